// Package simdisk simulates drives in memory, with the faults that real ones have.
//
// At a power cut each sector written since the last flush is old or new, by a seeded choice, so
// writes are lost, torn and reordered. Sectors can rot or become unreadable, and a drive can
// fail, hang, ignore writes or lie about flushes.
package simdisk

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"sgd/disk"
)

const sectorSize = 512

// Errors that a simulated drive returns.
var (
	ErrNoPower  = errors.New("simulated power cut")
	ErrInjected = errors.New("simulated IO error")
)

// A block is never changed once it is in a map, so maps can share blocks.
type block = [disk.BlockSize]byte

// Disk is the medium. It outlives power cuts; the devices opened on it do not.
type Disk struct {
	name  string
	size  int64
	power *Power

	mu     sync.Mutex
	blocks map[int64]*block
	// unflushed holds what each block written since the last flush was before; nil is zeros.
	unflushed  map[int64]*block
	unreadable map[int64]bool
	faults     Faults
	resumed    *sync.Cond
	owner      *device
}

// Faults are a disk's lasting troubles.
type Faults struct {
	FailReads, FailWrites, FailFlushes bool
	// Hang blocks all IO until it is cleared.
	Hang bool
	// LoseWrites and SkipFlushes report success and do nothing.
	LoseWrites, SkipFlushes bool
}

// Name is the name that the disk's devices report.
func (d *Disk) Name() string { return d.name }

// SetFaults replaces the disk's faults.
func (d *Disk) SetFaults(faults Faults) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.faults = faults
	d.resumed.Broadcast()
}

// Written lists the offsets of all blocks that were ever written, in order.
func (d *Disk) Written() []int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Sorted(maps.Keys(d.blocks))
}

// Rot flips a bit of the byte at offset.
func (d *Disk) Rot(offset int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	start := offset - offset%disk.BlockSize
	rotten := valueOf(d.blocks[start])
	rotten[offset-start] ^= 1
	d.blocks[start] = &rotten
}

// Spoil makes the block at offset unreadable until it is written again.
func (d *Disk) Spoil(offset int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.unreadable[offset-offset%disk.BlockSize] = true
}

// Contains reports whether any one block holds needle.
func (d *Disk) Contains(needle []byte) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, b := range d.blocks {
		if bytes.Contains(b[:], needle) {
			return true
		}
	}
	return false
}

// Image is a disk's contents at one moment.
type Image struct{ blocks map[int64]*block }

// Image captures the contents.
func (d *Disk) Image() Image {
	d.mu.Lock()
	defer d.mu.Unlock()
	return Image{maps.Clone(d.blocks)}
}

// Restore brings back old contents. The zero Image blanks the disk.
func (d *Disk) Restore(image Image) {
	d.mu.Lock()
	defer d.mu.Unlock()
	clear(d.blocks)
	clear(d.unflushed)
	clear(d.unreadable)
	maps.Copy(d.blocks, image.blocks)
}

// Open returns the disk's one device, which works until it is closed or the power is cut.
func (d *Disk) Open() (disk.Device, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.owner != nil {
		return nil, fmt.Errorf("%s is %w", d.name, disk.ErrInUse)
	}
	d.owner = &device{d}
	return d.owner, nil
}

// Disconnect pulls the disk from under its device, which loses what was not flushed.
func (d *Disk) Disconnect() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for offset, before := range d.unflushed {
		old := valueOf(before)
		d.blocks[offset] = &old
	}
	clear(d.unflushed)
	d.owner = nil
	d.resumed.Broadcast()
}

// settle decides what became of the unflushed writes, and disconnects the device.
func (d *Disk) settle(random *rand.Rand) {
	d.mu.Lock()
	defer d.mu.Unlock()
	// All or nothing is as likely in life as a tear, and a tear may miss just one sector.
	survival := []float64{0, 0.5, 0.98, 1}[random.IntN(4)]
	for _, offset := range slices.Sorted(maps.Keys(d.unflushed)) {
		result, written := valueOf(d.unflushed[offset]), d.blocks[offset]
		for at := 0; at < disk.BlockSize; at += sectorSize {
			if random.Float64() < survival {
				copy(result[at:at+sectorSize], written[at:])
			}
		}
		d.blocks[offset] = &result
	}
	clear(d.unflushed)
	d.owner = nil
	d.resumed.Broadcast()
}

func valueOf(b *block) block {
	if b == nil {
		return block{}
	}
	return *b
}
