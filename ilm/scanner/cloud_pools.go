package scanner

import (
	"context"
	"fmt"

	"sgd/ilm"
	"sgd/internal/cloud"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
)

// checkCloud vets a policy's cloud placements, and returns the pools that they are in.
func (s *Service) checkCloud(policy *ilm.Policy) (used []cloud.Pool, err error) {
	facts := ilm.CloudFacts{Locks: func(bucket string) bool {
		b, err := s.objects.Bucket(bucket)
		return err == nil && b.Locks()
	}}
	for _, pool := range s.cloudPools() {
		if facts.Pools = append(facts.Pools, pool.Name); policy.UsesCloudPool(pool.Name) {
			used = append(used, pool)
		}
	}
	return used, policy.CheckCloud(facts)
}

// CloudUse is what keeps a Cloud Storage Pool from being deleted.
type CloudUse struct {
	InPolicy bool       `json:"inPolicy"`
	Usage    CloudUsage `json:"usage"`
}

// CloudUsage is what the grid has in a pool.
type CloudUsage struct {
	// Tally has the bytes as they are stored, after any compression.
	Tally
	// PendingDeletions counts the copies that no object has: those still to be deleted, and uploads that have not ended.
	PendingDeletions int64 `json:"pendingDeletions"`
}

// CloudUse reports on a pool.
func (s *Service) CloudUse(pool cloud.Pool, deletions *outbox.Outbox) (CloudUse, error) {
	policy, err := s.active()
	if err != nil {
		return CloudUse{}, err
	}
	// In this order, since a copy goes from being counted to being in the outbox.
	usage, err := s.objects.CloudUsage(pool.ID)
	if err != nil {
		return CloudUse{}, err
	}
	use := CloudUse{
		InPolicy: policy.UsesCloudPool(pool.Name),
		Usage:    CloudUsage{Tally: Tally{usage.Objects, usage.Bytes}, PendingDeletions: usage.Uploads},
	}
	backlogs, err := deletions.Backlogs(object.CloudQueue(pool.ID))
	for _, backlog := range backlogs {
		use.Usage.PendingDeletions += backlog.Waiting
	}
	return use, err
}

// DeleteCloudPool deletes a pool that neither the policy nor any object uses. With force, what was still to be deleted
// from its bucket stays there.
func (s *Service) DeleteCloudPool(ctx context.Context, name string, deletions *outbox.Outbox, force bool) error {
	pool, err := s.cfg.Cloud.Find(name)
	if err != nil {
		return err
	}
	// Under the policy's latch, so that none which names the pool is applied meanwhile.
	err = s.cfg.Storage.Meta.Grid().Update(ctx, []byte(policyKey), func(txn *meta.Txn) error {
		if err := s.requireUnused(ctx, txn, pool, deletions, force); err != nil {
			return err
		}
		cloud.Forget(txn, pool)
		return nil
	})
	if err != nil {
		return err
	}
	if err := s.cfg.Cloud.Release(ctx, pool); err != nil {
		s.cfg.Log.Warn("the marker of a deleted cloud pool stays in its bucket", "pool", pool.Name, "error", err)
	}
	return nil
}

func (s *Service) requireUnused(
	ctx context.Context, txn *meta.Txn, pool cloud.Pool, deletions *outbox.Outbox, force bool,
) error {
	stored, err := readPolicy(txn.View)
	if err != nil {
		return err
	}
	if policy, err := s.active(); err != nil || policy.Revision != stored.Revision {
		return fmt.Errorf("%w: this node has not caught up with the ILM policy", meta.ErrUnavailable)
	}
	// After this, no upload that an earlier policy has started can become an object's copy.
	if err := s.shutOutEarlier(ctx, stored.Revision); err != nil {
		return err
	}
	switch use, err := s.CloudUse(pool, deletions); {
	case err != nil:
		return err
	case use.InPolicy:
		return fmt.Errorf("%w: the ILM policy names %s", cloud.ErrInUse, pool.Name)
	case use.Usage.Objects > 0:
		return fmt.Errorf("%w: %s has copies of %d objects. 'sgd ilm show' says how far they are on their way back",
			cloud.ErrInUse, pool.Name, use.Usage.Objects)
	case use.Usage.PendingDeletions > 0 && !force:
		return fmt.Errorf("%w: %d copies are still to be deleted from %s. Wait for that, or leave them there with force",
			cloud.ErrInUse, use.Usage.PendingDeletions, pool.Name)
	}
	return nil
}
