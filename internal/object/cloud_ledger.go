package object

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"sgd/disk"
	"sgd/internal/cloud"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/platform/outbox"
)

// This file accounts for everything that is put into a pool, so that all of it is deleted in the end.

// Tables of a partition.
const (
	tableCloudCounters = tables.CloudCounters  // pool ID, which counter
	tableIntents       = tables.CloudIntents   // name, copy ID: an upload to a pool that may be under way
	tableAbandoned     = tables.CloudAbandoned // name, copy ID: an upload that was given up, to delete once more

	counterIntents = 'u'
)

const (
	// CloudDeletions is the kind of the outbox's queues of copies to delete. Each pool has one.
	CloudDeletions = "cloud-delete"
	// abandonedGrace outlasts any request that was on its way when an upload was given up.
	abandonedGrace      = time.Hour
	abandonTimeout      = 30 * time.Second
	concurrentDeletions = 16
)

// ErrCloudBusy reports a version that is being uploaded to a pool already.
var ErrCloudBusy = errors.New("the version is on its way to a cloud pool already")

var errIntentGone = fmt.Errorf("%w: its upload to a cloud pool was given up", ErrChanged)

func cloudCounterKey(pool cloud.PoolID, counter byte) []byte {
	return tableKey(tableCloudCounters, pool[:], counter)
}

// CloudQueue is the outbox's queue for a pool.
func CloudQueue(pool cloud.PoolID) outbox.Queue {
	return outbox.Queue{Kind: CloudDeletions, Destination: pool.String()}
}

// intent is committed before the first byte of a copy is sent.
type intent struct {
	place   cloud.Place
	version ident
	writer  disk.NodeID
	session uint64
}

func (i *intent) encode() []byte {
	w := codec.NewWriter(recordVersion)
	i.place.Encode(w)
	w.Fixed(i.version[:])
	w.Fixed(i.writer.UUID[:])
	w.Uint(i.session)
	return w.Record()
}

func decodeIntent(record []byte) (*intent, error) {
	r := codec.NewReader("cloud upload", recordVersion, record)
	i := &intent{place: cloud.DecodePlace(r)}
	r.Fixed(i.version[:])
	r.Fixed(i.writer.UUID[:])
	i.session = r.Uint()
	return i, r.Finish()
}

func (n name) copyKey(table byte, id cloud.CopyID) []byte { return tableKey(table, n, id[:]...) }

// underWay reports whether an intent's writer may still be at work. A wrong no costs only that upload.
func (s *Store) underWay(i *intent) bool {
	if roster := s.cfg.Blobs.Roster; i.writer != roster.Self() {
		return !roster.IsFenced(i.writer, i.session)
	}
	_, uploading := s.uploading.Load(i.place.ID)
	return uploading
}

// declare records an intent, unless the version is gone or has one under way.
func (c *keyChange) declare(i *intent) error {
	if v, err := c.byIdent(i.version); err != nil || v == nil {
		return cmp.Or(err, ErrChanged)
	}
	it := c.view.Scan(tableKey(tableIntents, c.name))
	defer it.Close()
	for ; it.Valid(); it.Next() {
		record, err := it.Value()
		if err != nil {
			return err
		}
		other, err := decodeIntent(record)
		if err != nil {
			return err
		}
		if other.version == i.version && c.store.underWay(other) {
			return ErrCloudBusy
		}
	}
	c.txn.AllowWhenFull() // It is on the way to making room.
	c.txn.Put(c.name.copyKey(tableIntents, i.place.ID), i.encode())
	c.txn.Add(cloudCounterKey(i.place.Pool, counterIntents), 1)
	return nil
}

// endIntent commits only once for an intent, so a copy is either a version's or abandoned.
func endIntent(txn *meta.Txn, n name, place cloud.Place) {
	key := n.copyKey(tableIntents, place.ID)
	txn.AllowWhenFull()
	txn.RequirePresent(key, errIntentGone)
	txn.Delete(key)
	txn.Add(cloudCounterKey(place.Pool, counterIntents), -1)
}

// abandon has a copy deleted unless it has become its version's. The intent may be gone: another node can have given
// the upload up while its writer, who had only stalled, went on.
func (s *Store) abandon(ctx context.Context, ref keyRef, i *intent) error {
	err := ref.group.Update(ctx, ref.name, func(txn *meta.Txn) error {
		v, err := keyView{keyRef: ref, view: txn.View}.byIdent(i.version)
		if err != nil || v.hasCloudCopy(i.place.ID) {
			return err
		}
		_, declared, err := txn.Get(ref.name.copyKey(tableIntents, i.place.ID))
		if declared {
			endIntent(txn, ref.name, i.place)
		}
		w := codec.NewWriter(recordVersion)
		i.place.Encode(w)
		encodeTime(w, s.now())
		txn.AllowWhenFull()
		txn.Put(ref.name.copyKey(tableAbandoned, i.place.ID), w.Record())
		orderDeletion(txn, i.place, true)
		return err
	})
	if errors.Is(err, errIntentGone) {
		return nil
	}
	return err
}

func (s *Store) sweepIntent(ctx context.Context, row sweptRow) error {
	ref, _, err := row.upload()
	if err != nil {
		return err
	}
	i, err := decodeIntent(row.record)
	if err != nil || s.underWay(i) {
		return err
	}
	return s.abandon(ctx, ref, i)
}

// sweepAbandoned deletes a copy a second time, since a request of its writer's may have arrived after the first.
func (s *Store) sweepAbandoned(ctx context.Context, row sweptRow) error {
	ref, _, err := row.upload()
	r := codec.NewReader("abandoned cloud upload", recordVersion, row.record)
	place, since := cloud.DecodePlace(r), decodeTime(r)
	if err = errors.Join(err, r.Finish()); err != nil || s.now().Sub(since).Abs() < abandonedGrace {
		return err
	}
	return ref.group.Update(ctx, ref.name, func(txn *meta.Txn) error {
		key := ref.name.copyKey(tableAbandoned, place.ID)
		_, found, err := txn.Get(key)
		if found {
			txn.AllowWhenFull()
			txn.Delete(key)
			orderDeletion(txn, place, true)
		}
		return err
	})
}

// setCloudCopy stores a version with another cloud copy, or with none.
func (c *keyChange) setCloudCopy(v *version, next *CloudCopy) {
	c.dropCloudCopy(v)
	if v.cloud = next; next != nil {
		c.countCloudCopy(next, +1)
	}
	c.put(v)
}

// dropCloudCopy has a version's cloud copy deleted, if it has one.
func (c *keyChange) dropCloudCopy(v *version) {
	if v.cloud != nil {
		c.countCloudCopy(v.cloud, -1)
		orderDeletion(c.txn, v.cloud.Place, false)
	}
}

func (c *keyChange) countCloudCopy(copied *CloudCopy, sign int64) {
	c.txn.Add(cloudCounterKey(copied.Pool, counterObjects), sign)
	c.txn.Add(cloudCounterKey(copied.Pool, counterBytes), sign*copied.Size)
}

func orderDeletion(txn *meta.Txn, place cloud.Place, unfinished bool) {
	w := codec.NewWriter(recordVersion)
	place.Encode(w)
	w.Bool(unfinished)
	outbox.Add(txn, CloudQueue(place.Pool), place.ID[:], w.Record())
}

// CloudDeleter is what the outbox delivers CloudDeletions with.
func (s *Store) CloudDeleter() outbox.Kind {
	describe := func(destination string) string {
		id, _ := uuid.Parse(destination)
		pool, _ := s.cfg.Cloud.Get(id) // Without a name, the ID is shown.
		return "cloud pool " + cmp.Or(pool.Name, destination)
	}
	return outbox.Kind{Concurrency: concurrentDeletions, Deliver: outbox.OneByOne(s.deleteCloudCopy), Describe: describe}
}

func (s *Store) deleteCloudCopy(ctx context.Context, entry outbox.Entry) error {
	r := codec.NewReader("cloud deletion", recordVersion, entry.Payload)
	place, unfinished := cloud.DecodePlace(r), r.Bool()
	if err := r.Finish(); err != nil {
		return outbox.Reject(err)
	}
	// Without the marker, the URL may lead to some other bucket, where the copy would seem to be gone.
	err := s.cfg.Cloud.Ready(ctx, place.Pool)
	if errors.Is(err, cloud.ErrNotFound) {
		return outbox.ErrObsolete // The pool was deleted, with the administrator's word that this may stay.
	}
	if err != nil {
		return err
	}
	if err = s.cfg.Cloud.Delete(ctx, place, unfinished); err != nil && entry.Attempts > 0 &&
		s.cfg.Cloud.Ready(ctx, place.Pool) == nil {
		return outbox.Reject(err) // The pool answers, so it is this object, which a lock there may keep.
	}
	return err
}

// CloudUsage is what the grid has in a pool.
type CloudUsage struct {
	Objects int64 `json:"objects"`
	// Bytes are stored bytes, after any compression.
	Bytes int64 `json:"bytes"`
	// Uploads are under way, or were interrupted and are about to be cleared away.
	Uploads int64 `json:"uploads"`
}

// CloudUsage reports on a pool, from counters.
func (s *Store) CloudUsage(pool cloud.PoolID) (usage CloudUsage, err error) {
	totals := map[byte]*int64{counterObjects: &usage.Objects, counterBytes: &usage.Bytes, counterIntents: &usage.Uploads}
	for _, group := range s.cfg.Meta.Partitions() {
		err := group.Read(func(view *meta.View) error {
			for counter, total := range totals {
				count, err := view.Counter(cloudCounterKey(pool, counter))
				if err != nil {
					return err
				}
				*total += count
			}
			return nil
		})
		if err != nil {
			return CloudUsage{}, err
		}
	}
	return usage, nil
}
