package audit

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/storagetest"
)

func (r *rig) run() {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.t.Cleanup(func() {
		stop()
		running.Wait()
		r.syslog.disconnect()
	})
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	require.NoError(t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(patience)))
	return listener
}

func requireMessage(t *testing.T, key, received string) {
	header, text, _ := strings.Cut(received, " sgd - audit - ")
	m, err := Parse(text)
	require.NoError(t, err)
	require.Equal(t, key, m.Key)
	require.Equal(t, "<110>1 "+m.Time.Format(stampLayout)+"Z node_one", header)
}

// receive takes a connection, and reads a message for each key.
func receive(t *testing.T, listener net.Listener, keys ...string) {
	conn, err := listener.Accept()
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	in := bufio.NewReader(conn)
	for _, key := range keys {
		var size int
		_, err := fmt.Fscanf(in, "%d", &size)
		require.NoError(t, err)
		frame := make([]byte, size+1)
		_, err = io.ReadFull(in, frame)
		require.NoError(t, err)
		requireMessage(t, key, string(frame[1:]))
	}
}

func TestSyslogOverUDP(t *testing.T) {
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer server.Close()
	require.NoError(t, server.SetDeadline(time.Now().Add(patience)))
	r := newRig(t)
	r.set(func(s *Settings) { s.Syslog = Syslog{Address: server.LocalAddr().String(), Protocol: UDP} })
	r.run()
	r.put("one", "two\n")
	for _, key := range []string{"one", "two\n"} {
		datagram := make([]byte, maxDatagram)
		size, _, err := server.ReadFrom(datagram)
		require.NoError(t, err)
		requireMessage(t, key, string(datagram[:size]))
	}
}

func TestSyslogOverTLSWaitsForAServerThatItTrusts(t *testing.T) {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	listener := tls.NewListener(listen(t), &tls.Config{Certificates: donor.TLS.Certificates})
	r := newRig(t)
	r.set(func(s *Settings) { s.Syslog = Syslog{Address: listener.Addr().String(), Protocol: TLS} })
	r.put("one", "two")
	r.Flush()
	refused := make(chan error)
	go func() {
		_, err := r.syslog.drain(t.Context())
		refused <- err
	}()
	conn, err := listener.Accept()
	require.NoError(t, err)
	require.Error(t, conn.(*tls.Conn).Handshake())
	require.NoError(t, conn.(*tls.Conn).NetConn().Close())
	require.ErrorContains(t, <-refused, "certificate")
	require.True(t, slices.Contains(r.alerts(), "AuditSyslogDown"))

	r.set(func(s *Settings) {
		s.Syslog.CACertificate = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))
	})
	r.run()
	receive(t, listener, "one", "two")
	require.Eventually(t, func() bool { return len(r.alerts()) == 0 }, patience, tick)
}

func TestASyslogServerThatDoesNotReadHoldsUpNothing(t *testing.T) {
	r, deaf, next := newRig(t), listen(t), listen(t)
	r.set(func(s *Settings) { s.Syslog = Syslog{Address: deaf.Addr().String(), Protocol: TCP} })
	r.run()
	written := 0
	for ; r.Counters().Dropped["syslog"] == 0; written += 1000 {
		r.fill(written, written+1000, func() {})
		require.Less(t, written, 100_000)
	}
	require.Zero(t, r.Counters().Dropped["behind"])
	require.Len(t, r.alerts(), 1)

	r.Flush()
	r.set(func(s *Settings) { s.Syslog.Address = "" })
	require.Empty(t, r.alerts())
	require.NoError(t, deaf.Close())
	r.set(func(s *Settings) { s.Syslog.Address = next.Addr().String() })
	r.put("one")
	receive(t, next, "one")
}

func TestSettingsAreCheckedAndKept(t *testing.T) {
	group := storagetest.New(t).Meta.Grid()
	store, err := OpenStore(group)
	require.NoError(t, err)
	for _, wrong := range []func(*Settings){
		func(s *Settings) { s.MaxBytes = 1 << 20 },
		func(s *Settings) { s.KeepDays = -1 },
		func(s *Settings) { s.Syslog.Protocol = "relp" },
		func(s *Settings) { s.Syslog.CACertificate = "text" },
		func(s *Settings) { s.Syslog.Address = "127.0.0.1" },
		func(s *Settings) { s.Syslog.Address = "127.0.0.1:65536" },
		func(s *Settings) { s.Syslog.Address = ":514" },
	} {
		require.ErrorIs(t, store.Update(t.Context(), wrong), ErrInvalid)
	}
	require.Equal(t, Defaults(), store.Settings())
	require.NoError(t, store.Update(t.Context(), func(s *Settings) { s.Syslog.Address = "[::1]:514" }))
	require.Equal(t, "[::1]:514", store.Settings().Syslog.Address)
}
