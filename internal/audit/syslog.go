package audit

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"sgd/internal/platform/outbound"
)

const (
	// maxQueued is what waits for a server that is slow or away. Later messages are dropped.
	maxQueued = 8 << 20
	// sendPiece is the most that is sent twice after a failure.
	sendPiece    = 64 << 10
	sendPatience = 10 * time.Second
	// stopPatience is how long a node that stops tries to send its last messages.
	stopPatience = time.Second
	firstRetry   = 250 * time.Millisecond
	latestRetry  = 30 * time.Second
	// priority is the facility "log audit" and the severity "informational".
	priority    = "<110>1 "
	maxHostName = 255
	maxDatagram = 65000
)

// forwarder sends messages to a syslog server, as RFC 5424 has them. On a stream each is preceded by its length.
type forwarder struct {
	config Config
	// origin is what stands between a message's time and its text.
	origin string
	wake   chan struct{}

	mu     sync.Mutex
	server Syslog
	queue  bytes.Buffer
	// abandoned says that forwarding was turned off, so that unsent is nobody's.
	abandoned bool
	forwarderState

	// These belong to run, and then to close.
	conn      net.Conn
	connected Syslog
	unsent    []byte
	frames    []byte
}

type forwarderState struct {
	failure  error
	dropped  int64
	lastDrop time.Time
}

func newForwarder(config Config) *forwarder {
	host := strings.Map(func(c rune) rune {
		if c <= ' ' || c > '~' {
			return '_'
		}
		return c
	}, cmp.Or(config.Host, "-"))
	origin := "Z " + host[:min(len(host), maxHostName)] + " sgd - audit - "
	return &forwarder{config: config, origin: origin, wake: make(chan struct{}, 1)}
}

func (f *forwarder) state() forwarderState {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.forwarderState
}

func (f *forwarder) follow(server Syslog) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if server == f.server {
		return
	}
	if f.server, f.failure = server, nil; server.Address == "" {
		f.queue, f.lastDrop, f.abandoned = bytes.Buffer{}, time.Time{}, true
	}
	signal(f.wake)
}

// offer never waits for the server.
func (f *forwarder) offer(batch []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.server.Address == "" {
		return
	}
	fits := bytes.LastIndexByte(batch[:min(len(batch), maxQueued-f.queue.Len())], '\n') + 1
	if f.queue.Write(batch[:fits]); fits < len(batch) {
		f.dropped, f.lastDrop = f.dropped+countLines(batch[fits:]), f.config.Now()
	}
	signal(f.wake)
}

func (f *forwarder) run(ctx context.Context) {
	for retry := firstRetry; ctx.Err() == nil; {
		if server, err := f.drain(ctx); err != nil {
			f.rest(ctx, server, retry)
			retry = min(2*retry, latestRetry)
			continue
		}
		retry = firstRetry
		await(ctx, f.wake, time.Hour)
	}
}

// rest ends early only for another server.
func (f *forwarder) rest(ctx context.Context, failed Syslog, pause time.Duration) {
	for until := time.Now().Add(pause); time.Now().Before(until) && await(ctx, f.wake, time.Until(until)); {
		f.mu.Lock()
		changed := f.server != failed
		f.mu.Unlock()
		if changed {
			return
		}
	}
}

// drain sends until nothing is left, or a server fails.
func (f *forwarder) drain(ctx context.Context) (Syslog, error) {
	for {
		server := f.take()
		if server != f.connected {
			f.disconnect()
		}
		if len(f.unsent) == 0 {
			return server, nil
		}
		err := f.send(ctx, server)
		f.mu.Lock()
		if server == f.server {
			f.failure = err
		}
		f.mu.Unlock()
		if err != nil {
			f.disconnect()
			return server, err
		}
		f.unsent = f.unsent[:0]
	}
}

// take fills unsent with whole lines, unless it has some.
func (f *forwarder) take() Syslog {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.abandoned {
		f.unsent, f.abandoned = nil, false
	}
	if queued := f.queue.Bytes(); len(f.unsent) == 0 && len(queued) > 0 {
		end := min(len(queued), sendPiece) - 1
		f.unsent = append(f.unsent, f.queue.Next(end+bytes.IndexByte(queued[end:], '\n')+1)...)
	}
	return f.server
}

func (f *forwarder) send(ctx context.Context, server Syslog) error {
	ctx, cancel := context.WithTimeout(ctx, sendPatience)
	defer cancel()
	if f.conn == nil {
		conn, err := dial(ctx, server)
		if err != nil {
			return err
		}
		f.conn, f.connected = conn, server
	}
	conn := f.conn
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	f.frames = f.frames[:0]
	for text := range bytes.Lines(f.unsent) {
		text = text[:len(text)-1]
		if server.Protocol != UDP {
			size := len(priority) + len(stampLayout) + len(f.origin) + len(text)
			f.frames = f.appendMessage(append(strconv.AppendInt(f.frames, int64(size), 10), ' '), text)
			continue
		}
		f.frames = f.appendMessage(f.frames[:0], text)
		if _, err := conn.Write(f.frames[:min(len(f.frames), maxDatagram)]); err != nil {
			return err
		}
	}
	if server.Protocol == UDP {
		return nil
	}
	_, err := conn.Write(f.frames)
	return err
}

func (f *forwarder) appendMessage(out, text []byte) []byte {
	return append(append(append(append(out, priority...), stampOf(text)...), f.origin...), text...)
}

func dial(ctx context.Context, server Syslog) (conn net.Conn, err error) {
	if server.Protocol == TLS {
		var dialer tls.Dialer
		if dialer.Config, err = outbound.Trusting(server.CACertificate); err != nil {
			return nil, fmt.Errorf("the CA certificate: %w", err)
		}
		conn, err = dialer.DialContext(ctx, "tcp", server.Address)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, string(server.Protocol), server.Address)
	}
	if err == nil && server.Protocol != UDP {
		// A server says nothing until it hangs up. The next write must then fail, and not vanish.
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}()
	}
	return conn, err
}

func (f *forwarder) disconnect() {
	if conn := f.conn; conn != nil {
		if secured, ok := conn.(*tls.Conn); ok {
			conn = secured.NetConn() // Saying goodbye would wait for a server that does not read.
		}
		_ = conn.Close() // What was written is in the kernel's hands.
	}
	f.conn, f.connected = nil, Syslog{}
}

func (f *forwarder) close() {
	ctx, cancel := context.WithTimeout(context.Background(), stopPatience)
	defer cancel()
	if _, err := f.drain(ctx); err != nil {
		f.config.Log.Warn("the last audit messages did not reach the syslog server", "error", err)
	}
	f.disconnect()
}
