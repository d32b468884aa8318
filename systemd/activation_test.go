package systemd

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// passed makes a listening socket, and a descriptor of it as systemd would hand it over.
func passed(t *testing.T, name, network, address string) (net.Listener, *os.File) {
	listener, err := net.Listen(network, address)
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	raw, err := listener.(syscall.Conn).SyscallConn()
	require.NoError(t, err)
	var copied int
	require.NoError(t, raw.Control(func(fd uintptr) { copied, err = syscall.Dup(int(fd)) }))
	require.NoError(t, err)
	return listener, os.NewFile(uintptr(copied), name)
}

func TestSocketsAreTakenByName(t *testing.T) {
	held, first := passed(t, "https", "tcp", "127.0.0.1:0")
	_, second := passed(t, "https", "tcp", "127.0.0.1:0")
	_, local := passed(t, "admin", "unix", filepath.Join(t.TempDir(), "socket"))
	sockets, err := socketsOf([]*os.File{first, local, second})
	require.ErrorContains(t, err, `"admin" is not a TCP socket`)
	require.Len(t, sockets, 1)
	require.Len(t, sockets["https"], 2)
	require.Equal(t, held.Addr(), sockets["https"][0].Addr())

	waiting, err := net.Dial("tcp", held.Addr().String())
	require.NoError(t, err)
	defer waiting.Close()
	require.NoError(t, waiting.SetDeadline(time.Now().Add(time.Minute)))
	sockets.Refuse()
	_, err = waiting.Read(make([]byte, 1))
	require.ErrorIs(t, err, io.EOF)
}
