package outbox

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/meta"
)

const never = time.Duration(math.MaxInt64)

var (
	errTakenOver = errors.New("another node has taken the queue over")
	errNotEmpty  = errors.New("the queue has new entries")
)

// lane works on one queue in one partition.
type lane struct {
	outbox *Outbox
	group  *meta.Group
	queue  Queue
	id     id
	kind   Kind
	shown  atomic.Pointer[Backlog]
}

// run returns when the queue has been empty for a while, or ctx ends.
func (l *lane) run(ctx context.Context) {
	for {
		err := l.work(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		if !errors.Is(err, meta.ErrUnavailable) && !errors.Is(err, errTakenOver) {
			l.showStuck(err)
		}
		sleep(ctx, l.outbox.cfg.Timing.Handover)
	}
}

// showStuck reports an error that cannot be stored, since it is about storing.
func (l *lane) showStuck(err error) {
	shown, now := *l.shown.Load(), l.outbox.cfg.Now()
	if shown.LastError != err.Error() {
		l.outbox.cfg.Log.Error("a queue of the outbox is stuck",
			"kind", l.queue.Kind, "destination", l.queue.Destination, "error", err)
	}
	if shown.LastError, shown.LastErrorAt = err.Error(), now; shown.FailingSince.IsZero() {
		shown.FailingSince = now
	}
	l.shown.Store(&shown)
}

// shift is a lane's memory from taking the queue over until the first error. A commit that fails may have been made,
// so the next shift starts from what is stored.
type shift struct {
	*lane
	state
	timing Timing
	// epoch is when the queue's clock would have shown zero.
	epoch time.Time

	// added is the log's length at revision, and nextEntry the first that has not been read.
	added, nextEntry, revision uint64
	// dueCursor is the last hold that was read, and nextDue no later than any after it.
	dueCursor dueCursor
	nextDue   time.Duration
	// New entries and retries pause separately, so that one entry that always fails does not slow the new ones.
	fresh, retries pause
	logFirst       bool

	flights  map[id]*flight
	calls    int
	borrowed int // of sharedCalls
	landed   chan []*flight
}

type dueCursor struct {
	due time.Duration
	key id
}

// flight is an entry under way.
type flight struct {
	Entry
	key id
	// due is that of its key's hold, or never.
	due     time.Duration
	started time.Duration
	outcome error
}

// pause is the back-off from a destination.
type pause struct {
	strikes      int
	since, until time.Duration
}

func (s *shift) now() time.Duration { return time.Since(s.epoch) }

func (l *lane) work(ctx context.Context) error {
	s := &shift{
		lane: l, timing: l.outbox.cfg.Timing, flights: map[id]*flight{}, landed: make(chan []*flight, l.kind.Concurrency),
	}
	if err := s.takeOver(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var calls sync.WaitGroup
	defer func() {
		cancel()
		calls.Wait()
		s.borrow(0)
	}()
	for busy := time.Now(); ; {
		landed := s.await(ctx)
		if err := errors.Join(ctx.Err(), s.look()); err != nil {
			return err
		}
		if len(landed) > 0 || s.mayStart() {
			if err := s.advance(ctx, landed, &calls); err != nil {
				return err
			}
		}
		shown := backlogOf(s.queue, int64(s.added), s.Progress)
		if s.shown.Store(&shown); shown.Waiting > 0 || len(landed) > 0 {
			busy = time.Now()
		} else if time.Since(busy) > s.timing.Idle {
			if err := s.unlist(ctx); !errors.Is(err, errNotEmpty) {
				return err
			}
		}
	}
}

func (s *shift) takeOver(ctx context.Context) error {
	return s.group.Update(ctx, s.id.key(rowState), func(txn *meta.Txn) (err error) {
		if s.state, err = loadState(txn.View, s.id); err != nil {
			return err
		}
		s.Era++
		s.epoch, s.nextEntry, s.dueCursor.due = time.Now().Add(-s.Clock), max(s.LogFrom, 1), s.DueFrom
		return errors.Join(s.count(txn.View), s.store(txn, s.id))
	})
}

func (s *shift) unlist(ctx context.Context) error {
	return s.group.Update(ctx, s.id.key(rowState), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		txn.RequireAtMost(s.id.key(rowLog), s.Delivered+s.Obsolete, errNotEmpty)
		txn.Delete(s.queue.listing())
		return nil
	})
}

// await returns the flights that have ended, after waiting a moment if there is nothing else to do.
func (s *shift) await(ctx context.Context) (landed []*flight) {
	if !s.mayStart() {
		select {
		case landed = <-s.landed:
			s.calls--
		case <-ctx.Done():
		case <-time.After(s.timing.Poll):
		}
	}
	for ; len(s.landed) > 0; s.calls-- {
		landed = append(landed, <-s.landed...)
	}
	return landed
}

// look notices new entries.
func (s *shift) look() error {
	revision := s.group.Revision()
	if revision == s.revision {
		return nil
	}
	view, err := s.group.StaleView()
	if err != nil {
		return err
	}
	s.revision = revision
	return view.Use(s.count)
}

func (s *shift) count(view *meta.View) error {
	added, err := view.Counter(s.id.key(rowLog))
	s.added = max(s.added, uint64(added))
	return err
}

func (s *shift) logReady(now time.Duration) bool {
	return s.nextEntry <= s.added && now >= s.fresh.until
}
func (s *shift) dueReady(now time.Duration) bool { return now >= max(s.nextDue, s.retries.until) }

func (s *shift) mayStart() bool {
	now, shared := s.now(), s.outbox.calls
	room := s.calls == 0 || s.calls < s.kind.Concurrency && len(shared) < cap(shared)
	return room && (s.logReady(now) || s.dueReady(now))
}

// borrow gives shared calls back, or takes as many as are free, until the shift has want.
func (s *shift) borrow(want int) {
	for ; s.borrowed > max(want, 0); s.borrowed-- {
		<-s.outbox.calls
	}
	for ; s.borrowed < want; s.borrowed++ {
		select {
		case s.outbox.calls <- struct{}{}:
		default:
			return
		}
	}
}

// advance commits the outcomes of the flights that have landed, and then starts the next.
func (s *shift) advance(ctx context.Context, landed []*flight, calls *sync.WaitGroup) error {
	s.borrow(s.kind.Concurrency - 1)
	next := &step{shift: s, at: s.now(), room: 1 + s.borrowed - s.calls}
	err := s.group.Update(ctx, s.id.key(rowState), func(txn *meta.Txn) error { return next.decide(txn, landed) })
	if err != nil {
		return err
	}
	s.calls += len(next.batches)
	s.borrow(s.calls - 1)
	for _, batch := range next.batches {
		calls.Go(func() {
			entries := make([]Entry, len(batch))
			for i, f := range batch {
				entries[i] = f.Entry
			}
			outcomes := s.kind.Deliver(ctx, entries)
			for i, f := range batch {
				f.outcome = outcomes[i]
			}
			s.landed <- batch
		})
	}
	return nil
}
