package peer

import (
	"context"
	"net"
	"sync"
	"time"

	"sgd/disk"
)

// handOffPatience is how long a connection waits for a server that is not accepting.
const handOffPatience = time.Second

// DialRequests opens a connection that ends at the other node's Requests listener. It is closed if that node is lost.
func (n *Network) DialRequests(ctx context.Context, to disk.NodeID) (net.Conn, error) {
	l, err := n.reachable(to)
	if err != nil {
		return nil, err
	}
	return l.dialWhileUp(ctx, protocolRequests)
}

// Requests accepts the connections over which other nodes pass on their clients' requests. Only members get there.
func (n *Network) Requests() net.Listener { return n.requests }

// handOff is a listener for connections that were accepted elsewhere.
type handOff struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newHandOff() *handOff { return &handOff{conns: make(chan net.Conn), closed: make(chan struct{})} }

func (h *handOff) offer(ctx context.Context, conn net.Conn) bool {
	select {
	case h.conns <- conn:
		return true
	case <-h.closed:
	case <-ctx.Done():
	case <-time.After(handOffPatience):
	}
	return false
}

func (h *handOff) Accept() (net.Conn, error) {
	select {
	case conn := <-h.conns:
		return conn, nil
	case <-h.closed:
		return nil, net.ErrClosed
	}
}

func (h *handOff) Close() error {
	h.once.Do(func() { close(h.closed) })
	return nil
}

func (*handOff) Addr() net.Addr { return &net.UnixAddr{Net: "grid", Name: "grid"} }
