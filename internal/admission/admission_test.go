package admission

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	patience, tick = 30 * time.Second, 2 * time.Millisecond
	mebibyte       = 1 << 20
)

// rig serves /USE/BYTES, which holds so much and then reads its body. With ?endless it answers for ever, and with
// ?work it waits for the test.
type rig struct {
	*Budget
	t      *testing.T
	server *httptest.Server
	done   chan struct{}
}

func newRig(t *testing.T, secure bool, config Config) *rig {
	t.Parallel()
	config.Log = slog.New(slog.DiscardHandler)
	r := &rig{Budget: New(config), t: t, done: make(chan struct{})}
	r.server = httptest.NewUnstartedServer(Track(r))
	r.server.Listener, r.server.Config.ConnContext = r.Listen(r.server.Listener.(*net.TCPListener)), Attach
	r.server.Config.ReadHeaderTimeout, r.server.Config.IdleTimeout = time.Hour, time.Hour
	r.server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	if secure {
		r.server.StartTLS()
	} else {
		r.server.Start()
	}
	t.Cleanup(func() {
		r.await(func(u Usage) bool { return u == Usage{} }, "everything is given back")
		r.server.Close()
	})
	return r
}

func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var use Use
	var bytes int64
	_, _ = fmt.Sscanf(request.URL.Path, "/%d/%d", &use, &bytes)
	err := Hold(request.Context(), use, bytes)
	if err == nil && request.ContentLength > 0 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(time.Hour))
		_, err = io.Copy(io.Discard, request.Body)
	}
	if err != nil {
		w.Header().Set("Connection", "close")
		w.Header().Set("Refused", strconv.FormatBool(Refused(request.Context())))
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	for piece := make([]byte, mebibyte); err == nil && request.URL.Query().Has("endless"); {
		_, err = w.Write(piece)
	}
	if request.URL.Query().Has("work") {
		<-r.done
	}
}

func (r *rig) await(holds func(Usage) bool, what string) {
	r.t.Helper()
	require.Eventually(r.t, func() bool { return holds(r.Usage()) }, patience, tick, what)
}

func (r *rig) awaitBytes(least int64) {
	r.t.Helper()
	r.await(func(u Usage) bool { return u.Bytes >= least }, "the charge")
}

type client struct {
	net.Conn
	t      *testing.T
	reader *bufio.Reader
}

func (r *rig) send(text string) *client {
	conn, err := net.Dial("tcp", r.server.Listener.Addr().String())
	require.NoError(r.t, err)
	raw := conn
	r.t.Cleanup(func() { raw.Close() })
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(patience)))
	if r.server.TLS != nil {
		settings := r.server.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
		settings.ServerName = "127.0.0.1"
		conn = tls.Client(conn, settings)
	}
	_, _ = io.WriteString(conn, text) // A refusal shows when the answer is read.
	return &client{conn, r.t, bufio.NewReader(conn)}
}

func head(use Use, bytes int, query string, length int) string {
	return fmt.Sprintf("PUT /%d/%d?%s HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n", use, bytes, query, length)
}

// status is 0 for a connection that was closed.
func (c *client) status() int {
	response, err := http.ReadResponse(c.reader, nil) //nolint:bodyclose // Closing would read an endless one.
	if err != nil {
		require.NotErrorIs(c.t, err, context.DeadlineExceeded)
		return 0
	}
	return response.StatusCode
}

func (r *rig) ask(use Use, bytes int) int {
	c := r.send(head(use, bytes, "", 0))
	defer c.Close()
	return c.status()
}

func (r *rig) eventuallyServes(use Use, bytes int) {
	r.t.Helper()
	require.Eventually(r.t, func() bool { return r.ask(use, bytes) == http.StatusOK }, patience, 5*tick)
}

func bothWays(t *testing.T, config Config, test func(*testing.T, *rig)) {
	t.Parallel()
	for name, secure := range map[string]bool{"HTTP": false, "HTTPS": true} {
		t.Run(name, func(t *testing.T) { test(t, newRig(t, secure, config)) })
	}
}

func TestLongTransfersLeaveRoomForBriefRequests(t *testing.T) {
	bothWays(t, Config{Bytes: 10 * mebibyte, MaxConnections: 10, Patience: time.Hour}, func(t *testing.T, r *rig) {
		upload := r.send(head(Lasting, 8*mebibyte, "", 2) + "a")
		r.awaitBytes(8 * mebibyte)
		require.Equal(t, http.StatusServiceUnavailable, r.ask(Lasting, mebibyte))
		require.Equal(t, http.StatusOK, r.ask(Brief, mebibyte))
		require.Equal(t, http.StatusServiceUnavailable, r.ask(Brief, 2*mebibyte))

		fmt.Fprint(upload, "b")
		require.Equal(t, http.StatusOK, upload.status(), "a pause within the patience is no stall")
		r.eventuallyServes(Lasting, 8*mebibyte)
	})
}

func TestStalledClientsAreCutOffOnlyToMakeRoom(t *testing.T) {
	config := Config{Bytes: 100 * mebibyte, MaxConnections: 99, Patience: 20 * time.Millisecond}
	bothWays(t, config, func(t *testing.T, r *rig) {
		working := r.send(head(Lasting, 20*mebibyte, "work", 0))
		defer close(r.done)
		r.awaitBytes(20 * mebibyte)
		upload := r.send(head(Lasting, 30*mebibyte, "", 2) + "a")
		download := r.send(head(Lasting, 30*mebibyte, "endless", 0))
		r.awaitBytes(80 * mebibyte)
		require.Eventually(t, func() bool { return len(r.findStalled()) == 2 }, patience, tick)
		require.Equal(t, http.StatusOK, r.ask(Lasting, mebibyte))
		require.GreaterOrEqual(t, r.Usage().Bytes, int64(80*mebibyte), "there was room")

		r.eventuallyServes(Lasting, 60*mebibyte)
		response, err := http.ReadResponse(upload.reader, nil)
		require.NoError(t, err)
		defer response.Body.Close()
		require.Equal(t, "503 true", fmt.Sprint(response.StatusCode, " ", response.Header.Get("Refused")))
		_, err = io.Copy(io.Discard, download.reader)
		require.ErrorContains(t, err, "reset")

		require.Equal(t, http.StatusServiceUnavailable, r.ask(Lasting, 70*mebibyte))
		r.done <- struct{}{}
		require.Equal(t, http.StatusOK, working.status(), "a client that waits for the node has not stalled")
	})
}

func TestTheNodesOwnDelayIsNotHeldAgainstAClient(t *testing.T) {
	t.Parallel()
	b := New(Config{Bytes: mebibyte, MaxConnections: 1, Patience: time.Hour})
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer listener.Close()
	client, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	defer client.Close()
	accepted, err := b.Listen(listener).Accept()
	require.NoError(t, err)
	defer accepted.Close()

	c := accepted.(*Conn)
	c.turnBegan.Store(int64(-2 * time.Hour))
	require.NoError(t, c.SetReadDeadline(time.Now().Add(patience)))
	go func() { _, _ = c.Read(make([]byte, 1)) }() // It ends with the connection.
	require.Eventually(t, c.waits, patience, tick)
	require.False(t, c.cutOff())
	c.turnBegan.Store(int64(-2 * time.Hour))
	require.True(t, c.cutOff())
}

func TestTheMostWastefulGoesFirst(t *testing.T) {
	r := newRig(t, false, Config{Bytes: 100 * mebibyte, MaxConnections: 99, Patience: 20 * time.Millisecond})
	large := r.send(head(Lasting, 80*mebibyte, "", 1))
	r.awaitBytes(80 * mebibyte)
	small := r.send(head(Lasting, mebibyte, "", 1))
	r.awaitBytes(81 * mebibyte)
	require.Eventually(t, func() bool { return len(r.findStalled()) == 2 }, patience, tick)
	r.eventuallyServes(Lasting, 50*mebibyte)
	require.Equal(t, http.StatusServiceUnavailable, large.status())
	fmt.Fprint(small, "a")
	require.Equal(t, http.StatusOK, small.status())
}

func TestAnUnfinishedHeadIsChargedAsItArrives(t *testing.T) {
	bothWays(t, Config{Bytes: mebibyte, MaxConnections: 10, Patience: time.Hour}, func(t *testing.T, r *rig) {
		long := "GET /100/0 HTTP/1.1\r\nHost: a\r\n" + strings.Repeat("a:\r\n", 10<<10)
		first := r.send(long)
		r.awaitBytes(headFactor * int64(len(long)-freeHeadBytes))
		require.NotEqual(t, http.StatusOK, r.send(long+long).status())
		require.Equal(t, http.StatusOK, r.ask(Brief, 1))

		require.NoError(t, first.Close())
		r.await(func(u Usage) bool { return u == Usage{} }, "the head is given back")
		body := r.send(head(Brief, 0, "", 2*mebibyte) + strings.Repeat("a", 2*mebibyte))
		require.Equal(t, http.StatusOK, body.status(), "a body is no head")
		want := int64(connectionBytes)
		if r.server.TLS != nil {
			want += tlsBytes + recordBufferBytes
		}
		r.await(func(u Usage) bool { return u.Bytes == want }, "an idle connection keeps only its own")
	})
}

func TestConnectionsBeyondEitherLimitAreToldSo(t *testing.T) {
	for name, config := range map[string]Config{
		"number": {Bytes: mebibyte, MaxConnections: 2, Patience: time.Hour},
		"memory": {Bytes: 3 * connectionBytes, MaxConnections: 1000, Patience: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, false, config)
			first := r.send("")
			r.send("")
			require.Equal(t, http.StatusServiceUnavailable, r.ask(Brief, 0))
			require.Equal(t, Usage{2 * connectionBytes, 2}, r.Usage())

			for range maxTurnedAway {
				r.send("")
			}
			require.Zero(t, r.send("").status())
			r.mu.Lock()
			turnedAway := r.turnedAway
			r.mu.Unlock()
			require.LessOrEqual(t, turnedAway, maxTurnedAway)
			require.NoError(t, first.Close())
			r.eventuallyServes(Brief, 0)
		})
	}
}

func TestARequestFromElsewhereHasItsOwnAccount(t *testing.T) {
	b := New(Config{Bytes: mebibyte, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, Hold(t.Context(), Brief, 1<<40), "background work is not charged")
	ctx, account := b.Open(t.Context())
	require.NoError(t, Hold(ctx, Brief, 1000))
	require.ErrorIs(t, Hold(ctx, Brief, mebibyte), ErrOverloaded)
	_, again := b.Open(ctx)
	again.Close()
	require.Equal(t, Usage{Bytes: 1000}, b.Usage())
	account.Close()
	require.ErrorIs(t, Hold(ctx, Brief, 1), ErrOverloaded)
	require.Zero(t, b.Usage())
}
