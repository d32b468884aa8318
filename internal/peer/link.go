package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk"
)

const (
	maxIdle   = 256
	idleLimit = 30 * time.Second
)

var (
	errNotHeard = errors.New("it has not been heard from")
	errWentDown = errors.New("it has gone down")
)

// Status is how a node has been answering.
type Status struct {
	// Fault is why the node counts as down, or nil while it is up.
	Fault error
	// Since is when that began, on this process's monotonic clock.
	Since time.Time
}

// link is all that this node keeps about one other.
type link struct {
	network *Network
	id      disk.NodeID
	name    string
	key     KeyHash
	life    context.Context
	end     context.CancelFunc
	state   atomic.Pointer[Status]
	// hurry asks for a ping now. tried is closed when the first has ended.
	hurry, tried chan struct{}

	mu sync.Mutex
	// listed is the directory's address, and address the one in use: the node itself may know a newer.
	listed, address string
	conns           map[*tracked]bool
	idle            []idleWire
	// dials ends when the node next goes down.
	dials    context.Context
	endDials context.CancelFunc
}

type idleWire struct {
	*wire
	since time.Time
}

func newLink(n *Network, member Member) *link {
	l := &link{
		network: n, id: member.ID, name: member.Name, key: member.Key, listed: member.Address, address: member.Address,
		hurry: make(chan struct{}, 1), tried: make(chan struct{}), conns: map[*tracked]bool{},
	}
	l.life, l.end = context.WithCancel(n.life)
	l.dials, l.endDials = context.WithCancel(l.life)
	l.state.Store(&Status{errNotHeard, time.Now()})
	return l
}

func (l *link) status() Status { return *l.state.Load() }

// Status says whether another node answers.
func (n *Network) Status(id disk.NodeID) Status {
	if l := n.link(id); l != nil {
		return l.status()
	}
	return Status{Fault: errNotHeard}
}

// Up reports whether another node answers.
func (n *Network) Up(id disk.NodeID) bool { return n.Status(id).Fault == nil }

func (l *link) relocate(listed string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if listed != l.listed {
		l.listed, l.address = listed, listed
	}
}

func (l *link) setUp() {
	if before := l.state.Load(); before.Fault != nil && l.state.CompareAndSwap(before, &Status{Since: time.Now()}) {
		l.network.config.Log.Info("node is up", "node", l.name)
	}
}

func (l *link) setDown(fault error) {
	before := l.state.Load()
	if before.Fault != nil {
		l.state.CompareAndSwap(before, &Status{fault, before.Since})
		// It may have reached this node meanwhile, and must not keep a latch for as long as it is silent.
		l.closeWhere(func(conn *tracked) bool { return conn.holds.Load() })
	} else if l.state.CompareAndSwap(before, &Status{fault, time.Now()}) {
		l.network.config.Log.Warn("node is down", "node", l.name, "error", fault)
		l.closeAll()
	}
}

// tracked is a TCP connection that its link can close.
type tracked struct {
	net.Conn
	link atomic.Pointer[link]
	// holds says that a handler keeps something for the other end.
	holds atomic.Bool
}

func (t *tracked) Close() error {
	if l := t.link.Load(); l != nil {
		l.mu.Lock()
		delete(l.conns, t)
		l.mu.Unlock()
	}
	return t.Conn.Close()
}

// adopt fails if the node has left the grid meanwhile.
func (l *link) adopt(conn *tracked) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.life.Err(); err != nil {
		return err
	}
	conn.link.Store(l)
	l.conns[conn] = true
	return nil
}

// abort closes a connection without TLS's farewell, which would wait for a peer that does not read.
func abort(conn net.Conn) {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	_ = conn.Close() // There is nothing left to save.
}

func (l *link) closeAll() {
	l.mu.Lock()
	l.idle = nil
	l.endDials()
	l.dials, l.endDials = context.WithCancel(l.life)
	l.mu.Unlock()
	l.closeWhere(func(*tracked) bool { return true })
}

func (l *link) closeWhere(due func(*tracked) bool) {
	l.mu.Lock()
	conns := slices.Collect(maps.Keys(l.conns))
	l.mu.Unlock()
	for _, conn := range conns {
		if due(conn) {
			abort(conn)
		}
	}
}

// dialWhileUp gives up when the node goes down. A call that was cut off for that reason would otherwise connect again,
// and wait out the same silence a second time.
func (l *link) dialWhileUp(ctx context.Context, protocol string) (net.Conn, error) {
	l.mu.Lock()
	dials := l.dials
	l.mu.Unlock()
	if l.status().Fault != nil {
		return nil, l.unreachable(errWentDown)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(dials, cancel)()
	return l.dial(ctx, protocol)
}

func (l *link) dial(ctx context.Context, protocol string) (net.Conn, error) {
	n := l.network
	limited, cancel := context.WithTimeout(ctx, pingPatience*n.config.PingEvery)
	defer cancel()
	l.mu.Lock()
	address := l.address
	l.mu.Unlock()
	plain, err := n.config.Dial(limited, address)
	if err != nil {
		if ctx.Err() == nil {
			l.setDown(err)
			l.askPing()
		}
		return nil, l.unreachable(err)
	}
	conn := &tracked{Conn: plain}
	secured := tls.Client(conn, n.clientTLS(l, protocol))
	if err = l.adopt(conn); err == nil {
		err = secured.HandshakeContext(limited)
	}
	if err != nil {
		abort(conn)
		return nil, l.unreachable(explainHandshake(err))
	}
	return secured, nil
}

func (l *link) takeIdle() *wire {
	l.mu.Lock()
	defer l.mu.Unlock()
	last := len(l.idle) - 1
	if last < 0 {
		return nil
	}
	w := l.idle[last].wire
	l.idle = slices.Delete(l.idle, last, last+1)
	return w
}

func (l *link) putIdle(w *wire) {
	l.mu.Lock()
	room := len(l.idle) < maxIdle
	if room {
		l.idle = append(l.idle, idleWire{w, time.Now()})
	}
	l.mu.Unlock()
	if !room {
		abort(w.Conn)
	}
}

func (l *link) trimIdle() {
	l.mu.Lock()
	count := 0
	for count < len(l.idle) && time.Since(l.idle[count].since) > idleLimit {
		count++
	}
	old := slices.Clone(l.idle[:count])
	l.idle = slices.Delete(l.idle, 0, count)
	l.mu.Unlock()
	for _, w := range old {
		abort(w.Conn)
	}
}
