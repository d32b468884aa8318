package object

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sgd/internal/meta"
)

// keyChange is one transaction on one key. Like its Txn it does not see its own writes, so it makes one step:
// it installs, removes or rewrites a version, with at most the upload that goes with it.
type keyChange struct {
	keyView  // with the bucket as it is now
	store    *Store
	txn      *meta.Txn
	ctx      context.Context
	cause    Cause
	forecast *Forecast // of a copy
	noted    Change    // reused for each note

	objects, markers, bytes int64 // what the bucket gains
	uploadBytes             int64 // what open uploads gain
	madeGarbage             bool
}

// errOldSettings refuses a change that was decided under a bucket's earlier settings.
var errOldSettings = fmt.Errorf("%w: the bucket's settings keep changing", meta.ErrUnavailable)

const maxSettingsAttempts = 10

// change runs decide under the key's latch and commits what it did, with the counters and their guards. If the
// bucket's settings change meanwhile, decide runs again.
func (s *Store) change(ctx context.Context, ref keyRef, decide func(*keyChange) error) error {
	err := s.changeOnce(ctx, ref, decide)
	for attempt := 1; errors.Is(err, errOldSettings) && attempt < maxSettingsAttempts; attempt++ {
		if err = s.Sync(ctx); err == nil {
			err = s.changeOnce(ctx, ref, decide)
		}
	}
	if err != nil {
		return err
	}
	return s.AwaitReplicas(ctx, ref.bucket)
}

func (s *Store) changeOnce(ctx context.Context, ref keyRef, decide func(*keyChange) error) error {
	c := &keyChange{store: s}
	err := ref.group.Update(ctx, ref.name, func(txn *meta.Txn) error {
		var err error
		if ref.bucket, err = s.Refresh(ref.bucket); err != nil {
			return err
		}
		*c = keyChange{keyView: keyView{keyRef: ref, view: txn.View}, store: s, txn: txn, ctx: ctx}
		requireCurrent(txn, ref.bucket)
		if err := decide(c); err != nil {
			return err
		}
		return c.count()
	})
	if err == nil && c.madeGarbage {
		s.wakeSweeper()
	}
	return err
}

func (c *keyChange) count() error {
	c.add(counterObjects, c.objects)
	c.add(counterMarkers, c.markers)
	c.add(counterBytes, c.bytes)
	return c.store.charge(c.txn, c.keyRef, c.bytes+c.uploadBytes)
}

func (c *keyChange) add(counter byte, delta int64) {
	if delta != 0 {
		c.txn.Add(counterKey(c.bucket.ID, counter), delta)
	}
}

func (c *keyChange) tally(v *version, sign int64) {
	if v.DeleteMarker {
		c.markers += sign
	} else {
		c.objects += sign
		c.bytes += sign * v.Size
	}
}

// keyHead is what a new version of a key has to reckon with.
type keyHead struct {
	history  history
	current  *version // an object, a delete marker or nil
	replaced *version // the null version, if the new one will be null too
}

// stamp is what a new version's must exceed.
func (h keyHead) stamp() uint64 {
	if h.current == nil {
		return 0
	}
	return h.current.id.stamp()
}

// historyIfVersioned saves a look-up. It is exact in a change that commits, which no later settings have overtaken.
func (k keyView) historyIfVersioned() (history, error) {
	if k.bucket.Versioning == Unversioned {
		return history{}, nil
	}
	return k.history()
}

func (k keyView) head() (head keyHead, err error) {
	if head.history, err = k.historyIfVersioned(); err != nil {
		return head, err
	}
	if !head.history.marker.isZero() {
		head.current, err = k.remembered(head.history.marker)
	} else {
		head.current, err = k.object()
	}
	if err != nil || k.bucket.Versioning == VersioningEnabled {
		return head, err
	}
	if head.current != nil && head.current.null {
		head.replaced = head.current
		return head, nil
	}
	head.replaced, err = k.remembered(head.history.null)
	return head, err
}

// write makes the object v the key's current version, if the conditions hold.
func (c *keyChange) write(v *version, conditions ...WriteConditions) error {
	head, err := c.head()
	if err != nil {
		return err
	}
	for _, each := range conditions {
		if err := each.enforce(head); err != nil {
			return err
		}
	}
	// CloudMirror may have been configured since the write, or its upload, began.
	if v.Encryption == SSEC && c.bucket.Replication != nil {
		return unmirrorable()
	}
	return c.install(head, v)
}

// install makes v, an object or a delete marker, the key's current version, and gives it its ID and its times.
func (c *keyChange) install(head keyHead, v *version) (err error) {
	if v.id, err = c.store.newIdent(c.store.stampAfter(head.stamp())); err != nil {
		return err
	}
	v.Key, v.null = c.key, c.bucket.Versioning != VersioningEnabled
	if err := c.forecast.settle(v, head); err != nil {
		return err
	}
	c.store.stampTimes(c.bucket, v)
	v.derive()
	c.queueNew(v)
	return c.putOnTop(head, v, v.Modified)
}

// putOnTop makes v, whose ID is the key's newest, its current version.
func (c *keyChange) putOnTop(head keyHead, v *version, now time.Time) error {
	after := head.history
	if head.replaced != nil {
		if err := c.discard(head.replaced, false); err != nil {
			return err
		}
		c.note(Overwritten, head.replaced)
		after.null = ident{}
	}
	if old := head.current; old != nil && old != head.replaced {
		old.noncurrent, old.noncurrentSince = true, now
		c.put(old)
		if old.null {
			after.null = old.id
		}
	}
	c.tally(v, +1)
	c.makeCurrent(head, after, v)
	c.note(Created, v)
	return nil
}

// remove takes away one version or delete marker for good. If it was current, its predecessor takes its place.
func (c *keyChange) remove(v *version, bypassGovernance bool) error {
	before, err := c.historyIfVersioned()
	if err != nil {
		return err
	}
	if err := c.discard(v, bypassGovernance); err != nil {
		return err
	}
	c.note(Removed, v)
	after := before
	if v.null {
		after.null = ident{}
	}
	if v.noncurrent {
		c.putHistory(before, after)
		return nil
	}
	next, err := c.predecessor(v)
	if err != nil {
		return err
	}
	if next != nil {
		next.noncurrent = false
		if !next.DeleteMarker {
			c.txn.Delete(c.name.versionKey(next.id))
		}
	}
	c.makeCurrent(keyHead{history: before, current: v}, after, next)
	return nil
}

// makeCurrent stores v, which may be nil, in place of the head's current version, and the history that results.
func (c *keyChange) makeCurrent(head keyHead, after history, v *version) {
	after.marker = ident{}
	if v != nil {
		c.put(v)
		if v.DeleteMarker {
			after.marker = v.id
		}
		if v.null {
			after.null = after.marker
		}
	}
	if head.current != nil && !head.current.DeleteMarker && (v == nil || v.DeleteMarker) {
		c.txn.Delete(tableKey(tableCurrent, c.name))
	}
	c.putHistory(head.history, after)
}

// discard gives up a version's data, its count and its entry in tableVersions, unless it is locked.
func (c *keyChange) discard(v *version, bypassGovernance bool) error {
	if err := c.store.mayRemove(c.bucket, v, bypassGovernance); err != nil {
		return err
	}
	c.tally(v, -1)
	if v.noncurrent || v.DeleteMarker {
		c.txn.Delete(c.name.versionKey(v.id))
	}
	c.dropCloudCopy(v)
	switch {
	case v.DeleteMarker:
		return nil
	case v.multipart():
		c.txn.Delete(c.name.uploadKey(tableCompleted, v.upload))
		c.dropParts(v.upload, nil)
		return nil
	}
	return c.store.release(c.txn, c.scope(), &v.data)
}

// replace overwrites a version with itself under new attributes, unless it is locked.
func (c *keyChange) replace(v *version, attributes Attributes) error {
	if err := c.store.mayRemove(c.bucket, v, false); err != nil {
		return err
	}
	v.Attributes = attributes
	c.store.stampTimes(c.bucket, v)
	c.put(v)
	c.note(Created, v)
	return nil
}

func (c *keyChange) put(v *version) {
	if v.noncurrent || v.DeleteMarker {
		c.txn.Put(c.name.versionKey(v.id), v.encode())
	} else {
		c.txn.Put(tableKey(tableCurrent, c.name), v.encode())
	}
}

func (c *keyChange) putHistory(before, after history) {
	switch after {
	case before:
	case history{}:
		c.txn.Delete(tableKey(tableHistory, c.name))
	default:
		c.txn.Put(tableKey(tableHistory, c.name), after.encode())
	}
}

// dropParts leaves an upload's parts, other than those to keep, to Sweep. It supersedes an earlier request, which
// can only have kept more.
func (c *keyChange) dropParts(upload ident, keep partList) {
	c.txn.Put(c.name.uploadKey(tableGarbage, upload), garbage{keep: keep}.encode())
	c.madeGarbage = true
}
