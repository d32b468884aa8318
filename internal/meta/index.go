package meta

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"sgd/internal/codec"
	"sgd/internal/meta/tables"
)

// ErrJournalBehind reports drives that lack changes which this node has applied.
var ErrJournalBehind = errors.New("the drives hold older metadata than the state directory")

// index is Badger, shared by all groups. A group's keys start with its ID.
type index struct {
	config Config
	db     *badger.DB
	// rebuilt says that Badger started empty.
	rebuilt bool

	// checkpointing also guards progress.
	checkpointing sync.Mutex
	progress      map[GroupID]*progress
	checkpointed  map[GroupID]uint64

	// Badger must outlive every view.
	gate   sync.RWMutex
	closed bool
	views  sync.WaitGroup

	damage  atomic.Pointer[error]
	damaged chan struct{}
}

const (
	prefixSize = 4
	// ownTable is the first byte of the keys that this package keeps in each group.
	ownTable   = tables.Own
	appliedKey = "\x00applied"
	digestKey  = "\x00digest"
)

func (x *index) key(group GroupID, key []byte) []byte {
	return append(binary.BigEndian.AppendUint32(make([]byte, 0, prefixSize+len(key)), uint32(group)), key...)
}

func badgerOptions(config Config) badger.Options {
	return badger.DefaultOptions(config.Dir).
		WithLogger(badgerLog{config.Log}).
		WithMetricsEnabled(false).
		// The journal makes changes durable, and latches keep them apart.
		WithSyncWrites(false).
		WithDetectConflicts(false).
		WithChecksumVerificationMode(options.OnBlockRead).
		WithVerifyValueChecksum(true).
		// A transaction may be 15% of a memtable, which must hold the largest write set.
		WithMemTableSize(16 << 20).
		WithNumMemtables(3).
		WithNumCompactors(2).
		WithBaseTableSize(8 << 20).
		WithBaseLevelSize(64 << 20).
		WithBlockCacheSize(32 << 20).
		WithIndexCacheSize(32 << 20).
		// No value is this large, so the value log stays empty and needs no collecting.
		WithValueThreshold(MaxChangeSize).
		WithValueLogFileSize(2 << 20)
}

// openIndex opens Badger if it is whole up to a point from which the journal can go on, and
// otherwise starts it afresh.
func openIndex(config Config, groups []GroupID) (*index, error) {
	x := &index{config: config, progress: map[GroupID]*progress{}, damaged: make(chan struct{})}
	reset := func() {
		for _, id := range groups {
			x.progress[id] = newProgress()
		}
	}
	reset()
	reason := x.reopen()
	if reason == nil {
		return x, nil
	}
	if errors.Is(reason, ErrJournalBehind) || errors.Is(reason, errNotOurs) {
		return nil, reason
	}
	if codec.Newer(reason) {
		return nil, fmt.Errorf("%s: %w", config.Dir, reason)
	}
	if len(groups) > 0 {
		config.Log.Warn("rebuilding the metadata index from the drives", "dir", config.Dir, "reason", reason)
	}
	reset()
	x.rebuilt = true
	err := errors.Join(os.RemoveAll(config.Dir), os.MkdirAll(config.Dir, 0o700))
	if err == nil {
		x.db, err = badger.Open(badgerOptions(config))
	}
	if err != nil {
		return nil, fmt.Errorf("make the metadata index: %w", err)
	}
	return x, nil
}

func (x *index) reopen() (err error) {
	whole, err := x.readCheckpoint()
	if err != nil {
		return err
	}
	// Badger ends the process on some kinds of damage. The next start must then not try again.
	if err := x.dropCheckpoint(); err != nil {
		return err
	}
	defer func() {
		if panicked := recover(); panicked != nil {
			err = fmt.Errorf("it is damaged: %v", panicked)
		}
		if err != nil && x.db != nil {
			err = errors.Join(err, x.db.Close())
		}
	}()
	// With an error Badger may return a half-made DB, which cannot even be closed.
	db, err := badger.Open(badgerOptions(x.config))
	if err != nil {
		return err
	}
	x.db = db
	if err := x.db.VerifyChecksum(); err != nil {
		return err
	}
	var unusable error
	for id := range x.progress {
		err := x.resume(id, whole[id])
		if errors.Is(err, ErrJournalBehind) || codec.Newer(err) {
			return errors.Join(err, x.writeCheckpoint(whole))
		}
		unusable = errors.Join(unusable, err)
	}
	if unusable != nil {
		return unusable
	}
	return x.writeCheckpoint(whole)
}

// resume sets a group to go on from its checkpoint, unless the journal cannot take it from there.
func (x *index) resume(id GroupID, whole uint64) error {
	view, err := x.view(id)
	if err != nil {
		return err
	}
	defer view.Close()
	applied, err := view.Counter([]byte(appliedKey))
	_, last, snapshot := x.config.Journal.Group(id).Bounds()
	switch reached := max(uint64(applied), whole); {
	case err != nil:
		return err
	case reached > max(last, snapshot):
		return fmt.Errorf("%w: group %d ends at change %d, not %d. Bring back the missing drives; "+
			"deleting %s gives up the later changes", ErrJournalBehind, id, max(last, snapshot), reached, x.config.Dir)
	case uint64(applied) < whole:
		return fmt.Errorf("group %d has lost changes %d to %d", id, applied+1, whole)
	case whole < snapshot:
		return fmt.Errorf("group %d is older than its snapshot", id)
	}
	p := x.progress[id]
	p.applied.Store(whole)
	p.changed.Store(whole)
	record, found, err := view.Get([]byte(digestKey))
	if found {
		p.digests, err = decodeDigests(record)
	}
	return err
}

func (x *index) view(group GroupID) (*View, error) {
	x.gate.RLock()
	defer x.gate.RUnlock()
	if x.closed {
		return nil, errStopping
	}
	if err := x.err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	x.views.Add(1)
	return &View{source: &localSource{index: x, group: group, txn: x.db.NewTransaction(false)}}, nil
}

// store makes the writes visible all at once.
func (x *index) store(group GroupID, writes []write) error {
	return x.db.Update(func(txn *badger.Txn) (err error) {
		for _, w := range writes {
			if key := x.key(group, w.key); w.deleted {
				err = txn.Delete(key)
			} else {
				err = txn.Set(key, w.value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// clear deletes a group's keys. Badger's DropPrefix would fail other groups' writes, and empty the open views.
func (x *index) clear(group GroupID) error {
	view, err := x.view(group)
	if err != nil {
		return err
	}
	defer view.Close()
	var doomed []write
	size := 0
	for it := view.Scan(nil); it.Valid(); it.Next() {
		doomed = append(doomed, write{key: bytes.Clone(it.Key()), deleted: true})
		if size += len(it.Key()) + operationCost; size >= snapshotStretch {
			if err := x.store(group, doomed); err != nil {
				return x.fail(err)
			}
			doomed, size = doomed[:0], 0
		}
	}
	if err := x.store(group, doomed); err != nil {
		return x.fail(err)
	}
	return nil
}

// fail takes the index out of service, and makes the next start rebuild it. What a newer release has written is no
// damage, and leaves the index for that release to go on with.
func (x *index) fail(cause error) error {
	if codec.Newer(cause) {
		if x.damage.CompareAndSwap(nil, &cause) {
			close(x.damaged)
		}
		return x.err()
	}
	err := fmt.Errorf("the metadata index is damaged and will be rebuilt at the next start: %w", cause)
	if x.damage.CompareAndSwap(nil, &err) {
		x.checkpointing.Lock()
		defer x.checkpointing.Unlock()
		x.config.Log.Error("metadata index failed", "error", errors.Join(cause, x.dropCheckpoint()))
		close(x.damaged)
	}
	return x.err()
}

func (x *index) err() error {
	if err := x.damage.Load(); err != nil {
		return *err
	}
	return nil
}

func (x *index) close() error {
	x.gate.Lock()
	x.closed = true
	x.gate.Unlock()
	x.views.Wait()
	if err := x.db.Close(); err != nil {
		return fmt.Errorf("close the metadata index: %w", err)
	}
	return x.checkpoint()
}

// badgerLog passes on what Badger has to complain about.
type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any) {
	l.log.Error("badger", "message", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l badgerLog) Warningf(format string, args ...any) {
	l.log.Warn("badger", "message", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (badgerLog) Infof(string, ...any)  {}
func (badgerLog) Debugf(string, ...any) {}
