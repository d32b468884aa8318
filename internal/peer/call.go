package peer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"

	"sgd/disk"
)

// Request is one message to a node.
type Request struct {
	Method Method
	Body   []byte
	// Payload is sent behind the body. So are StreamSize bytes of Stream, if that is set instead.
	Payload    []byte
	Stream     io.Reader
	StreamSize int64
	// Into takes the reply's payload, which must be just as long.
	Into []byte
}

// Session is a connection that one caller has to itself. What a handler keeps for it is let go of when it is closed,
// or when either node loses the other.
type Session struct {
	link *link
	// wire is nil once it has failed or been closed.
	wire *wire
}

// Call sends a request and returns the reply's body. The error is a *Refusal or ErrUnreachable.
func (n *Network) Call(ctx context.Context, to disk.NodeID, request Request) ([]byte, error) {
	s, reply, err := n.Open(ctx, to, request)
	if err == nil {
		s.park()
	}
	return reply, err
}

// Open is Call for the first request of a session. Unless it fails, the caller closes the session.
func (n *Network) Open(ctx context.Context, to disk.NodeID, request Request) (*Session, []byte, error) {
	l, err := n.reachable(to)
	if err != nil {
		return nil, nil, err
	}
	return l.openBy(ctx, request, l.dialWhileUp)
}

func (n *Network) reachable(id disk.NodeID) (*link, error) {
	l := n.link(id)
	if l == nil {
		return nil, fmt.Errorf("%w: %s is not in the grid", ErrUnreachable, id)
	}
	if fault := l.status().Fault; fault != nil {
		return nil, l.unreachable(fault)
	}
	return l, nil
}

func (l *link) unreachable(cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrUnreachable, l.name, cause)
}

// open also tries a node that counts as down.
func (l *link) open(ctx context.Context, request Request) (*Session, []byte, error) {
	return l.openBy(ctx, request, l.dial)
}

func (l *link) openBy(
	ctx context.Context, request Request, dial func(context.Context, string) (net.Conn, error),
) (*Session, []byte, error) {
	// An idle connection may be to a process that has gone. A stream could not be sent again.
	if request.Stream == nil {
		if idle := l.takeIdle(); idle != nil {
			s, reply, err := l.first(ctx, idle, request)
			if !errors.Is(err, ErrUnreachable) || ctx.Err() != nil {
				return s, reply, err
			}
		}
	}
	conn, err := dial(ctx, protocolCalls)
	if err != nil {
		return nil, nil, err
	}
	return l.first(ctx, newWire(conn), request)
}

func (l *link) first(ctx context.Context, w *wire, request Request) (*Session, []byte, error) {
	s := &Session{l, w}
	reply, err := s.Call(ctx, request)
	if err != nil {
		s.Close()
		return nil, nil, err
	}
	return s, reply, nil
}

// Call is the session's next exchange.
func (s *Session) Call(ctx context.Context, request Request) ([]byte, error) {
	w := s.wire
	if w == nil {
		return nil, s.link.unreachable(io.ErrClosedPipe)
	}
	stop := context.AfterFunc(ctx, func() { abort(w.Conn) })
	code, reply, err := w.exchange(request)
	if interrupted := !stop(); interrupted || err != nil {
		abort(w.Conn)
		s.wire = nil
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, s.link.unreachable(ctx.Err())
	case err != nil:
		return nil, s.link.unreachable(err)
	case code != codeOK:
		return nil, &Refusal{code, string(reply)}
	}
	return reply, nil
}

func (w *wire) exchange(request Request) (code Code, reply []byte, err error) {
	if request.Stream == nil {
		err = w.send(uint8(request.Method), request.Body, request.Payload)
	} else {
		w.begin(uint8(request.Method), request.Body, request.StreamSize)
		if _, err = io.CopyN(w.out, request.Stream, request.StreamSize); err == nil {
			err = w.out.Flush()
		}
	}
	if err != nil {
		return 0, nil, err
	}
	kind, reply, size, err := w.receive(MaxBody)
	switch {
	case err != nil:
	case Code(kind) != codeOK && size == 0:
	case size != int64(len(request.Into)):
		err = fmt.Errorf("the reply has %d bytes, not %d", size, len(request.Into))
	default:
		_, err = io.ReadFull(w.in, request.Into)
	}
	return Code(kind), reply, err
}

// Close ends the session. Closing twice does no harm.
func (s *Session) Close() {
	if s.wire != nil && s.wire.send(uint8(finish), nil, nil) != nil {
		abort(s.wire.Conn)
		s.wire = nil
	}
	s.park()
}

func (s *Session) park() {
	if s.wire != nil {
		s.link.putIdle(s.wire)
		s.wire = nil
	}
}
