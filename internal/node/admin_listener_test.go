package node

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin/web"
)

// labelledPipe is a connection in memory that claims to come from an address.
type labelledPipe struct {
	net.Conn
	from string
}

func tcpAddress(ip string) net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(ip), 1))
}

func (p labelledPipe) RemoteAddr() net.Addr { return tcpAddress(p.from) }
func (labelledPipe) LocalAddr() net.Addr    { return tcpAddress("192.0.2.200") }

// oneArrival is a listener that has a single connection to give.
type oneArrival struct{ conn net.Conn }

func (*oneArrival) Close() error   { return nil }
func (*oneArrival) Addr() net.Addr { return labelledPipe{}.LocalAddr() }

func (l *oneArrival) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		err = net.ErrClosed
	}
	return conn, err
}

func arrive(places *adminPlaces, from string) (client net.Conn, listener net.Listener) {
	client, server := net.Pipe()
	return client, adminListener{&oneArrival{labelledPipe{server, from}}, places, time.Millisecond}
}

func TestAdminConnectionsAreSharedOut(t *testing.T) {
	places := newAdminPlaces(slog.New(slog.DiscardHandler))
	var open []net.Conn
	admitted := func(from string) (count int) {
		for ; ; count++ {
			client, listener := arrive(places, from)
			conn, err := listener.Accept()
			if err != nil {
				_, err = client.Read(make([]byte, 1))
				require.ErrorIs(t, err, io.EOF, "a refused connection is closed")
				return count
			}
			open = append(open, conn)
		}
	}
	require.Equal(t, 64, admitted("192.0.2.1"))
	require.Zero(t, admitted("::ffff:192.0.2.1"))
	require.Equal(t, 64, admitted("2001:db8::1"))
	require.Zero(t, admitted("2001:db8::2"))
	require.Equal(t, 128, admitted("192.0.2.2")+admitted("192.0.2.3")+admitted("192.0.2.4"))
	for _, own := range []string{"127.0.0.1", "::1", "192.0.2.200"} {
		before := len(open)
		require.Equal(t, 256, admitted(own), own)
		for _, conn := range open[before:] {
			require.NoError(t, conn.Close())
		}
	}
	for _, conn := range open { // Some for the second time.
		require.NoError(t, conn.Close())
	}
	require.Empty(t, places.byClient)
	require.Zero(t, places.total)
}

func TestAnAdminClientThatNeverReadsIsDropped(t *testing.T) {
	client, listener := arrive(newAdminPlaces(slog.New(slog.DiscardHandler)), "192.0.2.1")
	defer client.Close()
	require.ErrorIs(t, (&http.Server{Handler: web.Handler()}).Serve(listener), net.ErrClosed)
	require.NoError(t, client.SetDeadline(time.Now().Add(patience)))
	var err error
	for err == nil {
		_, err = fmt.Fprint(client, "GET / HTTP/1.1\r\nHost: node\r\n\r\n")
	}
	require.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestAHandlersOwnWriteDeadlineStands(t *testing.T) {
	client, listener := arrive(newAdminPlaces(slog.New(slog.DiscardHandler)), "192.0.2.1")
	conn, err := listener.Accept()
	require.NoError(t, err)
	require.NoError(t, conn.SetWriteDeadline(time.Now().Add(patience)))
	time.AfterFunc(50*time.Millisecond, func() { _ = client.Close() })
	_, err = conn.Write([]byte("a"))
	require.ErrorIs(t, err, io.ErrClosedPipe)
}
