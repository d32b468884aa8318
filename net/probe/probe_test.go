package probe

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParsePorts(t *testing.T) {
	ports, err := ParsePorts("443, 80-82,81 65535")
	require.NoError(t, err)
	require.Equal(t, []uint16{80, 81, 82, 443, 65535}, ports)
	for _, list := range []string{"0", "65536", "http", "90-80", "-1", "80-", "1-1025"} {
		_, err := ParsePorts(list)
		require.ErrorContains(t, err, "allowed", list)
	}
}

func TestLargestFindsEverySize(t *testing.T) {
	for path := smallPacket; path <= 9000; path++ {
		losses := 0
		found, err := largest(smallPacket, 9000, func(size int) (bool, error) {
			if size > path {
				losses++
			}
			return size <= path, nil
		})
		require.NoError(t, err)
		require.Equal(t, path, found)
		if path == 1500 {
			require.Equal(t, 2, losses, "the usual fault is found quickly")
		}
	}
	_, err := largest(smallPacket, 9000, func(int) (bool, error) { return false, nil })
	require.ErrorIs(t, err, errNoAnswer)
}

func TestOpenPort(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	endpoint := listener.Addr().(*net.TCPAddr).AddrPort()
	results, err := Prober{Target: endpoint.Addr().Unmap()}.Ports(t.Context(), []uint16{endpoint.Port()})
	require.NoError(t, err)
	require.Equal(t, []PortResult{{endpoint.Port(), Open}}, results)
}
