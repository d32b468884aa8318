package disk

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"
)

// ErrHung reports an IO that missed its deadline.
var ErrHung = errors.New("no answer")

// ErrDetached reports a drive that was pulled, deleted or overwritten. Unlike one that failed, it
// is as good as before if it is found again.
var ErrDetached = errors.New("the drive was removed")

// readErrorsInARow fails a drive. A few bad sectors do not: they are rewritten from redundancy.
const readErrorsInARow = 64

type counters struct {
	reads, writes, readBytes, writtenBytes, readErrors atomic.Int64
}

// Stats counts a drive's IO since it was opened.
type Stats struct {
	Reads, Writes, ReadBytes, WrittenBytes, ReadErrors int64
}

// Stats returns the counts so far.
func (d *Drive) Stats() Stats {
	c := &d.counters
	return Stats{c.reads.Load(), c.writes.Load(), c.readBytes.Load(), c.writtenBytes.Load(), c.readErrors.Load()}
}

func (d *Drive) countRead(blocks int, err error) {
	if err == nil {
		d.counters.reads.Add(1)
		d.counters.readBytes.Add(int64(blocks) * BlockSize)
		d.readErrorsLeft.Store(readErrorsInARow)
		return
	}
	d.counters.readErrors.Add(1)
	if d.readErrorsLeft.Add(-1) == 0 {
		d.Fail(fmt.Errorf("%d read errors in a row: %w", readErrorsInARow, err))
	}
}

// Fail stops all further writes to the drive. The first reason is kept.
func (d *Drive) Fail(reason error) {
	if d.failure.CompareAndSwap(nil, &reason) {
		d.options.Log.Error("drive failed", "drive", d.Name(), "reason", reason)
	}
}

// Failure is why the drive failed, or nil while it is healthy.
func (d *Drive) Failure() error {
	if reason := d.failure.Load(); reason != nil {
		return *reason
	}
	return nil
}

// Readable reports whether a read is worth trying. A failed drive that still answers may hold
// the last copy of something.
func (d *Drive) Readable() bool {
	select {
	case <-d.gone:
		return false
	default:
		return true
	}
}

// Probe finds out about an idle drive what IO would find out about a busy one. It rewrites damaged
// copies of the label, and fails the drive if none is left: it was pulled or overwritten.
func (d *Drive) Probe() error {
	if file, ok := d.device.(*File); ok {
		if err := file.attached(); err != nil {
			d.Fail(err)
			return err
		}
	}
	want := d.options.Buffers.Get(1)
	defer want.Release()
	copy(want.Bytes(), d.label.encode())

	offsets := labelOffsets(d.device)
	var damaged []int64
	for _, offset := range offsets {
		found, err := d.read(Background, offset, 1)
		if err != nil || !bytes.Equal(found.Bytes(), want.Bytes()) {
			damaged = append(damaged, offset)
		}
		found.Release()
	}
	if len(damaged) == len(offsets) {
		gone := fmt.Errorf("%w: no copy of its label can be read", ErrDetached)
		d.Fail(gone)
		if d.Readable() {
			return gone
		}
	}
	for _, offset := range damaged {
		if err := d.write(Background, offset, want); err != nil {
			return err
		}
	}
	return d.Failure()
}
