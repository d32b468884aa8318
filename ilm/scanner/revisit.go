package scanner

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sgd/internal/object"
)

const (
	// maxQueuedKeys bounds the queue. A pass makes up for the keys that find it full.
	maxQueuedKeys = 1 << 15
	// uploadPatience is how long a key is watched for an upload that may have failed.
	uploadPatience = time.Hour
	// A key whose upload has not ended is looked at again after this part of its age.
	patienceDivisor = 4
)

type objectKey struct{ bucket, key string }

type reminder struct {
	// ingested is when the upload began that the key waits for. It is zero if there is none.
	ingested time.Time
	// looked is zero until a look has found the upload unfinished.
	looked time.Time
}

// queue is the keys to look at again soon.
type queue struct {
	mu   sync.Mutex
	keys map[objectKey]reminder
	// taken is the number of keys that are being looked at for the first time.
	taken      int
	overflowed bool
	// lastIngest is when the newest upload in the queue began.
	lastIngest time.Time
}

func (q *queue) add(key objectKey, ingested time.Time) {
	// They may be slices of a large request.
	key = objectKey{strings.Clone(key.bucket), strings.Clone(key.key)}
	q.mu.Lock()
	defer q.mu.Unlock()
	if !ingested.IsZero() {
		q.lastIngest = ingested
	}
	q.put(key, reminder{ingested: ingested})
}

func (q *queue) put(key objectKey, r reminder) {
	if q.keys == nil {
		q.keys = map[objectKey]reminder{}
	}
	if _, queued := q.keys[key]; !queued && len(q.keys) >= maxQueuedKeys {
		q.overflowed = true
		return
	}
	q.keys[key] = r
}

func (q *queue) take(now time.Time) map[objectKey]reminder {
	q.mu.Lock()
	defer q.mu.Unlock()
	due := map[objectKey]reminder{}
	for key, r := range q.keys {
		if r.looked.IsZero() {
			q.taken++
		} else if !elapsed(now, r.looked, r.looked.Sub(r.ingested)/patienceDivisor) {
			continue
		}
		due[key] = r
		delete(q.keys, key)
	}
	return due
}

// giveBack ends a take, with the keys that need another look.
func (q *queue) giveBack(keys map[objectKey]reminder) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken = 0
	for key, r := range keys {
		if _, newer := q.keys[key]; !newer {
			q.put(key, r)
		}
	}
}

func (q *queue) forgetOverflow() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.overflowed = false
}

type backlog struct {
	// waiting counts the keys that have not had their first look.
	waiting    int
	overflowed bool
	lastIngest time.Time
}

func (q *queue) backlog() backlog {
	q.mu.Lock()
	defer q.mu.Unlock()
	b := backlog{waiting: q.taken, overflowed: q.overflowed, lastIngest: q.lastIngest}
	for _, r := range q.keys {
		if r.looked.IsZero() {
			b.waiting++
		}
	}
	return b
}

// revisit settles the queued keys.
func (s *Service) revisit(ctx context.Context) (Counts, error) {
	due := s.queue.take(s.cfg.Now())
	if len(due) == 0 {
		return Counts{}, nil
	}
	unfinished := map[objectKey]reminder{}
	counts, err := s.work(ctx, func(ctx context.Context, w *worker) error { return w.revisit(ctx, due, unfinished) })
	if err != nil {
		unfinished = due
	}
	if counts.stuck() || counts.Deferred > 0 {
		s.mu.Lock()
		s.schedule.missed = true
		s.mu.Unlock()
	}
	s.queue.giveBack(unfinished)
	return counts, err
}

func (w *worker) revisit(ctx context.Context, due, unfinished map[objectKey]reminder) error {
	keys := slices.SortedFunc(maps.Keys(due), func(a, b objectKey) int {
		return cmp.Or(cmp.Compare(a.bucket, b.bucket), cmp.Compare(a.key, b.key))
	})
	// Keys of one bucket are settled together, so that their removals share flushes.
	var batch page
	w.confirms = true
	settle := func() error {
		w.renew()
		err := w.settle(ctx, batch.bucket, batch.versions)
		batch.versions = batch.versions[:0]
		return err
	}
	for _, key := range keys {
		b, err := w.objects.Bucket(key.bucket)
		if gone(err) {
			continue
		}
		if err == nil && b != batch.bucket {
			err, batch.bucket = settle(), b
		}
		if err != nil {
			return err
		}
		r := due[key]
		arrived := r.ingested.IsZero() || elapsed(w.now, r.ingested, uploadPatience)
		err = w.walkKey(ctx, b, key.key, func(versions []object.Scanned) error {
			arrived = arrived || len(versions) > 0 && !versions[0].Modified.Before(r.ingested)
			if batch.versions = append(batch.versions, versions...); len(batch.versions) >= object.MaxPageSize {
				return settle()
			}
			return nil
		})
		if err != nil && !gone(err) {
			w.fail(ctx, b, key.key, err)
		} else if !arrived {
			unfinished[key] = reminder{ingested: r.ingested, looked: w.now}
		}
	}
	return settle()
}

// walkKey visits the pages of a key's versions, newest first.
func (sv *survey) walkKey(ctx context.Context, b *object.Bucket, key string, visit func([]object.Scanned) error) error {
	for after := (object.Cursor{}); ; {
		versions, next, err := sv.objects.WalkKey(ctx, b, key, after, object.MaxPageSize)
		if err == nil {
			err = visit(versions)
		}
		if after = next; err != nil || after == (object.Cursor{}) {
			return err
		}
	}
}
