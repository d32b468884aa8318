package roster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

// fenceTable is in each partition: node ID. Its counter is the earliest session that the node may still commit in.
const fenceTable = tables.Fences

// ErrSessionEnded refuses a commit of bytes that were written before the grid last gave this node up.
var ErrSessionEnded = fmt.Errorf("%w: the grid lost touch with this node meanwhile", meta.ErrUnavailable)

var errFencedFurther = errors.New("a later session is fenced already")

func fenceKey(node disk.NodeID) []byte { return append([]byte{fenceTable}, node.UUID[:]...) }

// Session is the one that this node writes in now. It is zero once the node has been removed.
func (b *Book) Session() uint64 {
	if node := b.Current().Node(b.self); node != nil && node.State != Removed {
		return node.Session
	}
	return 0
}

// IsFenced reports whether a node's session can commit nothing more.
func (b *Book) IsFenced(node disk.NodeID, session uint64) bool {
	return b.Current().IsFenced(node, session)
}

// RequireSession makes a change to a partition fail unless this node's session is still going when it commits.
func (b *Book) RequireSession(txn *meta.Txn, session uint64) {
	// A partition that was opened after the fence has none. Whoever knows of that partition knows of the fence.
	txn.Check(func() error {
		if session == 0 || session != b.Session() {
			return ErrSessionEnded
		}
		return nil
	})
	txn.RequireAtMost(fenceKey(b.self), int64(session), ErrSessionEnded)
}

// Fence has every partition refuse the node's ended sessions, and records that.
func (b *Book) Fence(ctx context.Context, id disk.NodeID) error {
	before := b.Current()
	node := before.Node(id)
	if node == nil || node.Fenced+1 >= node.Session {
		return nil
	}
	for _, partition := range before.openPartitions() {
		group, err := b.meta.Group(partition)
		if err != nil {
			return err
		}
		err = group.Update(ctx, fenceKey(id), func(txn *meta.Txn) error {
			txn.AllowWhenFull()
			txn.Fence(fenceKey(id), int64(node.Session), errFencedFurther)
			return nil
		})
		if err != nil && !errors.Is(err, errFencedFurther) {
			return fmt.Errorf("fence %s: %w", node.Name, err)
		}
	}
	return b.Change(ctx, func(r *Roster) error {
		if now := r.Node(id); now != nil && slices.Equal(r.openPartitions(), before.openPartitions()) {
			now.Fenced = max(now.Fenced, node.Session-1)
		}
		return nil
	})
}

func (r *Roster) openPartitions() (ids []meta.GroupID) {
	for _, group := range r.Groups[1:] {
		if group.Open {
			ids = append(ids, group.ID)
		}
	}
	return ids
}
