package node

import (
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// connectionLimit is shared by the listeners that it applies to.
type connectionLimit struct {
	most    atomic.Int64
	open    atomic.Int64
	log     *slog.Logger
	warning rate.Sometimes
}

func newConnectionLimit(most int, log *slog.Logger) *connectionLimit {
	limit := &connectionLimit{log: log, warning: rate.Sometimes{Interval: time.Minute}}
	limit.most.Store(int64(most))
	return limit
}

// limitedListener closes connections beyond the limit at once. netutil.LimitListener would leave them waiting
// behind idle ones, and hide the half close that lets a client read the answer to a refused upload.
type limitedListener struct {
	*net.TCPListener
	limit *connectionLimit
}

func (l limitedListener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		conn := &countedConn{TCPConn: accepted, limit: l.limit}
		if l.limit.open.Add(1) <= l.limit.most.Load() {
			return conn, nil
		}
		_ = conn.Close() // Nothing was sent on it.
		l.limit.warning.Do(func() {
			l.limit.log.Warn("too many connections; refusing new ones", "address", l.Addr(), "limit", l.limit.most.Load())
		})
	}
}

type countedConn struct {
	*net.TCPConn
	limit  *connectionLimit
	closed atomic.Bool
}

func (c *countedConn) Close() error {
	if !c.closed.Swap(true) {
		c.limit.open.Add(-1)
	}
	return c.TCPConn.Close()
}
