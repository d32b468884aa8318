package scanner

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sgd/internal/cloud"
	"sgd/internal/object"
)

const (
	// laneWorkers is how many versions a node moves to or from one pool at a time.
	laneWorkers = 16
	// A lane walks the objects itself for what does not fit into its queue. A pass finds what cannot be set aside.
	maxLaneQueue, maxLaneAside = 1 << 14, 1 << 14
	// A version that has failed is tried again after a time that doubles from firstCloudRetry up to retryEvery.
	firstCloudRetry = 5 * time.Second
	// restoreRetry is between looks at a restore, which takes hours.
	restoreRetry = 15 * time.Minute
	// A pool that has its marker and yet fails maxLaneFailures steps in a row is left alone for laneRest.
	maxLaneFailures = 2 * laneWorkers
	laneRest        = time.Minute
)

type cloudJob struct {
	bucket  string
	version object.Cursor
}

// laneEntry is a job that is queued, under way or set aside.
type laneEntry struct {
	// due is zero unless it is set aside.
	due time.Time
	// These are from its last attempts.
	restoring bool
	failures  int
	problem   string
}

// lane is the work that waits for one pool. Passes only add to it, so no pool can hold them up.
type lane struct {
	pool cloud.PoolID
	// turn is held by the one goroutine that runs the lane.
	turn sync.Mutex
	// stirred hears of a job that was added or has ended.
	stirred chan struct{}

	mu             sync.Mutex
	entries        map[cloudJob]*laneEntry
	queue          []cloudJob
	running, aside int
	// overflowed asks for a walk, and walk is where the one under way goes on.
	overflowed bool
	walk       *position
	// era tells apart the times between which nothing happened that could help a job that failed.
	era laneEra

	failures    int
	lastFailure error
	failedAt    time.Time

	movedOut, movedBack Tally
}

type laneEra struct {
	policy, pool, pass uint64
	healthy            bool
}

// lanes has a lane for each pool that has had work on this node.
type lanes struct {
	mu     sync.Mutex
	byPool map[cloud.PoolID]*lane
}

func (ls *lanes) of(pool cloud.PoolID) *lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.byPool == nil {
		ls.byPool = map[cloud.PoolID]*lane{}
	}
	if ls.byPool[pool] == nil {
		ls.byPool[pool] = &lane{pool: pool, stirred: make(chan struct{}, 1), entries: map[cloudJob]*laneEntry{}}
	}
	return ls.byPool[pool]
}

func (ls *lanes) all() []*lane {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return slices.Collect(maps.Values(ls.byPool))
}

func (ls *lanes) forget(pool cloud.PoolID) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	delete(ls.byPool, pool)
}

func (l *lane) stir() {
	select {
	case l.stirred <- struct{}{}:
	default:
	}
}

func (l *lane) add(job cloudJob) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch entry := l.entries[job]; {
	case entry != nil && entry.due.IsZero():
	case len(l.queue) >= maxLaneQueue:
		l.overflowed = true
	case entry != nil:
		l.requeue(job, entry)
	default:
		l.entries[job], l.queue = &laneEntry{}, append(l.queue, job)
	}
	l.stir()
}

func (l *lane) requeue(job cloudJob, entry *laneEntry) {
	entry.due, l.aside, l.queue = time.Time{}, l.aside-1, append(l.queue, job)
}

// recall queues the jobs that are due, or all of them in a new era.
func (l *lane) recall(now time.Time, era laneEra) {
	l.mu.Lock()
	defer l.mu.Unlock()
	renewed := era != l.era
	if l.era = era; renewed {
		l.failures = 0
	}
	if l.aside == 0 {
		return
	}
	for job, entry := range l.entries {
		// The last is for a clock that was set back.
		if !entry.due.IsZero() && (renewed || !now.Before(entry.due) || entry.due.Sub(now) > restoreRetry) {
			l.requeue(job, entry)
		}
	}
}

func (l *lane) hasWork() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.queue) > 0 || (l.overflowed || l.walk != nil) && l.era.healthy
}

// next starts a job if there is one, and a worker for it. idle says that none is queued or under way.
func (l *lane) next() (job cloudJob, started, idle bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) == 0 || l.running == laneWorkers {
		return cloudJob{}, false, l.running == 0
	}
	job, l.queue = l.queue[0], l.queue[1:]
	l.running++
	return job, true, false
}

// finish ends a job. One that was interrupted is queued again.
func (l *lane) finish(job cloudJob, err error, interrupted bool, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.stir()
	l.running--
	entry := l.entries[job]
	switch {
	case interrupted:
		l.queue = append(l.queue, job)
		return
	case err == nil || l.aside >= maxLaneAside:
		delete(l.entries, job)
		return
	case errors.Is(err, cloud.ErrRestoring):
		*entry = laneEntry{restoring: true, due: now.Add(restoreRetry)}
	case errors.Is(err, object.ErrCloudBusy):
		*entry = laneEntry{due: now.Add(firstCloudRetry)}
	default:
		problem := fmt.Sprintf("%q: %s", job.bucket+"/"+job.version.Key, strings.ReplaceAll(err.Error(), "\n", "; "))
		wait := min(firstCloudRetry<<min(entry.failures, 10), retryEvery)
		*entry = laneEntry{failures: entry.failures + 1, problem: problem, due: now.Add(wait)}
	}
	l.aside++
}

// noteOutcome hears how a step went that began with a pool that seemed well.
func (l *lane) noteOutcome(err error, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		l.failures = 0
	} else if errors.Is(err, cloud.ErrUnavailable) {
		l.failures, l.lastFailure, l.failedAt = l.failures+1, err, now
	}
}

// resting returns the last failure while the pool is left alone. Each attempt would leave something to delete.
func (l *lane) resting(now time.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failures < maxLaneFailures || elapsed(now, l.failedAt, laneRest) {
		return nil
	}
	return l.lastFailure
}

func (l *lane) countMove(step cloudStep, size int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if step == copyToCloud {
		l.movedOut.count(size)
	} else {
		l.movedBack.count(size)
	}
}

// walkFrom says where to look for more work, if the queue has run low and not all work was put into it.
func (l *lane) walkFrom() (position, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.walk == nil && l.overflowed && len(l.queue) == 0 {
		l.walk, l.overflowed = &position{}, false
	}
	if l.walk == nil || len(l.queue) >= object.MaxPageSize {
		return position{}, false
	}
	return *l.walk, true
}

// walked notes where the walk goes on, or with nil that it has ended.
func (l *lane) walked(next *position) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.walk = next
}

// CloudStatus is the work for one Cloud Storage Pool.
type CloudStatus struct {
	Pool string `json:"pool"`
	// Waiting counts the versions that are queued or under way. More may be found.
	Waiting int64 `json:"waiting"`
	// Restoring versions come back, or go to another pool, once the provider has taken them out of its archive.
	Restoring int64 `json:"restoring"`
	// Failed versions are as safe as they were, and are tried again. Problem words one.
	Failed  int64  `json:"failed"`
	Problem string `json:"problem,omitempty"`
	// MovedOut and MovedBack are since the node started.
	MovedOut  Tally `json:"movedOut"`
	MovedBack Tally `json:"movedBack"`
	// Settling says that some of the versions have not failed or had to wait for a restore.
	Settling bool `json:"settling"`
}

func (l *lane) status(name string) CloudStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	status := CloudStatus{Pool: name, MovedOut: l.movedOut, MovedBack: l.movedBack}
	if (l.overflowed || l.walk != nil) && l.era.healthy && l.failures < maxLaneFailures {
		status.Waiting, status.Settling = 1, true
	}
	for _, entry := range l.entries {
		fresh := entry.problem == "" && !entry.restoring
		if status.Settling = status.Settling || fresh; fresh || entry.due.IsZero() {
			status.Waiting++
		}
		if entry.restoring {
			status.Restoring++
		}
		if entry.problem != "" {
			status.Failed, status.Problem = status.Failed+1, max(status.Problem, entry.problem)
		}
	}
	return status
}
