package journal

import (
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/raid"
)

// lookAheadRows is how far past the log's apparent end a start looks for later frames. It is
// more than the largest frame of one group.
const lookAheadRows = 1024

// Open reads the journal and claims its extents in the pool. It writes nothing until Start.
func Open(pool *raid.Pool, super *superblock.Store) (*Journal, error) {
	r, err := decodeRoot(super.Payload())
	if err != nil {
		return nil, err
	}
	j := &Journal{pool: pool, super: super, salt: r.salt, groups: map[GroupID]*Group{}}
	j.adopt(r)
	owned := root{spare: slices.Clone(r.spare)}
	owned.discard(r.segments())
	if err = pool.Claim(owned.spare...); err == nil {
		err = j.replay()
	}
	if err != nil {
		return nil, fmt.Errorf("read the metadata journal: %w", err)
	}
	return j, nil
}

// replay indexes every frame. Those that the superblock vouches for must all be there; after
// them, the first frame that is not whole is the end.
func (j *Journal) replay() error {
	vouched, searched := j.log.end(), j.log
	tail := j.log.tail()
	if tail != nil {
		searched = j.log.withTail(func(tail *raid.Segment) { tail.Rows = j.pool.ExtentRows() })
	}
	reader := chainReader{journal: j}
	row, end := j.start, searched.end()
	for row < end {
		frame, err := j.readFrame(&reader, searched, row)
		if err != nil && row < vouched {
			return err
		}
		if err != nil {
			break
		}
		if err := j.applyFrame(row, frame); err != nil {
			return err
		}
		row += int64(raid.RowsFor(len(frame)))
	}
	if tail == nil {
		return nil
	}
	j.log = j.log.withTail(func(tail *raid.Segment) { tail.Rows += int(row - vouched) })
	return j.checkEnd()
}

func (j *Journal) readFrame(reader *chainReader, log chain, row int64) ([]byte, error) {
	header := make([]byte, frameHeader)
	if err := reader.readAt(log, header, row*raid.Payload); err != nil {
		return nil, err
	}
	size := j.frameSize(row, header)
	if size < frameHeader {
		return nil, fmt.Errorf("%w: no frame starts at row %d", raid.ErrUnreadable, row)
	}
	frame := make([]byte, size)
	return frame, reader.readAt(log, frame, row*raid.Payload)
}

// checkEnd makes sure that the log ends where it seems to, and is not cut short by damage or by
// a mirror that is out of date.
func (j *Journal) checkEnd() error {
	tail, end := j.log.tail(), j.log.end()
	// Probing starts at the last good row, which only an up-to-date mirror has.
	first := tail.Rows - 1
	current, later := false, false
	err := j.pool.Probe(tail, first, min(lookAheadRows, j.pool.ExtentRows()-first), func(row int, payload []byte) {
		current = current || row == first
		later = later || row > tail.Rows && j.frameSize(end+int64(row-tail.Rows), payload) > 0
	})
	if err != nil {
		return err
	}
	if later || !current {
		names := make([]string, len(tail.Extents))
		for i, extent := range tail.Extents {
			names[i] = j.pool.Name(extent.Address)
		}
		return fmt.Errorf("%w: its last segment is missing or damaged on all of %v", raid.ErrUnreadable, names)
	}
	return nil
}

// Start takes a new epoch and gives the end of the log a full set of mirrors.
func (j *Journal) Start() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	if err := j.super.Claim(); err != nil {
		return j.fail(err)
	}
	old := j.log.tail()
	if old == nil {
		return nil
	}
	copied := chain{j.log.base, slices.Clone(j.log.segments[:len(j.log.segments)-1])}
	for first := 0; first < old.Rows; first += transferRows {
		rows, err := j.pool.ReadRows(disk.Client, old, 0, first, min(transferRows, old.Rows-first))
		if err == nil {
			copied, err = j.extend(copied, rows.Payload, disk.Client, j.newLogSegment)
		}
		rows.Release()
		if err != nil {
			return j.fail(err)
		}
	}
	return j.publish(func(next *root) {
		next.log = copied
		next.discard([]*raid.Segment{old})
	})
}
