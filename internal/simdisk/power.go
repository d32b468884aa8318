package simdisk

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

// Power feeds a set of disks, and fails for all of them at once. The zero value is on.
type Power struct {
	mu    sync.Mutex
	disks []*Disk
	off   atomic.Bool
	// fuse is the number of writes and flushes until the cut, if positive.
	fuse atomic.Int64
}

// NewDisk returns a blank disk on this power.
func (p *Power) NewDisk(name string, size int64) *Disk {
	d := &Disk{
		name: name, size: size, power: p,
		blocks: map[int64]*block{}, unflushed: map[int64]*block{}, unreadable: map[int64]bool{},
	}
	d.resumed = sync.NewCond(&d.mu)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.disks = append(p.disks, d)
	return d
}

// Cut fails all writes and flushes from now on. Reads work until Cycle: they change nothing, and
// the process that a real cut would end has to wind down.
func (p *Power) Cut() { p.off.Store(true) }

// CutAfter cuts the power in place of the n-th write or flush from now.
func (p *Power) CutAfter(n int) { p.fuse.Store(int64(n)) }

// Off reports whether the power has been cut.
func (p *Power) Off() bool { return p.off.Load() }

func (p *Power) step() {
	if p.fuse.Add(-1) == 0 {
		p.Cut()
	}
}

// Cycle cuts the power if it is still on, decides the fate of every unflushed sector, and turns
// the power on again. Devices opened before stay dead.
func (p *Power) Cycle(random *rand.Rand) {
	p.Cut()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, d := range p.disks {
		d.settle(random)
	}
	p.fuse.Store(0)
	p.off.Store(false)
}
