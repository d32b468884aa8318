//go:build system

// Package image boots the node image in qemu, from a boot server in a network namespace of its own. It needs root,
// and `make test-image` runs it.
package image

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const (
	// bootServer is the one of the example dnsmasq.conf. The others are in the VLAN.
	bootServer  = "192.0.2.1"
	workstation = "198.51.100.1"
	nodeAddress = "198.51.100.10"
	vlan        = 100

	// patience suits an emulated machine on a busy one.
	patience = 10 * time.Minute
)

func TestMain(m *testing.M) { harness.Main(m) }

func imageDir(t *testing.T) string {
	dir := os.Getenv("SGD_IMAGE")
	require.FileExists(t, filepath.Join(dir, "initrd.img"), "run 'make test-image', or name an image in SGD_IMAGE")
	return dir
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	began := time.Now()
	for ; !done(); time.Sleep(500 * time.Millisecond) {
		require.Less(t, time.Since(began), patience, "gave up waiting for %s", what)
	}
	t.Logf("%5.1f s for %s", time.Since(began).Seconds(), what)
}

// site is all that is around the machine: a boot server as the manual describes it, a switch and a workstation.
type site struct {
	t      *testing.T
	ns     *harness.Namespace
	dir    string
	trunk  *trunk
	dhcp   harness.Resident
	kits   chan []byte
	secure *httptest.Server
}

func newSite(t *testing.T) *site {
	s := &site{t: t, ns: harness.NewNamespace(t), dir: t.TempDir(), kits: make(chan []byte, 1)}
	require.NoError(t, os.CopyFS(s.dir, os.DirFS(imageDir(t))))
	s.ns.IP("tuntap", "add", "eth0", "mode", "tap")
	s.ns.IP("address", "add", bootServer+"/24", "dev", "eth0")
	s.ns.IP("link", "set", "eth0", "up")
	s.trunk = newTrunk(t, s.ns)

	example, err := os.ReadFile(filepath.Join(s.dir, "dnsmasq.conf"))
	require.NoError(t, err)
	s.publish("dnsmasq.conf", strings.ReplaceAll(string(example), "tftp-root=/srv/sgd", "tftp-root="+s.dir))
	// Router advertisements spare iPXE its wait for them.
	s.ns.IP("address", "add", "2001:db8::1/64", "dev", "eth0", "nodad")
	s.dhcp = s.ns.Start(harness.Find(t, "dnsmasq"), "--no-daemon", "--conf-file="+filepath.Join(s.dir, "dnsmasq.conf"),
		"--dhcp-leasefile="+filepath.Join(t.TempDir(), "leases"), "--no-ping", "--dhcp-range=2001:db8::,ra-only")

	s.server(bootServer+":80", http.StripPrefix("/sgd", http.FileServer(http.Dir(s.dir)))).Start()
	s.secure = s.server(workstation+":443", http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		kit, _ := io.ReadAll(request.Body) // Unpacking it shows whether it is whole.
		s.kits <- kit
	}))
	s.secure.StartTLS()
	s.serveTime()
	return s
}

func (s *site) server(address string, handler http.Handler) *httptest.Server {
	server := &httptest.Server{Config: &http.Server{Handler: handler}}
	require.NoError(s.t, s.ns.Do(func() (err error) {
		server.Listener, err = net.Listen("tcp", address)
		return err
	}))
	s.t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server
}

// publish puts a file on the boot server, and returns its URL and its SHA-256.
func (s *site) publish(name, content string) (url, sum string) {
	require.NoError(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o644))
	return "http://" + bootServer + "/sgd/" + name, fmt.Sprintf("%x", sha256.Sum256([]byte(content)))
}

// bootWith sets the kernel's options. The shell on the second serial port is how tests look inside.
func (s *site) bootWith(options string) {
	s.publish("site.ipxe", "#!ipxe\nset sgd-options systemd.debug_shell=ttyS1 "+options+"\n")
}

// serveTime answers SNTP on the workstation's address.
func (s *site) serveTime() {
	const packetSize, secondsTo1970 = 48, 2208988800
	var conn net.PacketConn
	require.NoError(s.t, s.ns.Do(func() (err error) {
		conn, err = net.ListenPacket("udp", workstation+":123")
		return err
	}))
	s.t.Cleanup(func() { conn.Close() })
	go func() {
		for request := make([]byte, packetSize); ; {
			_, client, err := conn.ReadFrom(request)
			if err != nil {
				return
			}
			now := time.Now()
			stamp := uint64(now.Unix()+secondsTo1970)<<32 | uint64(now.Nanosecond())<<32/uint64(time.Second)
			answer := append([]byte{0x24, 1, 6, 0xec}, make([]byte, 12)...) // Version 4, a server, stratum 1.
			answer = append(binary.BigEndian.AppendUint64(answer, stamp), request[40:]...)
			_, _ = conn.WriteTo(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(answer, stamp), stamp), client)
		}
	}()
}
