//go:build system

package vrrp

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

// keepalivedConfig has the form that the package comment recommends.
func (n *node) keepalivedConfig(priority int) string {
	var listed, excluded, peers []string
	for _, prefix := range n.site.virtual {
		if prefix.Addr().Is6() == n.site.ipv6Only {
			listed = append(listed, prefix.String())
		} else {
			excluded = append(excluded, prefix.String())
		}
	}
	text := fmt.Sprintf("vrrp_instance s3 {\nversion 3\ninterface %s\nvirtual_router_id %d\npriority %d\n"+
		"advert_int 0.2\nhigher_prio_send_advert true\n", link, groupID, priority)
	block := func(name string, lines []string) {
		if len(lines) > 0 {
			text += name + " {\n" + strings.Join(lines, "\n") + "\n}\n"
		}
	}
	if n.site.unicast {
		text += fmt.Sprintf("unicast_ttl 255\nunicast_src_ip %v\n", n.address())
		for _, peer := range n.site.nodes {
			if peer != n {
				peers = append(peers, peer.address().String())
			}
		}
	}
	block("unicast_peer", peers)
	block("virtual_ipaddress", listed)
	block("virtual_ipaddress_excluded", excluded)
	return text + "}\n"
}

// startKeepalived also serves the node's name, as a member does.
func (n *node) startKeepalived(priority int) {
	t, dir := n.site.t, n.site.t.TempDir()
	config := filepath.Join(dir, "keepalived.conf")
	require.NoError(t, os.WriteFile(config, []byte(n.keepalivedConfig(priority)), 0o600))
	var listener net.Listener
	require.NoError(t, n.ns.Do(func() (err error) {
		listener, err = net.Listen("tcp", ":80")
		return err
	}))
	go func() { _ = http.Serve(listener, serveName(n.name)) }()
	process := n.ns.Start(harness.Find(t, "keepalived"), "--dont-fork", "--vrrp", "--log-console", "--log-detail",
		"--no-syslog", "--use-file", config, "--pid", filepath.Join(dir, "pid"), "--vrrp_pid", filepath.Join(dir, "vrrp"))
	n.process = process
	t.Cleanup(func() {
		if process.Running() {
			process.End(syscall.SIGTERM) // It then ends its child too.
		}
		require.NoError(t, listener.Close())
		require.NotRegexp(t, `(?i)invalid|mismatch|unknown|expected|not present`, process.Log())
	})
	harness.Await(t, "keepalived to start", func() bool {
		require.True(t, process.Running())
		return strings.Contains(process.Log(), "Entering BACKUP STATE")
	})
}

func (n *node) requireNoComplaints() {
	status := n.status()
	require.Zero(n.site.t, status.Rejected)
	require.Empty(n.site.t, status.Warning)
}

func TestAboveKeepalived(t *testing.T) {
	eachFlavour(t, func(t *testing.T, f flavour) {
		s := newSite(t, f, 2)
		ours, theirs := s.nodes[0], s.nodes[1]
		theirs.startKeepalived(100)
		harness.Await(t, "keepalived to serve", theirs.serves)
		ours.start(200)
		s.awaitOwner(ours)

		ours.port.Partition()
		harness.Await(t, "keepalived to take over", theirs.serves)
		ours.port.Heal()
		s.awaitOwner(ours)

		ours.requireNoComplaints()
		require.Zero(t, ours.process.End(syscall.SIGTERM))
		harness.Await(t, "keepalived to take over", theirs.serves)
		require.Contains(t, theirs.process.Log(), "Backup received priority 0 advertisement")
	})
}

func TestBelowKeepalived(t *testing.T) {
	eachFlavour(t, func(t *testing.T, f flavour) {
		s := newSite(t, f, 2)
		ours, theirs := s.nodes[0], s.nodes[1]
		ours.start(100)
		harness.Await(t, "the group to serve", ours.serves)
		theirs.startKeepalived(200)
		s.awaitOwner(theirs)
		require.Equal(t, 200, ours.status().ActivePriority)

		theirs.port.Partition()
		harness.Await(t, "the group to take over", ours.serves)
		theirs.port.Heal()
		s.awaitOwner(theirs)

		theirs.process.End(syscall.SIGTERM)
		harness.Await(t, "the group to take over", ours.serves)
		require.Equal(t, vrrp.Active, ours.status().State)
		require.Contains(t, ours.status().Reason, "gave up")
		ours.requireNoComplaints()
	})
}

func TestATieWithKeepalivedGoesToTheHigherAddress(t *testing.T) {
	t.Parallel()
	for name, index := range map[string]int{"keepalived is lower": 0, "keepalived is higher": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, flavour{}, 2)
			theirs, ours := s.nodes[index], s.nodes[1-index]
			ours.port.Partition()
			theirs.startKeepalived(100)
			ours.start(100)
			harness.Await(t, "two owners", func() bool { return ours.holdsAll() && theirs.holdsAll() })
			ours.port.Heal()
			s.awaitOwner(s.nodes[1])
		})
	}
}
