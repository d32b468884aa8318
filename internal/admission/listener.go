package admission

import (
	"net"
	"time"
)

// Up to maxTurnedAway connections that there is no room for are kept open, each for at most turnAwayTime, so that their
// request can be refused in words. Further ones are closed at once.
const (
	maxTurnedAway = 128
	turnAwayTime  = 5 * time.Second
)

// Listen charges a listener's connections to the budget. TLS goes on top of it, and the server needs Attach and Track.
// netutil.LimitListener would leave clients waiting behind idle ones, and hide the half close that lets a client read
// the answer to a refused upload.
func (b *Budget) Listen(l *net.TCPListener) net.Listener { return listener{l, b} }

type listener struct {
	*net.TCPListener
	budget *Budget
}

func (l listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		c := &Conn{Conn: accepted, tcp: accepted, Account: Account{budget: l.budget}}
		if l.budget.admit(c) || l.budget.turnAway(c) {
			return c, nil
		}
		_ = accepted.Close() // Nothing was sent on it.
	}
}

func (b *Budget) admit(c *Conn) bool {
	b.mu.Lock()
	most := b.maxConnections
	free := len(b.admitted) < most
	if free {
		b.admitted[c] = struct{}{}
	}
	b.mu.Unlock()
	if !free {
		b.refusalWarning.Do(func() {
			b.config.Log.Warn("too many connections; refusing new ones", "address", c.LocalAddr(), "limit", most)
		})
	}
	return free && b.take(&c.Account, &c.kept, connecting, connectionBytes) == nil
}

func (b *Budget) turnAway(c *Conn) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.admitted, c)
	if b.turnedAway == maxTurnedAway {
		return false
	}
	b.turnedAway++
	c.closed, c.dismissal = true, time.AfterFunc(turnAwayTime, func() { _ = c.tcp.Close() })
	return true
}

// forget is called once for each connection that was accepted.
func (b *Budget) forget(c *Conn) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.admitted, c)
	if c.dismissal != nil {
		c.dismissal.Stop()
		b.turnedAway--
	}
}
