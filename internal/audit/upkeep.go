package audit

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"sgd/internal/atomicfile"
)

const (
	// compressingName is overwritten by the next compression if a crash leaves it.
	compressingName = ".compressing"
	compressPiece   = 1 << 20
)

// tend does what is due when no message comes, and compresses. One goroutine calls it.
func (f *files) tend(ctx context.Context) {
	f.mu.Lock()
	_ = os.Remove(f.path(compressingName)) // It is there only after a crash.
	f.publish(f.tidy())
	f.mu.Unlock()
	for ctx.Err() == nil {
		name, due := f.nextToCompress()
		if !due {
			return
		}
		if err := f.compress(ctx, name); err != nil {
			if ctx.Err() == nil && !errors.Is(err, os.ErrNotExist) {
				f.config.Log.Warn("cannot compress an audit log", "file", name, "error", err)
			}
			return
		}
	}
}

func (f *files) tidy() (err error) {
	if f.activeInPlace() {
		err = f.list()
	} else {
		f.closeActive()
		_, err = f.open()
	}
	if err == nil && f.active.size > 0 && !strings.HasPrefix(f.active.last, f.config.Now().UTC().Format(dayLayout)) {
		err = f.roll()
	}
	if err != nil {
		return err
	}
	defer f.storeIndex()
	allowance, _, err := f.allowance()
	if err != nil {
		return err
	}
	return f.makeRoom(allowance, 1)
}

// activeInPlace is false once somebody has moved, deleted or emptied audit.log.
func (f *files) activeInPlace() bool {
	if f.active.file == nil {
		return false
	}
	opened, openedErr := f.active.file.Stat()
	named, namedErr := os.Stat(f.path(activeName))
	return openedErr == nil && namedErr == nil && os.SameFile(opened, named) && named.Size() == f.active.size
}

// nextToCompress finds a file whose day ended a day ago. Once half of the room is used, any file is due.
func (f *files) nextToCompress() (name string, due bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	allowance, _, allowanceErr := f.allowance()
	space, spaceErr := f.config.Space()
	if f.active.file == nil || allowanceErr != nil || spaceErr != nil {
		return "", false
	}
	for _, s := range f.saved {
		old := f.config.Now().Sub(time.UnixMicro(s.Last).Truncate(day)) >= 2*day
		// Both forms are there for a moment, and the floor has room for the smaller.
		if !s.compressed && (old || f.stored() > allowance/2) && space.Free-s.size > space.Floor()*3/4 {
			return s.Name, true
		}
	}
	return "", false
}

func (f *files) compress(ctx context.Context, name string) error {
	temporary := f.path(compressingName)
	defer os.Remove(temporary)
	size, err := writeCompressed(ctx, temporary, f.path(name))
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.saved, func(s savedFile) bool { return s.Name == name })
	if i < 0 {
		return nil // It was deleted meanwhile.
	}
	if err := os.Rename(temporary, f.path(name+gzipSuffix)); err != nil {
		return err
	}
	if err := atomicfile.Sync(f.config.Dir); err != nil {
		return err
	}
	f.savedBytes += size - f.saved[i].size
	f.saved[i].size, f.saved[i].compressed = size, true
	return os.Remove(f.path(name))
}

func writeCompressed(ctx context.Context, to, from string) (size int64, err error) {
	in, err := os.Open(from)
	if err != nil {
		return 0, err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return 0, err
	}
	defer out.Close()
	packer, err := gzip.NewWriterLevel(out, gzip.BestSpeed)
	for err == nil {
		if _, err = io.CopyN(packer, in, compressPiece); err == nil {
			err = ctx.Err()
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	if err := errors.Join(packer.Close(), out.Sync()); err != nil {
		return 0, err
	}
	return out.Seek(0, io.SeekCurrent)
}
