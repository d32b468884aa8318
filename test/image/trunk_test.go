//go:build system

package image

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/test/harness"
)

const (
	typeAt    = 12
	frameSize = 2048

	// In a LACPDU, each party is its system, key and port, and then its state.
	actorAt, partnerAt, partySize = 18, 38, 15
	// lacpUp is active, with short timeouts, aggregatable, in sync, collecting and distributing.
	lacpUp, lacpDistributing = 0x3f, 0x20
)

// trunk is two ports of a switch that carry one tagged VLAN to the workstation. The build machine's kernel need have
// neither bonds nor VLANs. With LACP on, a port carries nothing until the machine has negotiated it.
type trunk struct {
	dir string
	tap *os.File

	mu    sync.Mutex
	ports [2]trunkPort
	lacp  bool
	// learnt is the port that the machine last sent on.
	learnt int
}

type trunkPort struct {
	conn    *net.UnixConn
	cut     bool
	partner [partySize]byte
}

func newTrunk(t *testing.T, ns *harness.Namespace) *trunk {
	k := &trunk{dir: t.TempDir()}
	require.NoError(t, ns.Do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		require.NoError(t, err)
		request, err := unix.NewIfreq("vlan")
		require.NoError(t, err)
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
		k.tap = os.NewFile(uintptr(fd), "vlan")
		return err
	}))
	t.Cleanup(func() { k.tap.Close() })
	ns.IP("address", "add", workstation+"/24", "dev", "vlan")
	ns.IP("link", "set", "vlan", "up")
	for i := range k.ports {
		conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: k.socket("switch", i)})
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		k.ports[i].conn = conn
	}
	for i := range k.ports {
		go k.fromMachine(i)
	}
	go k.toMachine()
	go func() {
		for ; t.Context().Err() == nil; time.Sleep(time.Second) {
			k.announce()
		}
	}()
	return k
}

func (k *trunk) socket(side string, port int) string {
	return filepath.Join(k.dir, fmt.Sprint(side, port))
}

func (k *trunk) netdev(id string, port int) string {
	return fmt.Sprintf("dgram,id=%s,local.type=unix,local.path=%s,remote.type=unix,remote.path=%s",
		id, k.socket("nic", port), k.socket("switch", port))
}

func (k *trunk) locked(change func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	change()
}

func (k *trunk) carries(port int) bool {
	return !k.ports[port].cut && (!k.lacp || k.ports[port].partner[partySize-1]&lacpDistributing != 0)
}

// send drops a frame that the machine does not take, as a wire would. It sleeps between tries because Go's own wait
// spins while the receiver's queue is full, as it is for the whole of a boot.
func (k *trunk) send(port int, frame []byte) {
	const tries, between = 200, 2 * time.Millisecond
	raw, err := k.ports[port].conn.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) { // It fails once the test has ended.
		for range tries {
			err := unix.Sendto(int(fd), frame, unix.MSG_DONTWAIT, &unix.SockaddrUnix{Name: k.socket("nic", port)})
			if !errors.Is(err, unix.EAGAIN) {
				return
			}
			time.Sleep(between)
		}
	})
}

func tag() []byte { return binary.BigEndian.AppendUint16([]byte{0x81, 0x00}, vlan) }

func (k *trunk) fromMachine(port int) {
	for frame := make([]byte, frameSize); ; {
		size, err := k.ports[port].conn.Read(frame)
		if err != nil {
			return
		}
		forward := false
		k.locked(func() {
			if bytes.HasPrefix(frame[typeAt:], []byte{0x88, 0x09, 1}) {
				copy(k.ports[port].partner[:], frame[actorAt:])
			} else if forward = bytes.HasPrefix(frame[typeAt:], tag()) && k.carries(port); forward {
				k.learnt = port
			}
		})
		if forward {
			_, _ = k.tap.Write(slices.Concat(frame[:typeAt], frame[typeAt+len(tag()):size]))
		}
	}
}

func (k *trunk) toMachine() {
	for frame := make([]byte, frameSize); ; {
		size, err := k.tap.Read(frame)
		if err != nil {
			return
		}
		var ports []int
		k.locked(func() {
			flood := frame[0]&1 != 0 || !k.carries(k.learnt)
			for port := range k.ports {
				if k.carries(port) && (port == k.learnt || flood) {
					ports = append(ports, port)
				}
			}
		})
		for _, port := range ports {
			k.send(port, slices.Concat(frame[:typeAt], tag(), frame[typeAt:size]))
		}
	}
}

// announce sends a LACPDU that agrees to whatever the machine last said.
func (k *trunk) announce() {
	const lacpduSize = 124
	for port := range k.ports {
		frame := make([]byte, lacpduSize)
		system := []byte{2, 0, 0, 0, 0, 1}
		copy(frame, slices.Concat([]byte{0x01, 0x80, 0xc2, 0, 0, 2}, system, []byte{0x88, 0x09, 1, 1, 1, 20}))
		copy(frame[actorAt:], slices.Concat([]byte{0x80, 0}, system, []byte{0, 1, 0x80, 0, 0, byte(port + 1), lacpUp}))
		copy(frame[partnerAt-2:], []byte{2, 20})
		copy(frame[partnerAt+18:], []byte{3, 16})
		speaks := false
		k.locked(func() {
			copy(frame[partnerAt:], k.ports[port].partner[:])
			speaks = k.lacp && !k.ports[port].cut
		})
		if speaks {
			k.send(port, frame)
		}
	}
}
