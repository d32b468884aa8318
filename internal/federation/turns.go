package federation

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"sgd/internal/tenant"
)

// maxTenantReads bounds a node's memory for directories. The grid's has a place apart, which no tenant can take.
const maxTenantReads = 4

// turns lets each scope read one directory at a time.
type turns struct {
	tenants *semaphore.Weighted

	mu   sync.Mutex
	busy map[tenant.AccountID]chan struct{} // closed at the turn's end
}

func newTurns() *turns {
	return &turns{tenants: semaphore.NewWeighted(maxTenantReads), busy: map[tenant.AccountID]chan struct{}{}}
}

// take waits for the scope's turn, which lasts until leave is called.
func (t *turns) take(ctx context.Context, scope tenant.AccountID) (leave func(), err error) {
	ended := make(chan struct{})
	for other := t.claim(scope, ended); other != nil; other = t.claim(scope, ended) {
		select {
		case <-other:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	release := func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.busy, scope)
		close(ended)
	}
	if scope == Grid {
		return release, nil
	}
	if err := t.tenants.Acquire(ctx, 1); err != nil {
		release()
		return nil, err
	}
	return func() {
		t.tenants.Release(1)
		release()
	}, nil
}

// claim returns nil, or the end of the turn that is in the way.
func (t *turns) claim(scope tenant.AccountID, ended chan struct{}) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if other, taken := t.busy[scope]; taken {
		return other
	}
	t.busy[scope] = ended
	return nil
}
