package raid

import (
	"math/bits"
	"slices"

	"sgd/disk"
)

// Rows is verified payload from a column.
type Rows struct {
	// Payload is the readable rows from the first on, without their checksums.
	Payload []byte
	// Damaged says that a drive returned something wrong, and the segment needs a scrub.
	Damaged bool
	buffer  *disk.Buffer
}

// Release gives back the memory of Payload.
func (r Rows) Release() { r.buffer.Release() }

// ReadRows reads rows of one column, from one drive if that drive has them intact. If a row
// cannot be had, the error says why and the result holds the rows before it. The caller always
// releases the result.
func (p *Pool) ReadRows(priority disk.Priority, segment *Segment, column, first, rows int) (Rows, error) {
	// If too many drives were slow, the next try waits longer for all, not for ever for the slowest.
	for leeway := 1; ; leeway *= leewayGrowth {
		w := p.window(priority, segment, first, rows)
		if priority == disk.Client && segment.Placement.Parity > 0 && leeway <= mostLeeway {
			w.leeway = leeway
		}
		result, err := w.readColumn(column)
		if err == nil || !w.outran.Load() {
			return result, err
		}
		result.Release()
	}
}

func (w *window) readColumn(column int) (Rows, error) {
	defer w.release()
	p, rows := w.pool, w.rows
	shard := p.shardToRead(w.segment, column, w.first)
	w.load(shard)
	s := &w.shards[shard]

	var result Rows
	var failure error
	if s.bad != nil {
		p.restoring <- struct{}{}
		defer func() { <-p.restoring }()
		restored, err := w.restore(shard)
		if err != nil {
			return Rows{}, err
		}
		if lost := slices.Index(s.bad, true); lost >= 0 {
			rows, failure = lost, w.unreadable(lost)
		}
		result.Damaged = w.damaged(rows) || !s.absent && slices.Contains(restored[:rows], true)
	}
	result.buffer, s.buffer = s.buffer, nil
	result.Payload = gather(result.buffer, rows)
	return result, failure
}

// Probe visits the payload of each row in the range that some copy has intact. It fails unless
// some copy answered for the whole range, since a row that it skips must really be absent.
func (p *Pool) Probe(segment *Segment, first, rows int, visit func(row int, payload []byte)) error {
	w := p.window(disk.Client, segment, first, rows)
	defer w.release()
	w.load(w.unloaded()...)
	if !slices.ContainsFunc(w.shards, func(s shardRows) bool { return !s.absent && !s.erred }) {
		return w.unreadable(0)
	}
	for row := range rows {
		if mask := w.intact(row); mask != 0 {
			visit(first+row, w.shards[bits.TrailingZeros64(mask)].buffer.Block(row)[:Payload])
		}
	}
	return nil
}

// shardToRead spreads reads over a segment's healthy copies, a stretch of rows to each. This node's come first.
func (p *Pool) shardToRead(segment *Segment, column, row int) int {
	if segment.Placement.Data > 1 {
		return column
	}
	const stretch = 64
	copies, elsewhere := len(segment.Extents), -1
	for i := range copies {
		shard := (row/stretch + i) % copies
		drive := p.drive(segment.Extents[shard].Address)
		if _, remote := drive.(Remote); drive.Failure() != nil {
			continue
		} else if !remote {
			return shard
		}
		if elsewhere < 0 {
			elsewhere = shard
		}
	}
	return max(elsewhere, 0)
}
