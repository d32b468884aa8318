// Package scanner keeps the grid's ILM policy, plans new objects by it, and brings stored ones in line with it.
//
// Three jobs run side by side, so that a long one does not hold up the others: the pass over all
// objects, the draining of flash, and a second look at keys that were just written or changed.
// The first two run on the node that leads the grid group, and the last on the node that wrote.
// They hand whatever needs a Cloud Storage Pool to that pool's lane, which works beside them.
//
// Invariants:
//   - For each version locks come first, then the bucket's lifecycle, then legacy compliance, then
//     ILM. The object layer enforces locks again, and removes only a version that is as it was judged.
//   - Once a new policy is stored, nothing more is moved or removed on the strength of the old one.
//   - Bytes stay where they are until all that is wanted instead has been written.
//   - The stored cursor is never ahead of a move that is not finished. Losing any of the stored
//     state, or the list of keys to look at again, only delays work.
//
// In the grid group, table 'i' holds the policy and table 'I' the scanner's state.
package scanner

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"sgd/ilm"
	"sgd/internal/cloud"
	"sgd/internal/object"
	"sgd/internal/storage"
	"sgd/internal/tenant"
	"sgd/internal/yield"
	"sgd/raid"
)

// Config is what a Service is made from.
type Config struct {
	Storage *storage.Storage
	Tenants *tenant.Store
	// Cloud may be nil where there are no Cloud Storage Pools.
	Cloud *cloud.Service
	// Pace holds moves to the rate of background work.
	Pace raid.Pace
	// Clients are given way to. It may be nil.
	Clients *yield.Clients
	Now     func() time.Time
	Log     *slog.Logger
	// Acted may be nil. It is called concurrently.
	Acted func(*Event)
}

// Service is a grid's ILM. It is safe for concurrent use.
type Service struct {
	cfg     Config
	objects *object.Store
	cached  atomic.Pointer[cachedPolicy]
	fence   fence
	queue   queue
	lanes   lanes
	meter   meter
	// passTurn, drainTurn and saveTurn are each held by the one goroutine that does that.
	passTurn, drainTurn, saveTurn sync.Mutex
	wake                          chan struct{}
	// moving counts the versions whose moves have begun.
	moving atomic.Int64

	mu       sync.Mutex
	state    state
	schedule schedule
}

// Open reads the policy and the scanner's state. The object layer needs the service and the service
// needs it, so only Ingest and Reevaluate may be called before Attach.
func Open(cfg Config) (*Service, error) {
	s := &Service{cfg: cfg, wake: make(chan struct{}, 1)}
	s.fence.open()
	if _, err := s.active(); err != nil {
		return nil, err
	}
	if err := s.loadState(); err != nil {
		return nil, err
	}
	s.answerPeers()
	return s, nil
}

// Attach gives the service the object layer that it plans for.
func (s *Service) Attach(objects *object.Store) { s.objects = objects }

// Ingest implements ilm.Planner.
func (s *Service) Ingest(o ilm.Object, reducedRedundancy bool) (ilm.Plan, error) {
	policy, err := s.active()
	if err != nil {
		return ilm.Plan{}, err
	}
	plan, revisit, err := policy.Ingest(&o, reducedRedundancy, s.drives())
	if revisit {
		s.queue.add(objectKey{o.Bucket, o.Key}, o.IngestTime)
	}
	return plan, err
}

// Reevaluate is the object layer's hook for keys whose rule or size may have changed.
func (s *Service) Reevaluate(b *object.Bucket, key string) {
	s.queue.add(objectKey{b.Name, key}, time.Time{})
}

func (s *Service) drives() ilm.Drives { return s.cfg.Storage.Pool.Drives() }

// RunOnce does all that is due now: a whole new pass, the lanes' work, and then the draining of flash
// if that is needed. Objects that could not be dealt with are in the counts, and are no error.
func (s *Service) RunOnce(ctx context.Context) (Counts, error) {
	s.passTurn.Lock()
	defer s.passTurn.Unlock()
	counts, err := s.pass(ctx, passOrder{reason: Asked})
	if err != nil {
		return counts, err
	}
	if err := s.finishLanes(ctx); err != nil {
		return counts, err
	}
	revisited, err := s.revisit(ctx)
	// The pass has counted these.
	revisited.Scanned, revisited.Locked, revisited.Unachievable, revisited.Failed = 0, 0, 0, 0
	revisited.ForCloud = 0
	if counts.add(revisited); err != nil {
		return counts, err
	}
	drained, err := s.drain(ctx)
	counts.add(drained)
	return counts, err
}
