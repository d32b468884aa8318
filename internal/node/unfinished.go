package node

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/codec"
	"sgd/internal/secret"
	"sgd/internal/statedir"
)

const unfinishedVersion = 1

// unfinished lets an Init take back what earlier ones, which failed or were killed, have made.
//
// Its file is written before anything else, and removed before the key is recorded on the drives. Nothing serves from
// drives without that record, so what the file names has never held an object. Nor does a node start or get recovered
// in a directory that has the file.
type unfinished struct {
	// Attempts has the latest last. A drive may still have the label of any of them.
	Attempts []attempt `json:"attempts"`
}

type attempt struct {
	Grid disk.GridID `json:"grid"`
	Node disk.NodeID `json:"node"`
	// Joined says that the grid is one that exists without this node, and lists it.
	Joined bool `json:"joined"`
	// Key is the fingerprint of the master key.
	Key string `json:"key"`
}

// readUnfinished has no attempts if there is no file.
func readUnfinished(dir statedir.Dir) (unfinished, error) {
	if !exists(dir.Unfinished()) {
		return unfinished{}, nil
	}
	record, err := os.ReadFile(dir.Unfinished())
	if err != nil {
		return unfinished{}, err
	}
	return codec.DecodeJSON[unfinished](dir.Unfinished(), unfinishedVersion, record)
}

// refuseUnfinished is for all but Init.
func refuseUnfinished(dir statedir.Dir) error {
	if exists(dir.Unfinished()) {
		return fmt.Errorf("'sgd init' has not finished in %s, and nothing is stored yet: run it again", dir)
	}
	return nil
}

// formatted reports whether the label is from one of the attempts.
func (u unfinished) formatted(label disk.Label) bool {
	return slices.ContainsFunc(u.Attempts, func(a attempt) bool { return a.Grid == label.Grid && a.Node == label.Node })
}

// drewKeyOf reports whether the recovery file is of a grid that one of the attempts made up, and nobody has used.
func (u unfinished) drewKeyOf(recoveryFile string) bool {
	recovery, err := secret.ReadRecovery(recoveryFile)
	return err == nil &&
		slices.ContainsFunc(u.Attempts, func(a attempt) bool { return !a.Joined && a.Grid.String() == recovery.GridID })
}

// clear removes the attempts' files. The caller holds the directory's lock.
func (u unfinished) clear(dir statedir.Dir, recoveryFile string) (err error) {
	if len(u.Attempts) == 0 {
		return nil
	}
	if err := u.ownsKeyIn(dir); err != nil {
		return err
	}
	paths := nodeFiles(dir)
	if u.drewKeyOf(recoveryFile) {
		paths = append(paths, recoveryFile)
	}
	// A new grid must not go on with the CA of one that was to be joined.
	if u.Attempts[len(u.Attempts)-1].Joined {
		paths = append(paths, dir.CACertificate(), dir.CAKey())
	}
	for _, path := range paths {
		err = errors.Join(err, os.RemoveAll(path))
	}
	return err
}

// ownsKeyIn fails if somebody has put another node's state into the directory since.
func (u unfinished) ownsKeyIn(dir statedir.Dir) error {
	key, err := secret.Load(dir.MasterKey(), "")
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	drewIt := func(a attempt) bool { return a.Key == key.Fingerprint().String() }
	if err == nil && !slices.ContainsFunc(u.Attempts, drewIt) {
		err = fmt.Errorf("%s is another node's key, not that of the 'sgd init' that did not finish. "+
			"To start that node, delete %s. For a new one, name another directory", dir.MasterKey(), dir.Unfinished())
	}
	return err
}

// begin records one more attempt.
func (u unfinished) begin(dir statedir.Dir, next attempt) error {
	const mode fs.FileMode = 0o600
	record, err := codec.EncodeJSON(unfinishedVersion, unfinished{append(u.Attempts, next)})
	if err != nil {
		return err
	}
	return atomicfile.Write(dir.Unfinished(), record, mode)
}

// explain completes a grid's refusal of a token that an attempt may have used up.
func (u unfinished) explain(err error) error {
	if len(u.Attempts) == 0 || !u.Attempts[len(u.Attempts)-1].Joined {
		return err
	}
	return fmt.Errorf("%w\nAn earlier 'sgd init' joined a grid and did not finish. If the grid still lists that node, "+
		"run 'sgd grid remove %s' there. Then join with a new token", err, u.Attempts[len(u.Attempts)-1].Node.Short())
}

// forgetAttempts ends the right to take the drives back.
func forgetAttempts(dir statedir.Dir) error {
	if err := os.Remove(dir.Unfinished()); err != nil {
		return err
	}
	return atomicfile.Sync(string(dir))
}
