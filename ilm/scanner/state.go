package scanner

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/object"
)

const (
	stateKey     = string(tables.ILMState)
	stateVersion = 1
)

// Tally counts versions and their logical bytes.
type Tally struct {
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

func (t *Tally) count(size int64) { t.add(Tally{1, size}) }

func (t *Tally) add(other Tally) { t.Objects, t.Bytes = t.Objects+other.Objects, t.Bytes+other.Bytes }

// Counts is what the scanner has done.
type Counts struct {
	// Scanned counts the object versions that a pass has looked at, without delete markers.
	Scanned int64 `json:"scanned"`
	Moved   Tally `json:"moved"`
	Drained Tally `json:"drained"`
	// Expired is by lifecycle rules, AutoDeleted by legacy compliance, and Deleted by ILM.
	Expired        Tally `json:"expired"`
	AutoDeleted    Tally `json:"autoDeleted"`
	Deleted        Tally `json:"deleted"`
	MarkersRemoved int64 `json:"markersRemoved"`
	UploadsAborted int64 `json:"uploadsAborted"`
	// ForCloud versions were handed to the queue of a Cloud Storage Pool, which has the outcome.
	ForCloud int64 `json:"forCloud"`
	// Locked versions are due to go, but a lock keeps them.
	Locked int64 `json:"locked"`
	// Deferred versions were moved by something else at the same time, and need another try.
	Deferred int64 `json:"deferred"`
	// Unachievable versions stay as they are, for want of the drives or the room that their rule needs.
	Unachievable int64 `json:"unachievable"`
	Failed       int64 `json:"failed"`
	// Problem words the first of the unachievable and the failed.
	Problem string `json:"problem,omitempty"`
}

func (c *Counts) add(other Counts) {
	c.Scanned += other.Scanned
	c.Moved.add(other.Moved)
	c.Drained.add(other.Drained)
	c.Expired.add(other.Expired)
	c.AutoDeleted.add(other.AutoDeleted)
	c.Deleted.add(other.Deleted)
	c.MarkersRemoved += other.MarkersRemoved
	c.UploadsAborted += other.UploadsAborted
	c.ForCloud += other.ForCloud
	c.Locked += other.Locked
	c.Deferred += other.Deferred
	c.Unachievable += other.Unachievable
	c.Failed += other.Failed
	c.Problem = cmp.Or(c.Problem, other.Problem)
}

func (c *Counts) stuck() bool { return c.Unachievable+c.Failed > 0 }

// Pass is one look at every object.
type Pass struct {
	// Number grows by one with each pass that starts.
	Number         uint64    `json:"number"`
	Reason         Reason    `json:"reason"`
	PolicyRevision uint64    `json:"policyRevision"`
	Started        time.Time `json:"started"`
	Finished       time.Time `json:"finished,omitzero"`
	// Total is the number of versions at the start, or Scanned if that is more.
	Total int64 `json:"total"`
	Counts
}

// position is where a walk goes on: in this bucket, or at the start of the next one by name.
type position struct {
	Bucket string        `json:"bucket"`
	After  object.Cursor `json:"after"`
}

// storedPass is a pass with what it takes to carry it on, or to tell that another is due.
type storedPass struct {
	Pass
	Position position `json:"position"`
	// Drives is the fingerprint of the drives at the start, and Strays the stray bytes then.
	Drives uint64 `json:"drives"`
	Strays int64  `json:"strays"`
}

// state outlives a restart. A pass whose Number is 0 is none.
type state struct {
	// Current is as of its last checkpoint.
	Current storedPass `json:"current,omitzero"`
	Last    storedPass `json:"last,omitzero"`
	// SettledStrays is the stray bytes that a pass has found nothing to do about.
	SettledStrays int64 `json:"settledStrays"`
	// DrainedThrough is as far as draining has got. What was warmed later belongs on flash.
	DrainedThrough time.Time `json:"drainedThrough,omitzero"`
}

// newest is the pass that started last.
func (s *state) newest() *storedPass {
	if s.Current.Number > 0 {
		return &s.Current
	}
	return &s.Last
}

func (s *Service) loadState() error {
	s.saveTurn.Lock()
	defer s.saveTurn.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cfg.Storage.Meta.Grid().Read(func(view *meta.View) error {
		record, found, err := view.Get([]byte(stateKey))
		if found {
			s.state, err = codec.DecodeJSON[state]("ILM scanner state", stateVersion, record)
		}
		return err
	})
}

// save changes the state and stores it. The change holds in memory even if storing fails.
func (s *Service) save(ctx context.Context, change func(*state)) error {
	s.saveTurn.Lock()
	defer s.saveTurn.Unlock()
	s.mu.Lock()
	change(&s.state)
	record, err := codec.EncodeJSON(stateVersion, s.state)
	s.mu.Unlock()
	if err == nil {
		err = s.cfg.Storage.Meta.Grid().Update(ctx, []byte(stateKey), func(txn *meta.Txn) error {
			txn.Put([]byte(stateKey), record)
			txn.AllowWhenFull()
			return nil
		})
	}
	if err != nil {
		return fmt.Errorf("store the scanner's state: %w", cmp.Or(context.Cause(ctx), err))
	}
	return nil
}
