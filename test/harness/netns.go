package harness

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is a network namespace with its loopback up. Making one needs root. It has no name in /run/netns: only
// an open file keeps it, so it goes with all its links even if the test binary is killed.
type Namespace struct {
	t      testing.TB
	holder *os.File
	ip     Program
}

// NewNamespace makes a namespace that lasts until the test ends.
func NewNamespace(t testing.TB) *Namespace {
	t.Helper()
	require.Zero(t, os.Geteuid(), "network namespaces need root")
	ns := &Namespace{t: t}
	require.NoError(t, visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		ns.holder, err = os.Open(threadNamespace)
		return err
	}))
	t.Cleanup(func() { require.NoError(t, ns.holder.Close()) })
	ns.ip = Find(t, "nsenter").WithArgs("--net="+ns.Path(), Find(t, "ip").path)
	ns.IP("link", "set", "lo", "up")
	return ns
}

// visit runs work on a thread that enter has moved to another namespace, and then brings the thread back. Letting
// the thread end would kill the processes that it once started, which have a parent-death signal.
func visit(enter, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := enter(); err != nil {
		return fmt.Errorf("enter a network namespace: %w", err)
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(fmt.Sprintf("a thread is stuck in a test's network namespace: %v", err))
		}
	}()
	return work()
}

// Path names the namespace to other processes, as in "nsenter --net=PATH" or "ip link set eth0 netns PATH".
func (ns *Namespace) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.holder.Fd()) }

// Do runs work inside the namespace. The sockets that it opens stay there, but goroutines that it starts are outside.
func (ns *Namespace) Do(work func() error) error {
	return visit(func() error { return unix.Setns(int(ns.holder.Fd()), unix.CLONE_NEWNET) }, work)
}

// DialContext connects from inside the namespace, and suits http.Transport. The host must be an IP address.
func (ns *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	// A name would be resolved and dialled by other goroutines, in the machine's own network.
	if _, err := netip.ParseAddrPort(address); err != nil {
		return nil, err
	}
	err = ns.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// IP runs ip(8) inside the namespace, and returns its output.
func (ns *Namespace) IP(args ...string) string {
	ns.t.Helper()
	return ns.ip.Run(args...)
}

// Sysctl sets one of the namespace's settings, named by its path under /proc/sys/net, such as "ipv4/ip_forward".
func (ns *Namespace) Sysctl(path, value string) {
	ns.t.Helper()
	require.NoError(ns.t, ns.Do(func() error { return os.WriteFile("/proc/sys/net/"+path, []byte(value), 0) }))
}

// Enter returns the program as it runs inside the namespace, where /sys/class/net shows the namespace's links.
// Every step execs the next, so a signal reaches the program itself.
func (ns *Namespace) Enter(p Program) Program {
	ns.t.Helper()
	nsenter, err := exec.LookPath("nsenter")
	require.NoError(ns.t, err)
	p.args = slices.Concat([]string{
		"--net=" + ns.Path(), "unshare", "--mount", "--propagation=private",
		"sh", "-c", `mount --no-mtab --types sysfs sysfs /sys && exec "$0" "$@"`, p.path,
	}, p.args)
	p.path = nsenter
	return p
}

// Veth makes a cable from a link of this namespace to a link of another. Both ends are left down.
func (ns *Namespace) Veth(name string, peer *Namespace, peerName string) {
	ns.t.Helper()
	ns.IP("link", "add", name, "type", "veth", "peer", "name", peerName, "netns", peer.Path())
}

// Addresses lists the addresses of a link with their prefix lengths, sorted and without the link-local ones.
func (ns *Namespace) Addresses(link string) []string {
	ns.t.Helper()
	var found []string
	require.NoError(ns.t, ns.Do(func() error {
		device, err := net.InterfaceByName(link)
		if err != nil {
			return err
		}
		addresses, err := device.Addrs()
		for _, address := range addresses {
			if !address.(*net.IPNet).IP.IsLinkLocalUnicast() {
				found = append(found, address.String())
			}
		}
		return err
	}))
	slices.Sort(found)
	return found
}
