package object

import (
	"bytes"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

const (
	sweepInterval = 5 * time.Minute
	sweepPage     = 256 // records read from one snapshot
	sweepWorkers  = 16
	// sweepBatch is how many parts one change drops. With the longest key it stays well within meta's limits.
	sweepBatch = 32
)

// Run sweeps when it starts, when there is new garbage and from time to time, until ctx ends.
func (s *Store) Run(ctx context.Context) {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for sweep := s.Sweep; ; {
		if err := sweep(ctx); err != nil && ctx.Err() == nil {
			s.cfg.Logger.WarnContext(ctx, "clean-up of parts and buckets failed and will be tried again", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			sweep = s.Sweep
		case <-s.wake:
			sweep = s.sweepGarbage
		}
	}
}

func (s *Store) wakeSweeper() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Sweep drops the parts that nothing needs, clears away deleted buckets, and settles interrupted creations,
// deletions and uploads to cloud pools. It can be stopped at any point, and run beside requests and other sweeps.
func (s *Store) Sweep(ctx context.Context) error {
	return errors.Join(s.sweepTable(ctx, tableLive, s.settleUnrecorded), s.sweepGarbage(ctx),
		s.sweepTable(ctx, tableIntents, s.sweepIntent), s.sweepTable(ctx, tableAbandoned, s.sweepAbandoned))
}

func (s *Store) sweepGarbage(ctx context.Context) error {
	return errors.Join(s.sweepTable(ctx, tableRetired, s.clearBucket), s.sweepTable(ctx, tableGarbage, s.sweepParts))
}

// sweptRow is one record of a table, with its position.
type sweptRow struct {
	group            *meta.Group
	position, record []byte
}

type rowSweeper func(context.Context, sweptRow) error

func (s *Store) sweepTable(ctx context.Context, table byte, sweep rowSweeper) error {
	var errs []error
	for _, group := range s.cfg.Meta.Partitions() {
		errs = append(errs, sweepRange(ctx, group, table, nil, sweep))
	}
	return errors.Join(errs...)
}

// sweepRange visits every row under a prefix. It goes on after an error, so that one bad record holds up no other.
func sweepRange(ctx context.Context, group *meta.Group, table byte, prefix []byte, sweep rowSweeper) error {
	var workers errgroup.Group
	workers.SetLimit(sweepWorkers)
	for from := prefix; ; {
		page, err := readRows(group, table, prefix, from)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return errors.Join(err, workers.Wait())
		}
		for _, row := range page {
			workers.Go(func() error { return sweep(ctx, row) })
		}
		if len(page) < sweepPage {
			return workers.Wait()
		}
		from = afterRow(page[len(page)-1].position, nil)
	}
}

func readRows(group *meta.Group, table byte, prefix, from []byte) (page []sweptRow, err error) {
	err = group.Read(func(view *meta.View) error {
		r := scanRows(view, prefix, table)
		defer r.close()
		for r.skipTo(from); r.valid() && len(page) < sweepPage; r.next() {
			record, err := r.at.Value()
			if err != nil {
				return err
			}
			page = append(page, sweptRow{group: group, position: bytes.Clone(r.position()), record: bytes.Clone(record)})
		}
		return nil
	})
	return page, err
}

// upload takes apart the position of an upload's row.
func (row sweptRow) upload() (keyRef, ident, error) {
	key, suffix, err := splitName(row.position)
	if err != nil || len(suffix) != len(ident{}) {
		return keyRef{}, ident{}, errors.Join(err, codec.ErrMalformed)
	}
	end := len(row.position) - len(suffix)
	return keyRef{group: row.group, key: key, name: row.position[:end:end]}, ident(suffix), nil
}

func (s *Store) settleUnrecorded(ctx context.Context, row sweptRow) error {
	b, err := decodeBucketStub(row.group, row.record)
	if err != nil {
		return err
	}
	if _, err := s.Refresh(b); !errors.Is(err, ErrNoSuchBucket) {
		return err
	}
	return s.settle(ctx, b)
}

// clearBucket finishes the deletion of a retired bucket, to which no request can add anything.
func (s *Store) clearBucket(ctx context.Context, row sweptRow) error {
	b, err := decodeBucketStub(row.group, row.record)
	if err != nil {
		return err
	}
	if err := s.settle(ctx, b); err != nil {
		return err
	}
	err = sweepRange(ctx, row.group, tableUploads, b.ID[:], func(ctx context.Context, row sweptRow) error {
		return s.abortOrphan(ctx, b, row)
	})
	if err != nil {
		return err
	}
	return s.updateLiveness(ctx, b, func(txn *meta.Txn) {
		txn.AllowWhenFull()
		txn.Delete(retiredKey(b.ID))
	})
}

func (s *Store) abortOrphan(ctx context.Context, b *Bucket, row sweptRow) error {
	ref, id, err := row.upload()
	if err != nil {
		return err
	}
	ref.bucket = b
	err = ref.group.Update(ctx, ref.name, func(txn *meta.Txn) error {
		c := &keyChange{keyView: keyView{keyRef: ref, view: txn.View}, store: s, txn: txn}
		if err := c.abort(id.String()); err != nil {
			return err
		}
		return c.count()
	})
	if errors.Is(err, ErrNoSuchUpload) {
		return nil
	}
	return err
}

func (s *Store) sweepParts(ctx context.Context, row sweptRow) error {
	ref, id, err := row.upload()
	for done := false; !done && err == nil; {
		err = ref.group.Update(ctx, ref.name, func(txn *meta.Txn) (err error) {
			done, err = s.dropSomeParts(txn, keyView{keyRef: ref, view: txn.View}, id)
			return err
		})
	}
	return err
}

// dropSomeParts reads the garbage record again under the latch, since the parts that it keeps may have gone too.
func (s *Store) dropSomeParts(txn *meta.Txn, k keyView, upload ident) (done bool, err error) {
	key := k.name.uploadKey(tableGarbage, upload)
	record, found, err := txn.Get(key)
	if err != nil || !found {
		return true, err
	}
	g, err := decodeGarbage(record)
	if err != nil {
		return true, err
	}
	var batch []*part
	err = k.eachPart(upload, g.next, func(p *part) bool {
		if g.next = p.Number + 1; !g.keep.contains(p.Number) {
			batch = append(batch, p)
		}
		return len(batch) < sweepBatch
	})
	if err != nil {
		return true, err
	}
	txn.AllowWhenFull()
	for _, p := range batch {
		txn.Delete(k.name.partKey(upload, p.Number))
		if err := s.release(txn, k.scope(), &p.data); err != nil {
			return true, err
		}
	}
	if len(batch) < sweepBatch {
		txn.Delete(key)
		return true, nil
	}
	txn.Put(key, g.encode())
	return false, nil
}
