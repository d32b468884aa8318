//go:build system

package vrrp

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

const (
	link    = "eth0"
	groupID = 51
	// settleTime is longer than it takes a Backup that hears nothing to take over.
	settleTime = 5 * vrrp.DefaultInterval
)

// flavour is a kind of group.
type flavour struct{ ipv6Only, unicast bool }

func eachFlavour(t *testing.T, test func(*testing.T, flavour)) {
	t.Parallel()
	for name, f := range map[string]flavour{
		"mixed multicast": {}, "mixed unicast": {unicast: true},
		"IPv6 multicast": {ipv6Only: true}, "IPv6 unicast": {ipv6Only: true, unicast: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

// site is a switch with a client and the nodes of one group.
type site struct {
	t *testing.T
	flavour
	bridge  *harness.Bridge
	client  *harness.Namespace
	nodes   []*node
	virtual []netip.Prefix
}

type node struct {
	site    *site
	name    string
	ns      *harness.Namespace
	port    *harness.Port
	own     []string
	process harness.Resident
}

// newSite makes the nodes a, b and so on. Nothing runs on them yet.
func newSite(t *testing.T, f flavour, nodes int) *site {
	s := &site{t: t, flavour: f, bridge: harness.NewBridge(t), client: harness.NewNamespace(t)}
	virtual := []string{"2001:db8::100/64", "2001:db8::101/64"}
	if !f.ipv6Only {
		virtual = append(virtual, "192.0.2.100/24", "192.0.2.101/24")
	}
	for _, text := range virtual {
		s.virtual = append(s.virtual, netip.MustParsePrefix(text))
	}
	s.bridge.Plug(s.client, link, "192.0.2.50/24", "2001:db8::50/64")
	// The client must learn of a move from announcements, and not by asking again.
	s.client.Sysctl("ipv4/neigh/"+link+"/delay_first_probe_time", "3600")
	s.client.Sysctl("ipv6/neigh/"+link+"/delay_first_probe_time", "3600")
	for i := range nodes {
		n := &node{site: s, name: string(rune('a' + i)), ns: harness.NewNamespace(t)}
		if !f.ipv6Only {
			n.own = append(n.own, fmt.Sprintf("192.0.2.%d/24", i+1))
		}
		n.own = append(n.own, fmt.Sprintf("2001:db8::%d/64", i+1))
		n.plug()
		s.nodes = append(s.nodes, n)
	}
	return s
}

func (n *node) plug() { n.port = n.site.bridge.Plug(n.ns, link, n.own...) }

func (n *node) address() netip.Addr { return netip.MustParsePrefix(n.own[0]).Addr() }

func (s *site) config(priority int) vrrp.Config {
	config := vrrp.Config{Interface: link, ID: groupID, Priority: priority, Addresses: s.virtual, Preempt: true}
	if s.unicast {
		for _, n := range s.nodes {
			config.Peers = append(config.Peers, n.address())
		}
	}
	return config
}

func (n *node) start(priority int) { n.startWith(n.site.config(priority)) }

// startWith returns once the group runs.
func (n *node) startWith(config vrrp.Config) {
	t := n.site.t
	t.Helper()
	self, err := os.Executable()
	require.NoError(t, err)
	encoded, err := json.Marshal(config)
	require.NoError(t, err)
	n.process = n.ns.Start(harness.Find(t, self).WithEnv(nameVariable+"="+n.name, configVariable+"="+string(encoded)))
	harness.Await(t, n.name+" to start", func() bool {
		require.True(t, n.process.Running())
		body := get(n.ns, "127.0.0.1", "/status", time.Second)
		return body != "" && harness.Decode[vrrp.Status](t, body).State != vrrp.Stopped
	})
}

// get returns "" if nobody answers in time.
func get(from *harness.Namespace, host, path string, connectTimeout time.Duration) string {
	client := http.Client{Timeout: max(5*time.Second, connectTimeout), Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, connectTimeout)
			defer cancel()
			return from.DialContext(ctx, network, address)
		},
	}}
	response, err := client.Get("http://" + net.JoinHostPort(host, "80") + path)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func (n *node) ask(path string) string { return get(n.ns, "127.0.0.1", path, harness.Patience) }

func (n *node) status() vrrp.Status { return harness.Decode[vrrp.Status](n.site.t, n.ask("/status")) }

func (n *node) awaitFault(reason string) {
	n.site.t.Helper()
	harness.Await(n.site.t, "the fault: "+reason, func() bool {
		status := n.status()
		return status.State == vrrp.Fault && status.Reason == reason
	})
}

// held counts the virtual addresses that the node's kernel has.
func (n *node) held() (count int) {
	for _, text := range n.ns.Addresses(link) {
		address := netip.MustParsePrefix(text).Addr()
		if slices.ContainsFunc(n.site.virtual, func(p netip.Prefix) bool { return p.Addr() == address }) {
			count++
		}
	}
	return count
}

func (n *node) holdsAll() bool { return n.held() == len(n.site.virtual) }

// serves reports whether the client reaches the node at every virtual address.
func (n *node) serves() bool {
	return !slices.ContainsFunc(n.site.virtual, func(p netip.Prefix) bool {
		return get(n.site.client, p.Addr().String(), "/", 25*time.Millisecond) != n.name
	})
}

func (n *node) isOnlyHolder() bool {
	return n.holdsAll() && !slices.ContainsFunc(n.site.nodes, func(o *node) bool { return o != n && o.held() > 0 })
}

// awaitOwner waits until the node has been the only one with the addresses for a while, and the client reaches it.
func (s *site) awaitOwner(owner *node) {
	s.t.Helper()
	since := time.Now()
	harness.Await(s.t, owner.name+" to be the only owner", func() bool {
		if !owner.isOnlyHolder() {
			since = time.Now()
		}
		return time.Since(since) > settleTime && owner.serves()
	})
}
