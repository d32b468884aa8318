// Package balancer spreads HTTP/1.1 requests over backends. A Proxy takes them from clients, and each backend runs a
// Server.
//
// Between the two a request travels in frames (wire.go), not as HTTP, which would respell, add and drop headers, and
// has no way to say that a request was never begun.
//
// Invariants:
//   - A handler sees the request that it would have seen on the client's own connection: the target, the host, the
//     headers, the body, the trailers, the client's address and its TLS. The client gets the headers as spelled.
//   - The address, the TLS and the proxy's note travel beside the request, so nothing that a client sends can stand
//     in for them. A Server believes its connections: only proxies may reach its listener.
//   - A request that is not a read begins on one backend at most. It begins only when the proxy has said so.
//   - A client that expects 100 Continue is asked for its body only when the handler reads it.
//   - A response that breaks off breaks the client's connection.
//   - Bodies are streamed. A request takes the same memory whatever their size.
package balancer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	defaultProgressTimeout = time.Minute
	// maxReadAttempts keeps a read that brings its backend down from doing that to all of them.
	maxReadAttempts = 3
	// relayBytes is a piece of a body, and a connection to a backend with its buffers and its TLS.
	relayBytes = pieceBytes + 2*bufferBytes + 96<<10
)

// After any of these, the client has been sent no response.
var (
	// ErrNoBackend reports a request that has had no effect. Its body has not been touched.
	ErrNoBackend = errors.New("no backend takes the request")
	// ErrNoMemory is ErrNoBackend for a request that Reserve has refused.
	ErrNoMemory = errors.New("there is no memory to pass the request on")
	// errLost reports a request that may or may not have been carried out.
	errLost = errors.New("the backend was lost during the request")
)

// Backend is somewhere to send requests.
type Backend[ID comparable] struct {
	ID ID
	// Local is the one in this process.
	Local bool
	// Far ones get only what no other takes.
	Far bool
}

// Config is what a Proxy is made from.
type Config[ID comparable] struct {
	// Backends returns the healthy ones, in a steady order. It is called for every request.
	Backends func() []Backend[ID]
	// Dial connects to a backend's Server. Its owner closes the connection if that backend falls silent.
	Dial  func(context.Context, ID) (net.Conn, error)
	Local *Server
	// Reserve, if set, is asked for the memory that it takes to pass a request on to another process.
	Reserve func(ctx context.Context, bytes int64) error
	// ProgressTimeout is how long a client may take over the next piece of a body. Zero is a minute.
	ProgressTimeout time.Duration
	Log             *slog.Logger
}

// Proxy sends each request to the backend that has the fewest of its requests. It is safe for concurrent use.
type Proxy[ID comparable] struct {
	config  Config[ID]
	idle    pool[ID]
	buffers sync.Pool // of *piece

	mu    sync.Mutex
	loads map[ID]*load
	turn  uint64
}

type load struct {
	outstanding int
	// lastTurn lets backends with equal loads take turns.
	lastTurn uint64
}

// NewProxy returns a proxy. The caller calls Close.
func NewProxy[ID comparable](config Config[ID]) *Proxy[ID] {
	config.ProgressTimeout = cmp.Or(config.ProgressTimeout, defaultProgressTimeout)
	return &Proxy[ID]{config: config, loads: map[ID]*load{}, buffers: sync.Pool{New: func() any { return new(piece) }}}
}

// Close ends the idle connections, and each of the others when its request has ended.
func (p *Proxy[ID]) Close() { p.idle.close() }

// Serve has a backend answer the request, and gives its handler the note. If it returns one of the errors
// above, the caller answers. It panics with http.ErrAbortHandler if the response breaks off.
func (p *Proxy[ID]) Serve(w http.ResponseWriter, r *http.Request, note []byte) error {
	var tried []ID
	for losses := 0; r.Context().Err() == nil; {
		backend, counted := p.pick(tried)
		if counted == nil {
			break
		}
		tried = append(tried, backend.ID)
		result, err := p.attempt(backend, counted, w, r, note)
		if result == answered {
			return nil
		}
		if errors.Is(err, ErrNoMemory) {
			return err
		}
		p.config.Log.Debug("a backend did not answer", "backend", backend.ID, "error", err)
		switch result {
		case brokeOff:
			panic(http.ErrAbortHandler)
		case lost:
			if losses++; !isRead(r) || losses == maxReadAttempts {
				w.Header().Set("Connection", "close")
				return fmt.Errorf("%w: %w", errLost, err)
			}
		}
	}
	return ErrNoBackend
}

// isRead reports whether a request can be sent any number of times.
func isRead(r *http.Request) bool {
	return r.ContentLength == 0 &&
		(r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions)
}

// pick counts the request in the load that it returns, which is nil if no backend is left.
func (p *Proxy[ID]) pick(tried []ID) (best Backend[ID], least *load) {
	backends := p.config.Backends()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, backend := range backends {
		if slices.Contains(tried, backend.ID) {
			continue
		}
		l := p.loads[backend.ID]
		if l == nil {
			l = new(load)
			p.loads[backend.ID] = l
		}
		if least == nil || best.Far && !backend.Far || best.Far == backend.Far && l.less(least) {
			best, least = backend, l
		}
	}
	if least != nil {
		p.turn++
		least.outstanding, least.lastTurn = least.outstanding+1, p.turn
	}
	return best, least
}

func (l *load) less(other *load) bool {
	return cmp.Or(cmp.Compare(l.outstanding, other.outstanding), cmp.Compare(l.lastTurn, other.lastTurn)) < 0
}

func (p *Proxy[ID]) attempt(
	backend Backend[ID], counted *load, w http.ResponseWriter, r *http.Request, note []byte,
) (outcome, error) {
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		counted.outstanding--
	}()
	if backend.Local {
		if !p.config.Local.serveLocal(w, r, note) {
			return refused, errRefused
		}
		return answered, nil
	}
	if p.config.Reserve != nil && p.config.Reserve(r.Context(), relayBytes) != nil {
		return notBegun, ErrNoMemory
	}
	if pooled := p.idle.take(backend.ID); pooled != nil {
		result, err := p.relayOver(pooled, backend.ID, w, r, note)
		if stale := result == notBegun || result == lost && isRead(r); !stale || r.Context().Err() != nil {
			return result, err
		}
		// The backend may have restarted, and be the only one. The other idle connections are as old.
		p.idle.drop(backend.ID)
	}
	conn, err := p.config.Dial(r.Context(), backend.ID)
	if err != nil {
		return notBegun, err
	}
	return p.relayOver(newWire(conn), backend.ID, w, r, note)
}

func (p *Proxy[ID]) relayOver(hop *wire, id ID, w http.ResponseWriter, r *http.Request, note []byte) (outcome, error) {
	x := &relay{
		hop: hop, client: w, control: http.NewResponseController(w), request: r,
		timeout: p.config.ProgressTimeout, buffers: &p.buffers,
	}
	result, err := x.run(note)
	if x.reusable {
		p.idle.put(id, hop)
	}
	return result, err
}
