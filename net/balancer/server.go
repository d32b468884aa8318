package balancer

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"time"
)

// proxyPatience is how long a server waits for a proxy's next step. It is well above the proxy's idleLimit.
const proxyPatience = 2 * time.Minute

// Handler answers a request. The note is what the proxy was given with it.
type Handler func(w http.ResponseWriter, r *http.Request, note []byte)

// Gate says whether a backend takes requests. One that it refuses goes to another backend.
type Gate interface {
	// Enter reports whether a request may begin. If so, Leave is called when it has ended.
	Enter() bool
	Leave()
}

// Server is a backend. It is safe for concurrent use.
type Server struct {
	handler Handler
	gate    Gate
	log     *slog.Logger
	life    context.Context
	end     context.CancelFunc

	mu       sync.Mutex
	stopping bool
	// requests counts until the proxy has all of the response. running counts listeners and connections.
	requests, running sync.WaitGroup
}

// NewServer returns a backend. The caller calls Shutdown.
func NewServer(handler Handler, gate Gate, log *slog.Logger) *Server {
	s := &Server{handler: handler, gate: gate, log: log}
	s.life, s.end = context.WithCancel(context.Background())
	return s
}

// Serve answers proxies in the background, until the listener fails. Shutdown closes it.
func (s *Server) Serve(listener net.Listener) {
	context.AfterFunc(s.life, func() { _ = listener.Close() })
	s.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.running.Go(func() { s.serveConn(newWire(conn)) })
		}
	})
}

// Shutdown refuses new requests, and cuts off those that have not finished when ctx ends. It returns when no handler
// runs for a proxy in another process.
func (s *Server) Shutdown(ctx context.Context) {
	s.mu.Lock()
	s.stopping = true
	s.mu.Unlock()
	defer context.AfterFunc(ctx, s.end)()
	s.requests.Wait()
	s.end()
	s.running.Wait()
}

func (s *Server) serveLocal(w http.ResponseWriter, r *http.Request, note []byte) bool {
	if !s.gate.Enter() {
		return false
	}
	defer s.gate.Leave()
	s.handler(w, r, note)
	return true
}

func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping || !s.gate.Enter() {
		return false
	}
	s.requests.Add(1)
	return true
}

func (s *Server) serveConn(hop *wire) {
	defer hop.close()
	defer context.AfterFunc(s.life, hop.close)()
	for {
		_ = hop.conn.SetDeadline(time.Now().Add(proxyPatience))
		message, err := hop.expect(frameRequest)
		if err != nil {
			return
		}
		r, note, err := decodeRequest(message)
		if err != nil {
			s.log.Warn("cannot read a forwarded request", "error", err)
			return
		}
		if s.enter() {
			err = s.serveRequest(hop, r, note)
		} else {
			err = hop.send(frameRefused, nil)
		}
		if err != nil {
			return
		}
	}
}

// serveRequest returns nil if the connection can take another.
func (s *Server) serveRequest(hop *wire, r *http.Request, note []byte) error {
	defer s.requests.Done()
	defer s.gate.Leave()
	if !isRead(r) {
		if err := hop.send(frameOffered, nil); err != nil {
			return err
		}
		if _, err := hop.expect(frameBegin); err != nil {
			return err
		}
	}
	_ = hop.conn.SetDeadline(time.Time{})
	ctx, cancel := context.WithCancel(s.life)
	defer cancel()
	x := newExchange(hop, r.WithContext(ctx), cancel)
	if !s.handle(x, note) {
		return http.ErrAbortHandler
	}
	_ = hop.conn.SetDeadline(time.Now().Add(proxyPatience))
	if err := x.finish(); err != nil {
		return err
	}
	// Until the proxy has it all, the response depends on this process: a node that stops is cut off by the others.
	if x.ended.Load() {
		<-x.watched
	}
	if x.early {
		_, _ = io.Copy(io.Discard, hop.in) // Closing with unread bytes could reset the connection.
		return io.ErrClosedPipe
	}
	_, err := hop.expect(frameReceived)
	return err
}

// handle reports whether the handler returned.
func (s *Server) handle(x *exchange, note []byte) (returned bool) {
	defer func() {
		cause := recover()
		if err, _ := cause.(error); cause != nil && !errors.Is(err, http.ErrAbortHandler) {
			s.log.Error("panic in a forwarded request", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	s.handler(x, x.request, note)
	return true
}
