package dhcp

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/stretchr/testify/require"
)

const leaseLength = 800 * time.Second

func ack(t testing.TB, address string, options ...dhcpv4.Option) *dhcpv4.DHCPv4 {
	reply, err := dhcpv4.New(dhcpv4.WithMessageType(dhcpv4.MessageTypeAck), dhcpv4.WithYourIP(net.ParseIP(address)),
		dhcpv4.WithNetmask(net.CIDRMask(24, 32)), dhcpv4.WithOption(dhcpv4.OptIPAddressLeaseTime(leaseLength)),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(net.IPv4(10, 0, 0, 1))))
	require.NoError(t, err)
	for _, option := range options {
		reply.UpdateOption(option)
	}
	return reply
}

// rig is a client with a server that has one address to give.
type rig struct {
	*Client
	t     *testing.T
	began time.Time

	mu      sync.Mutex
	address string // empty: the server is down
	heard   []string
	// tryingFor is what each request has said of that, in seconds.
	tryingFor []uint16
}

func newRig(t *testing.T, address string, held *Lease) *rig {
	r := &rig{t: t, began: time.Now(), address: address}
	r.Client = NewClient(Config{
		Held: held, Changed: func() {}, Now: time.Now, Log: slog.New(slog.DiscardHandler),
		Jitter: func(limit time.Duration) time.Duration { return limit / 10 },
	})
	r.exchange = r.answer
	go r.Run(t.Context())
	return r
}

func (r *rig) answer(ctx context.Context, request *dhcpv4.DHCPv4, server netip.Addr) (*dhcpv4.DHCPv4, error) {
	kind, asked := "reboot", request.RequestedIPAddress()
	switch {
	case request.MessageType() == dhcpv4.MessageTypeDiscover:
		kind = "discover"
	case request.ServerIdentifier() != nil:
		kind = "select"
	case server.IsValid():
		kind, asked = "renew", request.ClientIPAddr
	case asked == nil:
		kind, asked = "rebind", request.ClientIPAddr
	}
	r.mu.Lock()
	r.heard = append(r.heard, fmt.Sprintf("%s at %.0f", kind, time.Since(r.began).Seconds()))
	r.tryingFor = append(r.tryingFor, request.NumSeconds)
	address := r.address
	r.mu.Unlock()
	if address == "" {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	if asked != nil && asked.String() != address {
		return ack(r.t, "0.0.0.0", dhcpv4.OptMessageType(dhcpv4.MessageTypeNak)), nil
	}
	return ack(r.t, address), nil
}

// until returns what the server hears up to that many seconds after the start, and from then on gives the address.
func (r *rig) until(seconds time.Duration, address string) []string {
	time.Sleep(time.Until(r.began.Add(seconds * time.Second)))
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	heard := r.heard
	r.heard, r.address = nil, address
	return heard
}

func TestLeaseIsRenewedReboundAndLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "10.0.0.5", nil)
		require.Equal(t, []string{"discover at 0", "select at 0", "renew at 400"}, r.until(401, ""))
		require.Equal(t,
			[]string{"renew at 800", "renew at 950", "renew at 1025", "renew at 1085", "rebind at 1100", "rebind at 1160"},
			r.until(1199, ""))
		require.Equal(t, "10.0.0.5/24", r.Lease().Address.String())
		require.Equal(t, []string{"discover at 1200", "discover at 1202", "discover at 1206"}, r.until(1210, "10.0.0.6"))
		require.Nil(t, r.Lease())
		r.until(1215, "")
		require.Equal(t, "10.0.0.6/24", r.Lease().Address.String())
	})
}

func TestRequestsSayHowLongTheClientHasTried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "", nil)
		r.until(5, "10.0.0.5")
		r.until(10, "")
		require.Equal(t, r.began.Add(6200*time.Millisecond+leaseLength), r.Lease().Expires, "after two waits with jitter")
		r.until(600, "")
		require.Equal(t, []uint16{0, 2, 6, 6, 0, 150}, r.tryingFor)
	})
}

func TestRebindingSavesTheLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "10.0.0.5", nil)
		r.until(1, "")
		r.until(699, "10.0.0.5")
		require.Equal(t, []string{"rebind at 700"}, r.until(1000, ""))
		require.Equal(t, r.began.Add(700*time.Second+leaseLength), r.Lease().Expires)
	})
}

func TestRecheckKeepsTheLeaseUnlessItIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "10.0.0.5", nil)
		r.until(10, "")
		r.Recheck()
		require.Equal(t, []string{"reboot at 10", "reboot at 12", "reboot at 16"}, r.until(100, "10.0.0.6"))
		require.Equal(t, "10.0.0.5/24", r.Lease().Address.String())
		r.Recheck()
		require.Equal(t, []string{"reboot at 100", "discover at 100", "select at 100"}, r.until(101, ""))
		require.Equal(t, "10.0.0.6/24", r.Lease().Address.String())
	})
}

func TestHeldLeaseCountsUntilAServerSpeaks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		held := &Lease{Address: netip.MustParsePrefix("10.0.0.5/24"), Expires: time.Now().Add(time.Hour)}
		r := newRig(t, "", held)
		r.until(100, "10.0.0.5")
		require.Same(t, held, r.Lease())
		require.Equal(t, []string{"rebind at 134"}, r.until(200, ""))
		require.True(t, r.Lease().Server.IsValid())
	})
}

func TestServersAreNotBelievedBlindly(t *testing.T) {
	now, router := time.Now(), net.IPv4(10, 0, 0, 1)
	for name, reply := range map[string]*dhcpv4.DHCPv4{
		"loopback":  ack(t, "127.0.0.1"),
		"broadcast": ack(t, "10.0.0.255"),
		"bad mask":  ack(t, "10.0.0.5", dhcpv4.OptSubnetMask(net.IPv4Mask(255, 0, 255, 0))),
		"no time":   ack(t, "10.0.0.5", dhcpv4.OptIPAddressLeaseTime(0)),
	} {
		_, err := leaseFrom(reply, now)
		require.Error(t, err, name)
	}
	lease, err := leaseFrom(ack(t, "10.0.0.5",
		dhcpv4.OptDomainName("example.com\n;rm"), dhcpv4.OptDNS(net.IPv4zero, router), dhcpv4.OptRouter(router),
		dhcpv4.OptGeneric(dhcpv4.OptionRenewTimeValue, make([]byte, 4)),
		dhcpv4.OptGeneric(dhcpv4.OptionIPAddressLeaseTime, []byte{255, 255, 255, 255}),
		dhcpv4.OptGeneric(dhcpv4.OptionClasslessStaticRoute, []byte{16, 10, 9, 0, 0, 0, 0})), now)
	require.NoError(t, err)
	require.Equal(t, []string{"example.com"}, lease.Search)
	require.Equal(t, []netip.Addr{netip.MustParseAddr("10.0.0.1")}, lease.DNS)
	require.Equal(t, now.Add(maxLease/2), lease.renew)
	require.Equal(t, []Route{{To: netip.MustParsePrefix("10.9.0.0/16")}}, lease.Routes)
	require.False(t, lease.Gateway.IsValid(), "classless routes replace the router option")
}
