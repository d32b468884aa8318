package raid

import (
	"fmt"
	"slices"

	"sgd/disk"
)

// Purpose says what space is for, which decides how much of the reserve it may use.
type Purpose uint8

const (
	// Ingest is clients' new data.
	Ingest Purpose = 0
	// Move is data that is rebuilt or placed anew in the background.
	Move Purpose = 1
	// Compact may use a reserve, so that a full node can still free space.
	Compact Purpose = 2
)

// CompactionReserve is the number of extents on each drive that are kept for compaction.
const CompactionReserve = 2

// Priority is how urgent IO for this purpose is.
func (p Purpose) Priority() disk.Priority {
	if p == Move || p == Compact {
		return disk.Background
	}
	return disk.Client
}

// ReserveForMetadata keeps this many extents on each drive from new and moved data.
func (p *Pool) ReserveForMetadata(extents int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.metadata = extents
}

// floor is the number of the drive's extents that the purpose must leave free.
func (p *Pool) floor(m *member, purpose Purpose) int {
	if purpose == Compact {
		// It may borrow from the metadata's reserve, since it frees at least as much as it takes.
		return 1
	}
	if m.remote != nil {
		return m.remote.Reserved
	}
	return p.metadata + CompactionReserve + m.extents/200
}

// Take returns a free extent of one drive. It is for metadata, which may use everything, so that a
// full node can still delete.
func (p *Pool) Take(address Address) (Extent, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if m := p.member(address); m != nil && m.free > 0 {
		return m.take(), true
	}
	return Extent{}, false
}

// TakeFor returns a free extent of one of this node's drives, for a segment that another node has placed there.
func (p *Pool) TakeFor(address Address, purpose Purpose) (Extent, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch m := p.member(address); {
	case m == nil || m.remote != nil || !p.accepts(m):
		return Extent{}, ErrTooFewDrives
	case m.free <= p.floor(m, purpose):
		return Extent{}, ErrNoSpace
	default:
		return m.take(), nil
	}
}

// Nonce returns a value for a new segment's Nonce.
func (p *Pool) Nonce() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.random.Uint64()
}

// Allocate takes the extents for a new segment. Those on other nodes are Ungranted.
func (p *Pool) Allocate(placement Placement, purpose Purpose) (*Segment, error) {
	if !placement.Valid() {
		return nil, fmt.Errorf("no segment can be %d+%d", placement.Data, placement.Parity)
	}
	extents, err := p.allocate(placement, purpose, placement.Width(), nil, nil)
	if err != nil {
		return nil, err
	}
	return &Segment{Nonce: p.Nonce(), Placement: placement, Extents: extents}, nil
}

// allocate takes count extents to stand beside the kept ones, on drives that suit the placement
// and that neither a kept nor an avoided extent is on.
func (p *Pool) allocate(placement Placement, purpose Purpose, count int, kept, avoided []Extent) ([]Extent, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var candidates []*member
	spread := NewSpread(placement.Layout)
	eligible := 0
	for _, m := range p.members {
		onIt := func(extent Extent) bool { return extent.Address == m.address }
		switch {
		case slices.ContainsFunc(kept, onIt):
			spread.Add(m.address.Node, m.site, 1)
		case p.accepts(m) && p.state(m).Suits(placement) && !slices.ContainsFunc(avoided, onIt):
			eligible++
			if m.free > p.floor(m, purpose) {
				candidates = append(candidates, m)
			}
		}
	}
	if eligible < count {
		return nil, fmt.Errorf("%w for %v", ErrTooFewDrives, placement)
	}
	if len(candidates) < count {
		return nil, fmt.Errorf("%w: no room for %v", ErrNoSpace, placement)
	}
	extents := make([]Extent, count)
	for i := range extents {
		best := p.choose(candidates, spread, purpose)
		extents[i] = candidates[best].take()
		spread.Add(candidates[best].address.Node, candidates[best].site, 1)
		candidates = slices.Delete(candidates, best, best+1)
	}
	// The first choice tends to be the emptiest drive, which should not always serve the reads.
	p.random.Shuffle(count, func(i, j int) { extents[i], extents[j] = extents[j], extents[i] })
	return extents, nil
}

// choose takes the least crowded place. Among equals it draws by free space:
// drives of any size then fill together, and every drive shares segments with every other.
func (p *Pool) choose(candidates []*member, spread Spread, purpose Purpose) int {
	best, bestCrowding, bestDraw := -1, 0, 0.0
	for i, candidate := range candidates {
		crowding := spread.Crowding(candidate.address.Node, candidate.site)
		draw := p.random.ExpFloat64() / float64(candidate.free-p.floor(candidate, purpose))
		if best < 0 || crowding < bestCrowding || crowding == bestCrowding && draw < bestDraw {
			best, bestCrowding, bestDraw = i, crowding, draw
		}
	}
	return best
}
