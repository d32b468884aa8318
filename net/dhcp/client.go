// Package dhcp keeps an IPv4 lease (RFC 2131). It only talks to servers: its user puts the address on the interface.
//
// Invariants:
//   - A lease is given up only when it ends or a server refuses it, never because no server answers.
//   - A lease is not released when the client stops, since the address stays in use.
//   - Whatever a Lease holds has been checked, and can go into the kernel or a configuration file as it is.
package dhcp

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

const (
	// The wait for an answer doubles from the first to the last.
	firstWait = 2 * time.Second
	lastWait  = 16 * time.Second
	// jitter keeps the machines of a rack that is powered on from asking in step.
	jitter = time.Second
	// A renewal is tried again after half the time that is left, but no sooner than this.
	minRetry   = time.Minute
	maxMessage = 1500
)

var errRefused = errors.New("the server refused the address")

// Config describes a client. ClientID and Held are optional.
type Config struct {
	Interface int // its index
	MAC       net.HardwareAddr
	ClientID  string
	// Held is a lease from before, which counts until it ends or a server speaks.
	Held *Lease
	// Changed is called when Lease has something new to return. It must not block.
	Changed func()
	// Jitter draws a time below its argument.
	Jitter func(time.Duration) time.Duration
	Now    func() time.Time
	Log    *slog.Logger
}

// Client keeps one interface's lease.
type Client struct {
	config  Config
	lease   atomic.Pointer[Lease]
	recheck chan struct{}
	// exchange sends a request to a server, or to all if that is not valid, and waits for a reply that it accepts.
	exchange func(ctx context.Context, request *dhcpv4.DHCPv4, server netip.Addr) (*dhcpv4.DHCPv4, error)
}

// NewClient returns a client that is silent until Run.
func NewClient(config Config) *Client {
	c := &Client{config: config, recheck: make(chan struct{}, 1), exchange: wire{config.Interface}.exchange}
	c.lease.Store(config.Held)
	return c
}

// Lease returns the current lease, or nil.
func (c *Client) Lease() *Lease { return c.lease.Load() }

// Recheck has the client ask at once, as it should when a link comes back.
func (c *Client) Recheck() {
	select {
	case c.recheck <- struct{}{}:
	default:
	}
}

// Run gets and renews leases until ctx ends.
func (c *Client) Run(ctx context.Context) {
	for doubted := c.Lease() != nil; ctx.Err() == nil; {
		round, interrupt := context.WithCancel(ctx)
		done := make(chan struct{})
		go func() {
			defer close(done)
			c.keep(round, doubted)
		}()
		select {
		case <-c.recheck:
		case <-ctx.Done():
		}
		interrupt()
		<-done
		doubted = true
	}
}

func (c *Client) keep(ctx context.Context, doubted bool) {
	for ; ctx.Err() == nil; doubted = false {
		held := c.Lease()
		if held == nil {
			c.set(ctx, c.acquire(ctx))
			continue
		}
		next, err := c.extend(ctx, held, doubted)
		if err != nil && ctx.Err() == nil {
			c.config.Log.Warn("lost the DHCP lease", "address", held.Address, "reason", err)
		}
		c.set(ctx, next)
	}
}

func (c *Client) set(ctx context.Context, lease *Lease) {
	if ctx.Err() != nil && lease == nil {
		return
	}
	if old := c.lease.Swap(lease); lease != nil && (old == nil || old.Address != lease.Address) {
		c.config.Log.Info("leased an address", "address", lease.Address, "server", lease.Server, "until", lease.Expires)
	}
	c.config.Changed()
}

// acquire returns a new lease, or nil when ctx ends.
func (c *Client) acquire(ctx context.Context) *Lease {
	began := c.config.Now()
	for wait := firstWait; ctx.Err() == nil; wait = min(2*wait, lastWait) {
		// The request repeats the discovery's seconds, so that relays send both to the same servers.
		next, elapsed := c.config.Now().Add(wait+c.config.Jitter(jitter)), c.since(began)
		offer, err := c.ask(ctx, wait, netip.Addr{}, elapsed, dhcpv4.WithMessageType(dhcpv4.MessageTypeDiscover))
		if err == nil {
			var lease *Lease
			if lease, err = c.request(ctx, wait, netip.Addr{}, elapsed, dhcpv4.WithTransactionID(offer.TransactionID),
				dhcpv4.WithOption(dhcpv4.OptRequestedIPAddress(offer.YourIPAddr)),
				dhcpv4.WithOptionCopied(offer, dhcpv4.OptionServerIdentifier)); err == nil {
				return lease
			}
		}
		c.config.Log.Debug("no DHCP lease yet", "error", err)
		c.sleepUntil(ctx, next)
	}
	return nil
}

// extend returns the lease that follows held, or why there is none.
func (c *Client) extend(ctx context.Context, held *Lease, doubted bool) (*Lease, error) {
	address := net.IP(held.Address.Addr().AsSlice())
	left := func() time.Duration { return held.Expires.Sub(c.config.Now()) }
	began := c.config.Now()
	// A lease in doubt is put to all servers, as after a reboot.
	for wait := firstWait; doubted && wait < lastWait && left() > 0 && ctx.Err() == nil; wait *= 2 {
		next := c.config.Now().Add(min(wait, left()))
		lease, err := c.request(ctx, min(wait, left()), netip.Addr{}, c.since(began),
			dhcpv4.WithOption(dhcpv4.OptRequestedIPAddress(address)))
		if err == nil || errors.Is(err, errRefused) {
			return lease, err
		}
		c.sleepUntil(ctx, next)
	}
	c.sleepUntil(ctx, held.renew)
	for began = c.config.Now(); left() > 0 && ctx.Err() == nil; {
		now, server, end := c.config.Now(), held.Server, held.rebind
		if !now.Before(held.rebind) {
			server, end = netip.Addr{}, held.Expires
		}
		pause := min(max(end.Sub(now)/2, minRetry), end.Sub(now))
		if !held.Server.IsValid() { // Until a server confirms it, its DNS and time servers are not known.
			pause = min(pause, minRetry)
		}
		lease, err := c.request(ctx, min(pause, lastWait), server, c.since(began), dhcpv4.WithClientIP(address))
		if err == nil || errors.Is(err, errRefused) {
			return lease, err
		}
		c.config.Log.Debug("the DHCP lease was not renewed", "error", err)
		c.sleepUntil(ctx, now.Add(pause))
	}
	return nil, errors.New("it ended, and no server renewed it")
}

// since says how long the client has been trying. The second server of a pair answers only after some seconds.
func (c *Client) since(began time.Time) dhcpv4.Modifier {
	seconds := uint16(min(max(c.config.Now().Sub(began).Seconds(), 0), math.MaxUint16))
	return func(request *dhcpv4.DHCPv4) { request.NumSeconds = seconds }
}

func (c *Client) request(
	ctx context.Context, wait time.Duration, server netip.Addr, details ...dhcpv4.Modifier,
) (*Lease, error) {
	sent := c.config.Now()
	reply, err := c.ask(ctx, wait, server, append(details, dhcpv4.WithMessageType(dhcpv4.MessageTypeRequest))...)
	if err != nil {
		return nil, err
	}
	if reply.MessageType() == dhcpv4.MessageTypeNak {
		return nil, errRefused
	}
	lease, err := leaseFrom(reply, sent)
	if err != nil {
		c.config.Log.Warn("ignored a DHCP server's answer", "error", err)
	}
	return lease, err
}

func (c *Client) ask(
	ctx context.Context, wait time.Duration, server netip.Addr, details ...dhcpv4.Modifier,
) (*dhcpv4.DHCPv4, error) {
	request, err := dhcpv4.New(append(details, dhcpv4.WithHwAddr(c.config.MAC),
		dhcpv4.WithOption(dhcpv4.OptMaxMessageSize(maxMessage)),
		dhcpv4.WithRequestedOptions(dhcpv4.OptionSubnetMask, dhcpv4.OptionClasslessStaticRoute, dhcpv4.OptionRouter,
			dhcpv4.OptionDomainNameServer, dhcpv4.OptionDomainName, dhcpv4.OptionDNSDomainSearchList,
			dhcpv4.OptionInterfaceMTU, dhcpv4.OptionNTPServers))...)
	if err != nil {
		return nil, err
	}
	if c.config.ClientID != "" { // Type 0 is an identifier that is not a hardware address.
		request.UpdateOption(dhcpv4.OptClientIdentifier(append([]byte{0}, c.config.ClientID...)))
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return c.exchange(ctx, request, server)
}

func (c *Client) sleepUntil(ctx context.Context, end time.Time) {
	select {
	case <-ctx.Done():
	case <-time.After(end.Sub(c.config.Now())):
	}
}
