package meta

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/codec"
)

const (
	checkpointFile    = "CHECKPOINT"
	checkpointVersion = 1
)

var errNotOurs = errors.New("the metadata index is not this node's")

// checkpoint says up to which entry of each group Badger's files are flushed. After a power cut
// Badger may have any of the later changes and lack any other, so replay starts here.
type checkpoint struct {
	Node  disk.NodeID        `json:"node"`
	Whole map[GroupID]uint64 `json:"whole"`
}

func (x *index) checkpointPath() string { return filepath.Join(x.config.Dir, checkpointFile) }

func (x *index) readCheckpoint() (map[GroupID]uint64, error) {
	record, err := os.ReadFile(x.checkpointPath())
	if err != nil {
		return nil, err
	}
	c, err := codec.DecodeJSONFile[checkpoint]("index checkpoint", checkpointVersion, record)
	if err != nil {
		return nil, err
	}
	if c.Node != x.config.Node {
		return nil, fmt.Errorf("%w: %s was made by node %s", errNotOurs, x.config.Dir, c.Node)
	}
	return c.Whole, nil
}

func (x *index) writeCheckpoint(whole map[GroupID]uint64) error {
	record, err := codec.EncodeJSON(checkpointVersion, checkpoint{x.config.Node, whole})
	if err == nil {
		err = atomicfile.Write(x.checkpointPath(), record, 0o600)
	}
	if err == nil {
		x.checkpointed = whole
	}
	return err
}

func (x *index) dropCheckpoint() error {
	if err := os.Remove(x.checkpointPath()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return atomicfile.Sync(x.config.Dir)
}

// progressOf returns how far a group has come, which is nowhere if it is new.
func (x *index) progressOf(id GroupID) *progress {
	x.checkpointing.Lock()
	defer x.checkpointing.Unlock()
	if x.progress[id] == nil {
		x.progress[id] = newProgress()
	}
	return x.progress[id]
}

// forget removes a group for good: not even a power cut brings its keys back.
func (x *index) forget(id GroupID) error {
	if err := x.clear(id); err != nil {
		return err
	}
	x.checkpointing.Lock()
	delete(x.progress, id)
	x.checkpointed = nil
	x.checkpointing.Unlock()
	return x.checkpoint()
}

// checkpoint flushes what has been applied so far, and records that.
func (x *index) checkpoint() error {
	x.checkpointing.Lock()
	defer x.checkpointing.Unlock()
	whole := map[GroupID]uint64{}
	for id, p := range x.progress {
		whole[id] = p.applied.Load()
	}
	if maps.Equal(whole, x.checkpointed) || x.damage.Load() != nil {
		return nil
	}
	if err := syncMemtables(x.config.Dir); err != nil {
		return fmt.Errorf("flush the metadata index: %w", err)
	}
	return x.writeCheckpoint(whole)
}

// syncMemtables flushes the log of every memtable; Badger's own Sync covers only the newest. A
// log that has gone meanwhile was replaced by a table, which Badger flushed first.
func syncMemtables(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), ".mem") {
			continue
		}
		if err := atomicfile.Sync(filepath.Join(dir, entry.Name())); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return atomicfile.Sync(dir)
}
