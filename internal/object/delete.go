package object

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// batchDeleteWorkers is how many deletes of one batch wait for the same flush.
const batchDeleteWorkers = 128

// Delete is DeleteObject. Without a version ID it adds a delete marker, unless the bucket is unversioned.
func (s *Store) Delete(ctx context.Context, b *Bucket, req DeleteRequest) (Deleted, error) {
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return Deleted{}, err
	}
	var deleted Deleted
	err = s.change(ctx, ref, func(c *keyChange) (err error) {
		if err := confirm(req.Guard, false); err != nil {
			return err
		}
		c.txn.AllowWhenFull()
		if req.VersionID == "" {
			c.cause = ByDelete
			deleted, err = c.deleteCurrent(&req)
		} else {
			c.cause = ByDeleteVersion
			deleted, err = c.deleteVersion(&req)
		}
		return err
	})
	if err != nil {
		return Deleted{}, err
	}
	return deleted, nil
}

func (c *keyChange) deleteCurrent(req *DeleteRequest) (Deleted, error) {
	head, err := c.head()
	if err != nil {
		return Deleted{}, err
	}
	if head.current != nil {
		if err := req.check(head.current); err != nil {
			return Deleted{}, err
		}
	}
	switch {
	case c.bucket.Versioning != Unversioned:
		marker := &version{}
		marker.DeleteMarker = true
		err = c.install(head, marker)
		return Deleted{VersionID: marker.VersionID, DeleteMarker: true, Removed: head.replaced.entry()}, err
	case head.current != nil:
		err = c.remove(head.current, req.BypassGovernance)
	}
	return Deleted{Removed: head.current.entry()}, err
}

// entry is nil for no version. It is a copy, so that a batch does not hold its versions' metadata.
func (v *version) entry() *Entry {
	if v == nil {
		return nil
	}
	entry := v.Entry
	entry.UUID = v.id
	return &entry
}

func (c *keyChange) deleteVersion(req *DeleteRequest) (Deleted, error) {
	v, err := c.find(req.VersionID)
	if err != nil || v == nil {
		return Deleted{VersionID: req.VersionID}, err
	}
	if err := req.check(v); err != nil {
		return Deleted{}, err
	}
	deleted := Deleted{VersionID: req.VersionID, DeleteMarker: v.DeleteMarker, Removed: v.entry()}
	return deleted, c.remove(v, req.BypassGovernance)
}

// DeleteMany is DeleteObjects. The outcomes are in the order of the requests. Keys are deleted concurrently, and
// the requests for one key in their order.
func (s *Store) DeleteMany(ctx context.Context, b *Bucket, reqs []DeleteRequest) ([]DeleteOutcome, error) {
	if len(reqs) > MaxBatchDelete {
		return nil, refusef(ErrMalformedXML, "One request may delete at most %d objects.", MaxBatchDelete)
	}
	byKey := make(map[string][]int, len(reqs))
	for i := range reqs {
		byKey[reqs[i].Key] = append(byKey[reqs[i].Key], i)
	}
	outcomes := make([]DeleteOutcome, len(reqs))
	var workers errgroup.Group
	workers.SetLimit(batchDeleteWorkers)
	for _, indexes := range byKey {
		workers.Go(func() error {
			for _, i := range indexes {
				outcomes[i].Deleted, outcomes[i].Err = s.Delete(ctx, b, reqs[i])
			}
			return nil
		})
	}
	return outcomes, workers.Wait()
}
