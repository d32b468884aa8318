package admission

import (
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// What Go's runtime, net/http and crypto/tls keep for a connection. test/bench/stress shows whether these still hold.
const (
	connectionBytes = 24 << 10
	tlsBytes        = 12 << 10
	// TLS's input buffer grows to recordBufferBytes with the first full records, and never shrinks.
	recordBytes       = 16 << 10
	recordBufferBytes = 48 << 10
	// A head of the shortest possible lines takes headFactor times its length once it is parsed. The first
	// freeHeadBytes, which are also a handshake's, are part of connectionBytes.
	freeHeadBytes = 4 << 10
	headFactor    = 16
	fieldBytes    = 96
)

// Conn is a TCP connection with an account. It serves HTTP/1, and one goroutine at a time reads it.
type Conn struct {
	net.Conn
	Account
	tcp *net.TCPConn
	// dismissal is set if the connection was turned away.
	dismissal *time.Timer
	forgotten atomic.Bool

	// serving says that a request's head is complete and its handler runs.
	serving atomic.Bool
	// received counts the bytes since the last request ended, of which headCharged are paid for as a head.
	received, headCharged atomic.Int64
	// mayGrow says that TLS is on top, and that its large buffer is not paid for yet.
	mayGrow atomic.Bool

	// A read without a deadline is net/http's watch for a client that hangs up: nobody waits for it.
	hasDeadline, reading, writing atomic.Bool
	readsCut, writesCut           atomic.Bool
	// turnBegan is when the latest read or write did, by the budget's clock.
	turnBegan atomic.Int64
}

func (c *Conn) Read(p []byte) (int, error) {
	if c.readsCut.Load() {
		return 0, c.failure("read")
	}
	if c.chargeReceived() != nil {
		c.Account.Close()
		c.readsCut.Store(true)
		return 0, c.failure("read")
	}
	c.turnBegan.Store(int64(c.budget.clock()))
	c.reading.Store(c.hasDeadline.Load())
	n, err := c.tcp.Read(p)
	if c.reading.Store(false); n > 0 {
		c.received.Add(int64(n))
		c.budget.traffic.Add(1)
	}
	return n, err
}

// failure is of the type at which net/http closes a connection without blaming the request.
func (c *Conn) failure(op string) error { return &net.OpError{Op: op, Net: "tcp", Err: ErrOverloaded} }

// chargeReceived pays for what has arrived, before more is let in. So the start of a body that came together with
// its head is not taken for a part of that.
func (c *Conn) chargeReceived() error {
	received := c.received.Load()
	if received > recordBytes && c.mayGrow.Swap(false) {
		if err := c.budget.take(&c.Account, &c.kept, Brief, recordBufferBytes); err != nil {
			return err
		}
	}
	if head := received - freeHeadBytes; head > 0 && !c.serving.Load() {
		return c.budget.take(&c.Account, &c.held, Lasting, headFactor*(head-c.headCharged.Swap(head)))
	}
	return nil
}

func (c *Conn) Write(p []byte) (int, error) {
	if c.writesCut.Load() {
		return 0, c.failure("write")
	}
	c.budget.traffic.Add(1)
	c.turnBegan.Store(int64(c.budget.clock()))
	c.writing.Store(true)
	defer c.writing.Store(false)
	return c.tcp.Write(p)
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.hasDeadline.Store(!t.IsZero())
	return c.tcp.SetReadDeadline(t)
}

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	c.hasDeadline.Store(!t.IsZero())
	return c.tcp.SetDeadline(t)
}

// CloseWrite is how net/http ends a response to a client that is still sending.
func (c *Conn) CloseWrite() error { return c.tcp.CloseWrite() }

// Close implements net.Conn.
func (c *Conn) Close() error {
	if !c.forgotten.Swap(true) {
		c.Account.Close()
		c.budget.forget(c)
	}
	return c.tcp.Close()
}

// waits reports whether it is the client's turn.
func (c *Conn) waits() bool { return c.reading.Load() || c.writing.Load() }

// waited leaves out the time in which the node itself kept the client waiting.
func (c *Conn) waited() time.Duration { return c.budget.clock() - time.Duration(c.turnBegan.Load()) }

// silence is how long no data has moved either way. Only the kernel can tell a slow reader from a stalled one.
func (c *Conn) silence() (silence time.Duration) {
	raw, err := c.tcp.SyscallConn()
	if err != nil {
		return 0
	}
	_ = raw.Control(func(fd uintptr) { // A closed connection needs no cutting off.
		if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			silence = time.Duration(min(info.Last_data_sent, info.Last_data_recv)) * time.Millisecond
		}
	})
	return silence
}

// cutOff ends the wait for the client, if there still is one. An upload can then be told why. The memory counts as
// free at once, since its handler has nothing left to wait for.
func (c *Conn) cutOff() bool {
	writing := c.writing.Load()
	if !writing && !c.reading.Load() || c.waited() < c.budget.config.Patience {
		return false
	}
	c.Account.Close()
	c.readsCut.Store(true)
	// These fail only on a connection that is closed.
	if writing {
		c.writesCut.Store(true)
		_ = c.tcp.SetLinger(0) // The kernel drops what it has not sent.
		_ = c.tcp.Close()
	} else {
		_ = c.tcp.SetReadDeadline(time.Unix(1, 0))
		time.AfterFunc(turnAwayTime, func() { _ = c.tcp.Close() })
	}
	return true
}
