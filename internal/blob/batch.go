package blob

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"sgd/internal/meta"
	"sgd/raid"
)

const (
	// batchPerColumn makes a batch one band, with well over 1 MiB for each drive.
	batchPerColumn = 3 << 19
	batchRecords   = 8192
	// A short batch is no more work than a client's request or two.
	shortBatchBytes, shortBatchRecords = 768 << 10, 32
	// concurrentSwaps lets the changes of a batch share flushes of the journal.
	concurrentSwaps = 128
)

// batch is records that background work appends together.
type batch struct {
	records []raid.Record
	size    int
}

func (b *batch) add(owner []byte, offset int64, data []byte) {
	b.records = append(b.records, raid.Record{Owner: owner, Offset: offset, Data: [][]byte{data}})
	b.size += len(owner) + len(data)
}

func (b *batch) full(placement raid.Placement) bool {
	return b.size >= placement.Data*batchPerColumn || len(b.records) >= batchRecords
}

// enoughForShort is full for a short step.
func (b *batch) enoughForShort() bool {
	return b.size >= shortBatchBytes || len(b.records) >= shortBatchRecords
}

// swap points a page at bytes that have been written anew.
type swap struct {
	name   name
	number int
	// edit returns the new page, or nil if the page is no longer what the bytes were copied from.
	edit func(Page) Page
	// err is the outcome. It is ErrMoved if nothing was swapped.
	err error
}

// swapAll commits the swaps. Only then may the new runs be settled.
func (s *Store) swapAll(ctx context.Context, swaps []*swap) {
	var group errgroup.Group
	group.SetLimit(concurrentSwaps)
	for _, one := range swaps {
		group.Go(func() error {
			one.err = one.name.Group.Update(ctx, one.name.Name, func(txn *meta.Txn) error {
				before, err := one.name.findPage(txn.View, one.number)
				if err != nil {
					return err
				}
				var after Page
				if before != nil {
					after = one.edit(before)
				}
				if after == nil {
					return ErrMoved
				}
				txn.AllowWhenFull()
				s.replacePage(txn, one.name, one.number, before, after)
				return nil
			})
			return nil
		})
	}
	_ = group.Wait() // Each swap keeps its own error.
}

// failure is the swap's error unless the page had merely changed.
func (s *swap) failure() error {
	if errors.Is(s.err, ErrMoved) {
		return nil
	}
	return s.err
}
