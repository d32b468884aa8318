package scanner

import (
	"context"
	"errors"
	"sync"
)

// ErrReplaced reports work that was stopped because its policy is being replaced.
var ErrReplaced = errors.New("the ILM policy has been replaced")

// fence keeps a change of policy apart from the work that acts on a policy. A check of the revision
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
	defer context.AfterFunc(f.era, func() { cancel(ErrReplaced) })()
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
