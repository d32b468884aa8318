// Package journal keeps the Raft logs and snapshots of all of a node's groups on raw drives.
//
// The log is a chain of mirrored segments that holds frames. A frame is the records of all who
// were waiting to write, padded to a whole block, and is flushed on every mirror before any of
// them is answered. One frame is in flight at a time, so only the last can be torn. A snapshot is
// a chain of its own. The superblock names the chains; a segment is named there once its first
// rows are flushed, so a mirror that lacks those rows is known to be out of date.
//
// At a start the last segment is copied to a new one. Its final frame may have reached only some
// mirrors, and must have them all before anything builds on it. Which extents are free is not
// known until the log has been replayed, so the superblock keeps spare ones on every drive.
package journal

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/raid"
)

// GroupID names a Raft group.
type GroupID uint32

// Journal is one node's log and snapshots.
type Journal struct {
	pool  *raid.Pool
	super *superblock.Store
	salt  uint64

	// writing is held while a frame or the superblock is written. It guards spare and poolKnown,
	// and changes to what mu guards need both.
	writing   sync.Mutex
	spare     []raid.Extent
	poolKnown bool
	// freeing keeps a scrub from writing to a segment that is being dropped.
	freeing sync.Mutex

	mu      sync.Mutex
	log     chain
	start   int64
	groups  map[GroupID]*Group
	waiting []*write

	failure atomic.Pointer[error]
	damaged atomic.Bool
}

// write is one caller's records.
type write struct {
	records [][]byte
	done    bool
	err     error
}

// Initial returns the superblock payload of an empty journal on new drives.
func Initial(drives []disk.Label, salt uint64) []byte {
	r := root{salt: salt}
	for _, label := range drives {
		for index := range sparePerDrive {
			r.spare = append(r.spare, raid.Extent{Address: raid.AddressOf(label), Index: index})
		}
	}
	return r.encode()
}

// Group returns a group's part of the journal, which is empty if the group is new.
func (j *Journal) Group(id GroupID) *Group {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.group(id)
}

func (j *Journal) group(id GroupID) *Group {
	g := j.groups[id]
	if g == nil {
		g = &Group{journal: j, id: id, stable: map[string][]byte{}}
		j.groups[id] = g
	}
	return g
}

// Groups lists the groups that the journal knows, in order.
func (j *Journal) Groups() []GroupID {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Sorted(maps.Keys(j.groups))
}

// Err is why the journal takes no more writes, or nil. After a failed write only a new start can
// tell what the drives hold.
func (j *Journal) Err() error {
	if err := j.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (j *Journal) fail(cause error) error {
	err := fmt.Errorf("the metadata journal has stopped: %w", cause)
	j.failure.CompareAndSwap(nil, &err)
	return j.Err()
}

// append returns when the records are flushed on every mirror.
func (j *Journal) append(records ...[]byte) error {
	mine := &write{records: records}
	j.mu.Lock()
	j.waiting = append(j.waiting, mine)
	j.mu.Unlock()

	j.writing.Lock()
	defer j.writing.Unlock()
	if !mine.done {
		j.mu.Lock()
		batch := j.waiting
		j.waiting = nil
		j.mu.Unlock()
		err := j.writeFrame(batch)
		for _, w := range batch {
			w.done, w.err = true, err
		}
	}
	return mine.err
}

func (j *Journal) writeFrame(batch []*write) error {
	if err := j.Err(); err != nil {
		return err
	}
	row := j.log.end()
	frame := j.encodeFrame(row, batch)
	grown, err := j.extend(j.log, frame, disk.Client, j.newLogSegment)
	if err != nil {
		return j.fail(err)
	}
	if len(grown.segments) != len(j.log.segments) {
		if err := j.publish(func(next *root) { next.log = grown }); err != nil {
			return err
		}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.log = grown
	if err := j.applyFrame(row, frame); err != nil {
		return j.fail(err)
	}
	return nil
}

// Roll makes the next frame start a new segment, so that a Trim can drop all the present ones.
func (j *Journal) Roll() {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	j.log = j.log.sealed()
}

// Trim frees the segments in which no group has an entry left.
func (j *Journal) Trim() error {
	j.freeing.Lock()
	defer j.freeing.Unlock()
	j.writing.Lock()
	defer j.writing.Unlock()

	j.mu.Lock()
	start := j.log.end()
	for _, g := range j.groups {
		if len(g.entries) > 0 {
			start = min(start, g.entries[0].frame)
		}
	}
	j.mu.Unlock()
	kept, dropped := j.log.from(start)
	return j.publish(func(next *root) {
		next.log, next.start = kept, start
		next.discard(dropped)
	})
}

// Close records how long the log is, so that the next start can tell damage from its end.
func (j *Journal) Close() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	err := j.publish(func(*root) {})
	_ = j.fail(errors.New("it is closed")) // The result is only the error just given.
	return err
}
