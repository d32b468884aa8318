// Package probe tests the way to a host: whether it answers a ping, the largest packet that gets there, and which of
// its TCP ports are open. It changes nothing, and each test ends within a bounded time.
package probe

import (
	"cmp"
	"errors"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// DefaultTimeout is how long an answer is waited for.
const DefaultTimeout = 2 * time.Second

// Prober sends tests to one host. Only Target and Now are required.
type Prober struct {
	Target netip.Addr
	// Interface and Source tie the tests to a network. Without them the routes decide.
	Interface string
	Source    netip.Addr
	Timeout   time.Duration
	Now       func() time.Time
}

func (p Prober) timeout() time.Duration { return cmp.Or(p.Timeout, DefaultTimeout) }

func (p Prober) bindToInterface(fd int) error {
	if p.Interface == "" {
		return nil
	}
	return unix.BindToDevice(fd, p.Interface)
}

func (p Prober) control(_, _ string, raw syscall.RawConn) (failure error) {
	err := raw.Control(func(fd uintptr) { failure = p.bindToInterface(int(fd)) })
	return errors.Join(err, failure)
}
