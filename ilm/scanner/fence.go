package scanner

import (
	"context"
	"errors"
	"sync"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

// errReplaced reports work that was stopped because its policy is being replaced.
var errReplaced = errors.New("the ILM policy has been replaced")

// revisionKey is in each partition. Its counter is the latest revision of the policy that it has heard of.
const revisionKey = string(tables.ILMRevision)

// underPolicy returns a context whose changes to objects are refused once a later policy is in force. That stops
// work on other nodes, such as that of a node which has not noticed that it no longer leads.
func underPolicy(ctx context.Context, revision uint64) context.Context {
	return meta.Fenced(ctx, []byte(revisionKey), int64(revision), errReplaced)
}

// shutOutEarlier tells every partition of a revision.
func (s *Service) shutOutEarlier(ctx context.Context, revision uint64) (failure error) {
	for _, group := range s.cfg.Storage.Meta.Partitions() {
		err := group.Update(ctx, []byte(revisionKey), func(txn *meta.Txn) error {
			txn.AllowWhenFull()
			txn.Fence([]byte(revisionKey), int64(revision), errReplaced)
			return nil
		})
		if !errors.Is(err, errReplaced) {
			failure = errors.Join(failure, err)
		}
	}
	return failure
}

// fence keeps a change of policy apart from this node's work on a policy. A check of the revision
// alone would leave a gap between the check and the act.
type fence struct {
	changing sync.Mutex
	working  sync.RWMutex
	// era ends when a change is waiting. Both locks are held to replace it.
	era context.Context
	end context.CancelFunc
}

func (f *fence) open() { f.era, f.end = context.WithCancel(context.Background()) }

// work runs act with a context that ends when a change is waiting.
func (f *fence) work(ctx context.Context, act func(context.Context) error) error {
	f.working.RLock()
	defer f.working.RUnlock()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(f.era, func() { cancel(errReplaced) })()
	return act(ctx)
}

// change stops all work, waits for it, and runs commit before any more starts.
func (f *fence) change(commit func() error) error {
	f.changing.Lock()
	defer f.changing.Unlock()
	f.end()
	f.working.Lock()
	defer f.working.Unlock()
	f.open()
	return commit()
}
