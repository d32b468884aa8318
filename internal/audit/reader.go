package audit

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

// reader goes through the lines of the files that there were when it was made.
type reader struct {
	files *files
	// left are those that have not been begun. audit.log is among them, and is open already, since it may be renamed.
	left   []savedFile
	active *os.File

	name  string
	file  *os.File
	lines *bufio.Reader
	// damage is the first file that could not be read to its end. The others are still read.
	damage error
}

// newReader takes the files that may hold what the filter selects, in the order in which they were written.
func (f *files) newReader(filter *Filter) (*reader, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.active.file == nil {
		return nil, fmt.Errorf("its audit log cannot be read: %w", cmp.Or(f.state().failure, os.ErrClosed))
	}
	active, err := os.Open(f.path(activeName))
	if err != nil {
		return nil, err
	}
	first, last := f.active.span(time.UnixMicro(math.MaxInt64))
	all := append(slices.Clone(f.saved),
		savedFile{Name: activeName, First: first.UnixMicro(), Last: last.UnixMicro(), size: f.active.size})
	return &reader{
		files: f, active: active, lines: bufio.NewReaderSize(nil, maxLine),
		left: slices.DeleteFunc(all, func(s savedFile) bool { return !filter.overlaps(s.First, s.Last) }),
	}, nil
}

// next returns a line that is valid until the next call, or nil at the end.
func (r *reader) next() []byte {
	for tooLong := false; r.file != nil || len(r.left) > 0; {
		if r.file == nil {
			r.endFile(r.beginFile())
			continue
		}
		text, err := r.lines.ReadSlice('\n')
		if err == nil && !tooLong {
			return text[:len(text)-1]
		}
		if tooLong = errors.Is(err, bufio.ErrBufferFull); !tooLong {
			r.endFile(err)
		}
	}
	return nil
}

func (r *reader) beginFile() (err error) {
	s := r.left[0]
	if r.name, r.left = s.Name, r.left[1:]; s.Name == activeName {
		r.file, r.active = r.active, nil
		r.lines.Reset(io.LimitReader(r.file, s.size))
		return nil
	}
	if r.file, err = os.Open(r.files.path(s.Name)); errors.Is(err, os.ErrNotExist) {
		r.name += gzipSuffix
		r.file, err = os.Open(r.files.path(r.name))
	}
	var source io.Reader = r.file
	if err == nil && strings.HasSuffix(r.name, gzipSuffix) {
		source, err = gzip.NewReader(r.file)
	}
	r.lines.Reset(source)
	return err
}

// endFile ends the file if there is an error. One that is gone has been deleted to make room.
func (r *reader) endFile(err error) {
	if err == nil {
		return
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrNotExist) && r.damage == nil {
		r.damage = fmt.Errorf("%s cannot be read to its end: %w", r.name, err)
	}
	if r.file != nil {
		_ = r.file.Close() // It was only read.
		r.file = nil
	}
}

func (r *reader) close() {
	if r.endFile(io.EOF); r.active != nil {
		_ = r.active.Close() // It was only read.
		r.active = nil
	}
}
