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
	Ingest Purpose = iota
	// Move is data that is rebuilt or placed anew in the background.
	Move
	// Compact may use a reserve, so that a full node can still free space.
	Compact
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

// Nonce returns a value for a new segment's Nonce.
func (p *Pool) Nonce() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.random.Uint64()
}

// Allocate takes the extents for a new segment.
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
	var chosen, candidates []*member
	eligible := 0
	for _, m := range p.members {
		onIt := func(extent Extent) bool { return extent.Address == m.address }
		switch {
		case slices.ContainsFunc(kept, onIt):
			chosen = append(chosen, m)
		case m.accepts() && p.state(m).Suits(placement) && !slices.ContainsFunc(avoided, onIt):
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
		best := p.choose(candidates, chosen, purpose)
		extents[i] = candidates[best].take()
		chosen = append(chosen, candidates[best])
		candidates = slices.Delete(candidates, best, best+1)
	}
	// The first choice tends to be the emptiest drive, which should not always serve the reads.
	p.random.Shuffle(count, func(i, j int) { extents[i], extents[j] = extents[j], extents[i] })
	return extents, nil
}

// choose spreads a segment over sites, then over nodes. Among equals it draws by free space:
// drives of any size then fill together, and every drive shares segments with every other.
func (p *Pool) choose(candidates, chosen []*member, purpose Purpose) int {
	best, bestCrowding, bestDraw := -1, 0, 0.0
	for i, candidate := range candidates {
		crowding := 0
		for _, m := range chosen {
			if m.site == candidate.site {
				crowding += MaxWidth
			}
			if m.address.Node == candidate.address.Node {
				crowding++
			}
		}
		draw := p.random.ExpFloat64() / float64(candidate.free-p.floor(candidate, purpose))
		if best < 0 || crowding < bestCrowding || crowding == bestCrowding && draw < bestDraw {
			best, bestCrowding, bestDraw = i, crowding, draw
		}
	}
	return best
}
