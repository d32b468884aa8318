package raid

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"sgd/disk"
)

// Drive is what segments need of a drive, on this node or another. *disk.Drive is one.
type Drive interface {
	Label() disk.Label
	Name() string
	Read(priority disk.Priority, extent, block, blocks int) (*disk.Buffer, error)
	Write(priority disk.Priority, extent, block int, data *disk.Buffer) error
	Failure() error
	Readable() bool
}

const concurrentRestores = 16

// Pool is the drives that segments are made from.
type Pool struct {
	extentRows int
	buffers    *disk.Buffers
	coders     coders
	// restoring bounds the degraded reads under way, each of which takes k times its size.
	restoring chan struct{}

	mu      sync.RWMutex
	members []*member
	random  *rand.Rand
	// metadata is the number of extents on each drive that are kept for metadata.
	metadata int
}

type member struct {
	drive    Drive
	address  Address
	grade    disk.Grade
	site     string
	draining bool
	extents  int
	free     int
	used     []uint64
}

func (m *member) accepts() bool { return !m.draining && m.drive.Failure() == nil }

// NewPool returns a pool without drives. Random chooses drives and makes nonces, so it must not
// repeat itself from one start to the next.
func NewPool(extentSize int64, buffers *disk.Buffers, random *rand.Rand) *Pool {
	return &Pool{
		extentRows: int(extentSize / disk.BlockSize), buffers: buffers, random: random,
		restoring: make(chan struct{}, concurrentRestores),
	}
}

// ExtentRows is the number of rows in a full segment.
func (p *Pool) ExtentRows() int { return p.extentRows }

// ExtentSize is the size of every extent in bytes.
func (p *Pool) ExtentSize() int64 { return int64(p.extentRows) * disk.BlockSize }

// Buffers is where the pool's IO gets its memory.
func (p *Pool) Buffers() *disk.Buffers { return p.buffers }

// Add puts an empty drive into the pool, or one that has come back in the place of its old self.
func (p *Pool) Add(drive Drive, site string) {
	label := drive.Label()
	p.mu.Lock()
	defer p.mu.Unlock()
	if m := p.member(AddressOf(label)); m != nil {
		m.drive = drive
		return
	}
	p.members = append(p.members, &member{
		drive: drive, address: AddressOf(label), grade: label.Grade, site: site,
		extents: label.Extents, free: label.Extents, used: make([]uint64, (label.Extents+63)/64),
	})
}

// Remove takes a drive out. Segments that still name it treat it as missing.
func (p *Pool) Remove(address Address) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.members = slices.DeleteFunc(p.members, func(m *member) bool { return m.address == address })
}

// Name is what people call the drive.
func (p *Pool) Name(address Address) string {
	return p.drive(address).Name()
}

// SetDraining stops or resumes giving a drive new segments.
func (p *Pool) SetDraining(address Address, draining bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if m := p.member(address); m != nil {
		m.draining = draining
	}
}

func (p *Pool) member(address Address) *member {
	for _, m := range p.members {
		if m.address == address {
			return m
		}
	}
	return nil
}

func (p *Pool) drive(address Address) Drive {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if m := p.member(address); m != nil {
		return m.drive
	}
	return Absent(disk.Label{}, "drive "+address.Drive.Short())
}

func (p *Pool) healthy(address Address) bool { return p.drive(address).Failure() == nil }

// DriveState is a drive as the pool sees it at one moment.
type DriveState struct {
	Address
	Grade         disk.Grade
	Site          string
	Extents, Free int
	// Reserved is how many of the free extents are kept from clients.
	Reserved          int
	Healthy, Draining bool
}

// Accepts reports whether the drive gets new segments.
func (d DriveState) Accepts() bool { return d.Healthy && !d.Draining }

// Suits reports whether the drive is of the placement's grade and site.
func (d DriveState) Suits(placement Placement) bool {
	return placement.Grade.Admits(d.Grade) && (placement.Site == "" || placement.Site == d.Site)
}

// Drives lists the drives, absent ones too.
func (p *Pool) Drives() []DriveState {
	p.mu.RLock()
	defer p.mu.RUnlock()
	states := make([]DriveState, len(p.members))
	for i, m := range p.members {
		states[i] = p.state(m)
	}
	return states
}

func (p *Pool) state(m *member) DriveState {
	return DriveState{
		Address: m.address, Grade: m.grade, Site: m.site, Extents: m.extents, Free: m.free,
		Reserved: p.floor(m, Ingest), Healthy: m.drive.Failure() == nil, Draining: m.draining,
	}
}

// Spare is how many more drives the segment can lose. Below zero it cannot be read.
func (p *Pool) Spare(segment *Segment) int {
	spare := segment.Placement.Parity
	for _, extent := range segment.Extents {
		if !p.healthy(extent.Address) {
			spare--
		}
	}
	return spare
}

// Writable reports whether all of the segment's drives still take new data.
func (p *Pool) Writable(segment *Segment) bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for _, extent := range segment.Extents {
		if m := p.member(extent.Address); m == nil || !m.accepts() {
			return false
		}
	}
	return true
}

// Claim marks extents that were in use before this start. Those of removed drives are skipped.
func (p *Pool) Claim(extents ...Extent) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, extent := range extents {
		m := p.member(extent.Address)
		if m != nil && (extent.Index >= m.extents || !m.mark(extent.Index, true)) {
			return fmt.Errorf("extent %d of %s does not exist or has two owners", extent.Index, m.drive.Name())
		}
	}
	return nil
}

// Free makes extents available again. Nothing durable may refer to them any more.
func (p *Pool) Free(extents ...Extent) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, extent := range extents {
		if m := p.member(extent.Address); m != nil && !m.mark(extent.Index, false) {
			panic(fmt.Sprintf("raid: extent %d of %s freed twice", extent.Index, m.drive.Name()))
		}
	}
}

// mark reports whether it changed anything.
func (m *member) mark(index int, used bool) bool {
	word, bit := &m.used[index/64], uint64(1)<<(index%64)
	if (*word&bit != 0) == used {
		return false
	}
	*word ^= bit
	if used {
		m.free--
	} else {
		m.free++
	}
	return true
}

// take returns the lowest free extent: the outer tracks of a spinning drive are its fastest.
func (m *member) take() Extent {
	word := slices.IndexFunc(m.used, func(word uint64) bool { return word != ^uint64(0) })
	index := word*64 + bits.TrailingZeros64(^m.used[word])
	m.mark(index, true)
	return Extent{m.address, index}
}
