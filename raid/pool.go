package raid

import (
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"sgd/disk"
)

// Source is what can be read of a drive, on this node or another.
type Source interface {
	Label() disk.Label
	Name() string
	Read(priority disk.Priority, extent, block, blocks int) (*disk.Buffer, error)
	Failure() error
	Readable() bool
}

// Drive is one of this node's drives. *disk.Drive is one.
type Drive interface {
	Source
	Write(priority disk.Priority, extent, block int, data *disk.Buffer) error
}

const concurrentRestores = 16

// Pool is the drives that segments are made from.
type Pool struct {
	extentRows int
	buffers    *disk.Buffers
	coders     coders
	ledger     Ledger
	// clientsPresent may be nil.
	clientsPresent func() bool
	// restoring bounds the degraded reads under way, each of which takes k times its size.
	restoring chan struct{}
	pace      [disk.HDD + 1]readPace

	mu sync.RWMutex
	// members starts with this node's own drives, of which there are own.
	members   []*member
	own       int
	byAddress map[Address]*member
	// closed keeps data off this node's drives.
	closed bool
	random *rand.Rand
	// metadata is the number of extents on each drive that are kept for metadata.
	metadata int
}

type member struct {
	// drive is a Drive, or a Remote if remote is set.
	drive    Source
	address  Address
	grade    disk.Grade
	site     string
	draining bool
	extents  int
	free     int
	// used is nil for another node's drive.
	used   []uint64
	remote *RemoteState
}

func (p *Pool) accepts(m *member) bool { return p.state(m).Accepts() }

// NewPool returns a pool without drives. Random chooses drives and makes nonces, so it must not
// repeat itself from one start to the next.
func NewPool(extentSize int64, buffers *disk.Buffers, random *rand.Rand) *Pool {
	return &Pool{
		extentRows: int(extentSize / disk.BlockSize), buffers: buffers, random: random,
		restoring: make(chan struct{}, concurrentRestores), byAddress: map[Address]*member{},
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
	m := &member{
		drive: drive, address: AddressOf(label), grade: label.Grade, site: site,
		extents: label.Extents, free: label.Extents, used: make([]uint64, (label.Extents+63)/64),
	}
	p.members, p.byAddress[m.address] = slices.Insert(p.members, p.own, m), m
	p.own++
}

// Remove takes one of this node's drives out. Segments that still name it treat it as missing.
func (p *Pool) Remove(address Address) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.members[:p.own], p.byAddress[address]); i >= 0 {
		p.members, p.own = slices.Delete(p.members, i, i+1), p.own-1
		delete(p.byAddress, address)
	}
}

// SetClosed stops or resumes giving this node's drives data. They go on taking its metadata.
func (p *Pool) SetClosed(closed bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = closed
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

func (p *Pool) member(address Address) *member { return p.byAddress[address] }

func (p *Pool) drive(address Address) Source {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if m := p.member(address); m != nil {
		return m.drive
	}
	unknown := absent{name: "drive " + address.Drive.Short(), cause: ErrAbsent}
	// Only its node can say that a drive is gone, and one that is silent has not listed its drives.
	if slices.ContainsFunc(p.members, func(m *member) bool {
		return m.address.Node == address.Node && errors.Is(m.drive.Failure(), ErrAway)
	}) {
		unknown.cause = ErrAway
	}
	return unknown
}

func (p *Pool) healthy(address Address) bool { return p.drive(address).Failure() == nil }

// DriveState is a drive as the pool sees it at one moment.
type DriveState struct {
	Address
	Grade         disk.Grade
	Site          string
	Extents, Free int
	// Reserved is how many of the free extents are kept from clients.
	Reserved int
	// Draining is said of the drive, and Closed of its node. Either way its data should leave.
	Healthy, Draining, Closed bool
	// Away says that its node does not answer.
	Away bool
}

// Accepts reports whether the drive gets new segments.
func (d DriveState) Accepts() bool { return d.Healthy && !d.Draining && !d.Closed }

// Suits reports whether the drive is of the placement's grade and site.
func (d DriveState) Suits(placement Placement) bool {
	return placement.Grade.Admits(d.Grade) && (placement.Site == "" || placement.Site == d.Site)
}

// Drives lists the grid's drives, absent ones too.
func (p *Pool) Drives() []DriveState {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.states(p.members)
}

// OwnDrives lists this node's drives, absent ones too.
func (p *Pool) OwnDrives() []DriveState {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.states(p.members[:p.own])
}

func (p *Pool) states(members []*member) []DriveState {
	states := make([]DriveState, len(members))
	for i, m := range members {
		states[i] = p.state(m)
	}
	return states
}

func (p *Pool) state(m *member) DriveState {
	failure := m.drive.Failure()
	state := DriveState{
		Address: m.address, Grade: m.grade, Site: m.site, Extents: m.extents, Free: m.free,
		Reserved: p.floor(m, Ingest), Healthy: failure == nil, Draining: m.draining, Closed: p.closed,
	}
	if m.remote != nil {
		state.Closed, state.Away = m.remote.Closed, errors.Is(failure, ErrAway)
	}
	return state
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
		if m := p.member(extent.Address); m == nil || !p.accepts(m) {
			return false
		}
	}
	return true
}

// Claim marks this node's extents that were in use before this start. Those of removed drives are skipped.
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

// Free makes this node's extents available again. Nothing durable may refer to them any more.
func (p *Pool) Free(extents ...Extent) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, extent := range extents {
		if m := p.member(extent.Address); m != nil && m.remote == nil && !m.mark(extent.Index, false) {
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
	if m.remote != nil {
		m.free--
		return Extent{m.address, Ungranted}
	}
	word := slices.IndexFunc(m.used, func(word uint64) bool { return word != ^uint64(0) })
	index := word*64 + bits.TrailingZeros64(^m.used[word])
	m.mark(index, true)
	return Extent{m.address, index}
}
