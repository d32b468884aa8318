// Package maintenance holds a node still while somebody works on it.
//
// Invariants:
//   - The mode is on exactly while its file exists, and the file changes first. A node that is restarted in
//     maintenance admits no request and begins no work.
//   - Background work stops only after the last request has ended, since an upload may be waiting for it.
//   - StateOn is reported only when no request and no background work runs.
package maintenance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/codec"
	"sgd/internal/statedir"
)

const (
	recordVersion = 1
	lookEvery     = 20 * time.Millisecond
)

// State is how far into maintenance a node is.
type State string

// The states.
const (
	StateOff State = "off"
	// StateEntering refuses new requests, while earlier ones or background work are still running.
	StateEntering State = "entering"
	StateOn       State = "on"
)

// Status is the mode at one moment.
type Status struct {
	State State     `json:"state"`
	Since time.Time `json:"since,omitzero"`
	// Requests is how many StateEntering is waiting for.
	Requests int64 `json:"requests,omitempty"`
}

// Active reports whether the node is in maintenance, or entering it.
func (s Status) Active() bool { return s.State == StateEntering || s.State == StateOn }

type record struct {
	Version int       `json:"version"`
	Since   time.Time `json:"since"`
}

// Mode is a node's maintenance mode. It is safe for concurrent use.
type Mode struct {
	dir      statedir.Dir
	now      func() time.Time
	on       atomic.Bool
	requests atomic.Int64
	changed  chan struct{}

	setting sync.Mutex // apart from mu, so that a slow state directory holds up no status
	mu      sync.Mutex
	since   time.Time
	working bool
}

// Open reads the mode from a state directory. Only the holder of the directory's lock may then set it.
func Open(dir statedir.Dir, now func() time.Time) (*Mode, error) {
	m := &Mode{dir: dir, now: now, changed: make(chan struct{}, 1)}
	text, err := os.ReadFile(dir.Maintenance())
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read the maintenance mode: %w", err)
	}
	r, err := codec.DecodeDocument[record](dir.Maintenance(), recordVersion, text)
	if codec.Newer(err) { // Damage loses only the time.
		return nil, err
	}
	m.since = r.Since
	m.on.Store(true)
	return m, nil
}

// SetStopped sets the mode in which a stopped node will start. If it runs, the error is statedir.ErrInUse.
func SetStopped(dir statedir.Dir, on bool, now func() time.Time) (Status, error) {
	return whileStopped(dir, now, func(m *Mode) error { return m.Set(on) })
}

// ReadStopped returns the mode in which a stopped node will start. It fails as SetStopped does, since a node that
// runs and does not answer may still be working.
func ReadStopped(dir statedir.Dir) (Status, error) {
	return whileStopped(dir, nil, func(*Mode) error { return nil })
}

func whileStopped(dir statedir.Dir, now func() time.Time, use func(*Mode) error) (Status, error) {
	if _, err := os.Stat(string(dir)); err != nil {
		return Status{}, fmt.Errorf("there is no node: %w", err)
	}
	lock, err := dir.Lock()
	if err != nil {
		return Status{}, err
	}
	defer lock.Close()
	m, err := Open(dir, now)
	if err != nil {
		return Status{}, err
	}
	err = use(m)
	return m.Status(), err
}

// Set turns the mode on or off durably. It does not wait for requests or work.
func (m *Mode) Set(on bool) error {
	m.setting.Lock()
	defer m.setting.Unlock()
	if on == m.on.Load() {
		return nil
	}
	since := m.now().UTC().Truncate(time.Second)
	if err := m.save(on, since); err != nil {
		return fmt.Errorf("record the maintenance mode: %w", err)
	}
	m.mu.Lock()
	m.since = since
	m.on.Store(on)
	m.mu.Unlock()
	select {
	case m.changed <- struct{}{}:
	default:
	}
	return nil
}

func (m *Mode) save(on bool, since time.Time) error {
	if !on {
		if err := os.Remove(m.dir.Maintenance()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return atomicfile.Sync(string(m.dir))
	}
	text, err := json.Marshal(record{recordVersion, since})
	if err != nil {
		return err
	}
	return atomicfile.Write(m.dir.Maintenance(), append(text, '\n'), 0o600)
}

// Active reports whether new requests are refused.
func (m *Mode) Active() bool { return m.on.Load() }

// Status says how far into maintenance the node is.
func (m *Mode) Status() Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch requests := m.requests.Load(); {
	case !m.on.Load():
		return Status{State: StateOff}
	case m.working || requests > 0:
		return Status{State: StateEntering, Since: m.since, Requests: requests}
	}
	return Status{State: StateOn, Since: m.since}
}

// Enter admits a request unless the mode is on. One that is admitted calls Leave when it ends.
func (m *Mode) Enter() bool {
	if m.on.Load() { // Refused requests are not counted, or a flood of them would hide the end of the others.
		return false
	}
	m.requests.Add(1)
	if m.on.Load() {
		m.Leave()
		return false
	}
	return true
}

// Leave ends a request that Enter admitted.
func (m *Mode) Leave() { m.requests.Add(-1) }

// Supervise runs work while the node is in service, and idle while it is in maintenance, until ctx ends. Each
// returns when its context ends, and is called again later. They never overlap.
func (m *Mode) Supervise(ctx context.Context, work, idle func(context.Context)) {
	for ctx.Err() == nil {
		m.mu.Lock()
		working := !m.on.Load() || m.requests.Load() > 0
		m.working = working
		m.mu.Unlock()

		phase, end := context.WithCancel(ctx)
		var running sync.WaitGroup
		if working {
			running.Go(func() { work(phase) })
			m.await(ctx, func() bool { return m.on.Load() && m.requests.Load() == 0 })
		} else {
			running.Go(func() { idle(phase) })
			m.await(ctx, func() bool { return !m.on.Load() || m.requests.Load() > 0 })
		}
		end()
		running.Wait()
	}
}

// await polls while the mode is on, which spares every request a signal.
func (m *Mode) await(ctx context.Context, done func() bool) {
	for ctx.Err() == nil && !done() {
		var again <-chan time.Time
		if m.on.Load() {
			again = time.After(lookEvery)
		}
		select {
		case <-ctx.Done():
		case <-m.changed:
		case <-again:
		}
	}
}
