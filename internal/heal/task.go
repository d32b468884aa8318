package heal

import "time"

// TaskKind names a kind of long work.
type TaskKind string

// The kinds of task.
const (
	Rebuild   TaskKind = "rebuild"
	Drain     TaskKind = "drain"
	Rebalance TaskKind = "rebalance"
	// Spread moves shards to other nodes and sites, so that one of those can be lost.
	Spread TaskKind = "spread"
	// Verify is the scrub of segments that are in doubt, ahead of the routine one.
	Verify TaskKind = "verify"
)

// Task is long work under way.
type Task struct {
	Kind        TaskKind
	Done, Total int64
	// Left is the time that the rest takes at the rate so far, or zero if that is not known.
	Left time.Duration
	// Blocked is why some of the work could not be done at the last try, or nil.
	Blocked error
}

type task struct {
	began           time.Time
	done, remaining int64
	blocked         error
}

// setTasks records what is left of the given kinds of work.
func (h *Healer) setTasks(moves []move, kinds ...TaskKind) {
	remaining := map[TaskKind]int64{}
	for _, m := range moves {
		remaining[m.kind] += max(h.shardBytes(m.segment), 1)
	}
	for _, kind := range kinds {
		h.setTask(kind, remaining[kind])
	}
}

func (h *Healer) setTask(kind TaskKind, remaining int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch t := h.tasks[kind]; {
	case remaining == 0:
		delete(h.tasks, kind)
	case t == nil:
		h.tasks[kind] = &task{began: h.Now(), remaining: remaining}
	default:
		if remaining < t.remaining {
			t.blocked = nil
		}
		t.remaining = remaining
	}
}

func (h *Healer) advanceTask(kind TaskKind, bytes int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.tasks[kind]; t != nil {
		t.done, t.remaining = t.done+bytes, t.remaining-bytes
	}
}

func (h *Healer) blockTask(kind TaskKind, reason error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.tasks[kind]; t != nil {
		t.blocked = reason
	}
}

func (h *Healer) listTasks() (tasks []Task) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, kind := range []TaskKind{Rebuild, Drain, Spread, Verify, Rebalance} {
		t := h.tasks[kind]
		if t == nil {
			continue
		}
		remaining := max(t.remaining, 0)
		listed := Task{Kind: kind, Done: t.done, Total: t.done + remaining, Blocked: t.blocked}
		if t.done > 0 {
			listed.Left = time.Duration(float64(h.Now().Sub(t.began)) * float64(remaining) / float64(t.done))
		}
		tasks = append(tasks, listed)
	}
	return tasks
}
