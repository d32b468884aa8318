package raid

import (
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/reedsolomon"

	"sgd/disk"
)

// coders keeps one Reed-Solomon coder for each layout: making one inverts a matrix.
type coders struct {
	mu       sync.Mutex
	byLayout map[Layout]reedsolomon.Encoder
}

func (c *coders) get(layout Layout) (reedsolomon.Encoder, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if coder, ok := c.byLayout[layout]; ok {
		return coder, nil
	}
	// Requests already keep every core busy.
	coder, err := reedsolomon.New(layout.Data, layout.Parity, reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, fmt.Errorf("make a coder for %v: %w", layout, err)
	}
	if c.byLayout == nil {
		c.byLayout = map[Layout]reedsolomon.Encoder{}
	}
	c.byLayout[layout] = coder
	return coder, nil
}

// WriteRows adds a band to a segment: equally long columns with their payloads filled in. It
// succeeds only when every shard is flushed. After an error the segment takes no more rows.
func (p *Pool) WriteRows(priority disk.Priority, segment *Segment, row int, columns []*disk.Buffer) error {
	layout, rows := segment.Placement.Layout, columns[0].Blocks()
	shards := append(make([]*disk.Buffer, 0, layout.Width()), columns...)
	if layout.Data > 1 {
		for range layout.Parity {
			parity := p.buffers.Get(rows)
			defer parity.Release()
			shards = append(shards, parity)
		}
		if err := p.encode(layout, shards); err != nil {
			return err
		}
	}
	for shard, buffer := range shards {
		for i := range rows {
			segment.stamp(shard, row+i, buffer.Block(i))
		}
	}

	failures := make([]error, layout.Width())
	var writers sync.WaitGroup
	for shard, extent := range segment.Extents {
		// With copies there is one buffer for all shards.
		writers.Go(func() { failures[shard] = p.write(priority, segment, extent, row, shards[shard%len(shards)]) })
	}
	writers.Wait()
	return errors.Join(failures...)
}

// encode computes parity over whole blocks. The code works byte by byte, so what it makes of the
// checksums' places, which are stamped afterwards, does no harm.
func (p *Pool) encode(layout Layout, shards []*disk.Buffer) error {
	coder, err := p.coders.get(layout)
	if err != nil {
		return err
	}
	memory := make([][]byte, len(shards))
	for i, shard := range shards {
		memory[i] = shard.Bytes()
	}
	return coder.Encode(memory)
}

// Ledger knows which segment each of this node's extents is for. Another node may have moved a shard away, and its
// extent may have been reused, since a writer here last looked at the segment.
type Ledger interface {
	// Enter keeps the extent the segment's until Leave. It fails with ErrRegroup if it no longer is.
	Enter(nonce uint64, extent Extent) error
	Leave(extents ...Extent)
}

// UseLedger comes before the first write to a segment of the table.
func (p *Pool) UseLedger(ledger Ledger) { p.ledger = ledger }

func (p *Pool) write(priority disk.Priority, segment *Segment, extent Extent, row int, data *disk.Buffer) error {
	switch drive := p.drive(extent.Address).(type) {
	case Remote:
		return drive.WriteFor(segment.Nonce, priority, extent.Index, row, data)
	case Drive:
		// The journal's segments have no ID, and only this node moves them.
		if p.ledger != nil && segment.ID != 0 {
			if err := p.ledger.Enter(segment.Nonce, extent); err != nil {
				return err
			}
			defer p.ledger.Leave(extent)
		}
		return drive.Write(priority, extent.Index, row, data)
	}
	return ErrAbsent
}
