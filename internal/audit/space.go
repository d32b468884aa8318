package audit

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// The metadata stops growing at 256 MiB free. Only a volume of under 704 MiB has the least floor.
	leastFloor   = 352 << 20
	highestFloor = 1 << 30
	// volumeShare is the part of a volume that the log may take, whatever its budget.
	volumeShare = 4
	// filesInBudget keeps small what is deleted at a time.
	filesInBudget = 64
	largestFile   = 256 << 20
)

var errNoRoom = errors.New("the file system has too little free space")

// Space is the size of the file system that holds the log.
type Space struct{ Total, Free int64 }

// SpaceOf measures a directory's file system.
func SpaceOf(dir string) (Space, error) {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil {
		return Space{}, &os.PathError{Op: "measure", Path: dir, Err: err}
	}
	return Space{Total: int64(stat.Blocks) * stat.Bsize, Free: int64(stat.Bavail) * stat.Bsize}, nil
}

// Floor is the free space that the log leaves to the metadata.
func (s Space) Floor() int64 { return min(max(s.Total/2, leastFloor), highestFloor) }

// allowance is how much the files may hold now, and how much one of them may.
func (f *files) allowance() (all, one int64, err error) {
	space, err := f.config.Space()
	budget := min(int64(f.config.Settings().MaxBytes), space.Total/volumeShare)
	return min(budget, f.stored()+space.Free-space.Floor()), min(budget/filesInBudget, largestFile), err
}

func (f *files) stored() int64 { return f.savedBytes + f.active.size }

// makeRoom deletes the oldest files until so many more bytes fit into the allowance.
func (f *files) makeRoom(allowance, bytes int64) error {
	for f.stored()+bytes > allowance {
		if len(f.saved) == 0 {
			if f.active.size == 0 {
				return errNoRoom
			}
			if err := f.roll(); err != nil {
				return err
			}
		}
		oldest := f.saved[0]
		if err := os.Remove(f.path(oldest.fileName())); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
		f.config.Log.Info("deleted the oldest audit log to make room", "file", oldest.fileName())
		f.saved, f.savedBytes = f.saved[1:], f.savedBytes-oldest.size
		f.trimmed, f.indexStale = trim{At: f.config.Now().UTC(), Through: time.UnixMicro(oldest.Last).UTC()}, true
	}
	return nil
}

func (f *files) path(name string) string { return filepath.Join(f.config.Dir, name) }
