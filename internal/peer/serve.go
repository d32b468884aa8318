package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"sgd/disk"
)

const (
	// maxStrangers bounds the connections that have not shown a node's certificate. Each has strangerTimeout.
	maxStrangers    = 512
	strangerTimeout = 10 * time.Second
	acceptRetry     = 50 * time.Millisecond
)

// Handler answers a call with a body. An error reaches the caller as a Refusal.
type Handler func(*Call) ([]byte, error)

// Call is a request as its handler sees it. All calls on one connection share it.
type Call struct {
	From disk.NodeID
	Body []byte
	// Payload need not be read to its end.
	Payload io.LimitedReader
	// Held is what earlier calls of the session have left here. It is closed when the session ends.
	Held Closer

	life     context.Context
	attached []byte
	sent     func()
}

// Closer is what a handler keeps for a session.
type Closer interface{ Close() }

// Context ends when the caller leaves the grid or this node stops.
func (c *Call) Context() context.Context { return c.life }

// Attach gives the reply a payload. sent is called when its memory is no longer needed.
func (c *Call) Attach(payload []byte, sent func()) { c.attached, c.sent = payload, sent }

// Release closes what the session holds.
func (c *Call) Release() {
	if c.Held != nil {
		c.Held.Close()
		c.Held = nil
	}
}

// Handle says who answers a method from now on.
func (n *Network) Handle(method Method, handler Handler) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.handlers[method] = handler
}

// Serve answers the listener's connections in the background. Close closes it.
func (n *Network) Serve(listener net.Listener) {
	context.AfterFunc(n.life, func() { _ = listener.Close() })
	strangers := make(chan struct{}, maxStrangers)
	n.running.Go(func() {
		// The port must be free when Close returns.
		defer listener.Close()
		for n.life.Err() == nil {
			conn, err := listener.Accept()
			if err != nil {
				sleep(n.life, acceptRetry)
				continue
			}
			select {
			case strangers <- struct{}{}:
				n.running.Go(func() { n.serveConn(&tracked{Conn: conn}, func() { <-strangers }) })
			default:
				abort(conn)
			}
		}
	})
}

func sleep(ctx context.Context, pause time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
}

func (n *Network) serveConn(conn *tracked, known func()) {
	secured := tls.Server(conn, n.serverTLS())
	l, err := n.admit(secured, conn)
	known()
	switch {
	case err != nil:
		n.config.Log.Debug("grid connection refused", "from", conn.RemoteAddr(), "error", err)
	case l == nil:
	case secured.ConnectionState().NegotiatedProtocol == protocolRequests:
		if n.requests.offer(l.life, secured) {
			return
		}
	default:
		n.serveCalls(l, conn, newWire(secured))
	}
	abort(conn)
}

// admit returns the link of the node that has connected, or nil after a join.
func (n *Network) admit(secured *tls.Conn, conn *tracked) (*link, error) {
	ctx, cancel := context.WithTimeout(n.life, strangerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { abort(conn) })()
	if err := secured.Handshake(); err != nil {
		return nil, err
	}
	state := secured.ConnectionState()
	if state.NegotiatedProtocol == protocolJoin {
		return nil, n.serveJoin(newWire(secured))
	}
	l, err := n.recognise(state)
	if err != nil {
		return nil, err
	}
	return l, l.adopt(conn)
}

func (n *Network) serveCalls(l *link, conn *tracked, w *wire) {
	call := &Call{From: l.id, life: l.life}
	defer call.Release()
	for {
		conn.holds.Store(call.Held != nil)
		kind, body, size, err := w.receive(MaxBody)
		if err != nil {
			return
		}
		if Method(kind) == finish {
			call.Release()
			continue
		}
		call.Body, call.Payload = body, io.LimitedReader{R: w.in, N: size}
		reply, failure := n.handler(Method(kind))(call)
		if _, err = io.Copy(io.Discard, &call.Payload); err == nil {
			err = w.answer(reply, call.attached, failure)
		}
		if call.sent != nil {
			call.sent()
		}
		if call.Body, call.attached, call.sent = nil, nil, nil; err != nil {
			return
		}
	}
}

func (n *Network) handler(method Method) Handler {
	n.mu.RLock()
	defer n.mu.RUnlock()
	if handler := n.handlers[method]; handler != nil {
		return handler
	}
	return func(*Call) ([]byte, error) {
		return nil, fmt.Errorf("the node is starting, or is too old for method %d", method)
	}
}

func (w *wire) answer(reply, payload []byte, failure error) error {
	if failure == nil {
		return w.send(uint8(codeOK), reply, payload)
	}
	code := Failed
	// One that is wrapped came from a third node, and its code means something else.
	if refusal, ok := failure.(*Refusal); ok { //nolint:errorlint // see above
		code = refusal.Code
	}
	return w.send(uint8(code), []byte(failure.Error()), nil)
}

// Refused reports whether a call was answered with the code.
func Refused(err error, code Code) bool {
	refusal, ok := errors.AsType[*Refusal](err)
	return ok && refusal.Code == code
}
