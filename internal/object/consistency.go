package object

import (
	"context"
	"errors"
	"time"

	"sgd/internal/meta"
)

// MaxStaleness is how long a node that is cut off from the grid goes on serving reads of the level "available". They
// are authorized by the keys and policies that it last heard of.
const MaxStaleness = 15 * time.Minute

// Sync brings this node's buckets, tenants and options up to date. Every request starts with it.
func (s *Store) Sync(ctx context.Context) error { return s.cfg.Meta.Grid().Sync(ctx) }

// MayReadStale reports whether the node has been in touch with the grid within MaxStaleness.
func (s *Store) MayReadStale() bool { return s.cfg.Meta.Grid().Staleness() < MaxStaleness }

// ForRequest returns the bucket as one request uses it. An empty level is the bucket's own. Without this a bucket is
// read and changed linearizably, with no more than a majority.
func (b *Bucket) ForRequest(level Consistency, reads bool) *Bucket {
	if level == "" {
		level = b.Consistency
	}
	if level == ConsistencyStrongSite || level == ConsistencyReadAfterNewWrite {
		return b
	}
	used := *b
	used.asked, used.reads = level, reads
	return &used
}

// ReadsStale reports whether the request may read a replica that is behind.
func (b *Bucket) ReadsStale() bool { return b.reads && b.asked == ConsistencyAvailable }

// view prefers the latest state even where an older one would do.
func (b *Bucket) view(group *meta.Group) (*meta.View, error) {
	view, err := group.View()
	if errors.Is(err, meta.ErrUnavailable) && b.ReadsStale() {
		return group.StaleView()
	}
	return view, err
}

func (b *Bucket) read(group *meta.Group, read func(*meta.View) error) error {
	view, err := b.view(group)
	if err != nil {
		return err
	}
	return view.Use(read)
}

// AwaitReplicas returns when the bucket's acknowledged changes have come as far as the request's level demands.
func (s *Store) AwaitReplicas(ctx context.Context, b *Bucket) error {
	reach := meta.EverySite
	if b.asked == ConsistencyAll {
		reach = meta.EveryVoter
	} else if b.asked != ConsistencyStrongGlobal {
		return nil
	}
	group, err := s.partition(b)
	if err != nil {
		return err
	}
	return group.AwaitReplicas(ctx, reach)
}
