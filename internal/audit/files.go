package audit

import (
	"bytes"
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/atomicfile"
)

const (
	activeName = "audit.log"
	fileMode   = 0o600
	dirMode    = 0o700
)

// files is the log's directory. Days are those of the messages, in UTC.
type files struct {
	config    Config
	published atomic.Pointer[filesState]

	mu sync.Mutex
	// saved is in the order of saving, which no clock can upset.
	saved      []savedFile
	savedBytes int64
	trimmed    trim
	indexStale bool
	active     activeFile
	written    int64
}

// activeFile is audit.log. Its file is nil until it has been opened, and after any failure.
type activeFile struct {
	file *os.File
	size int64
	// first and last are the times of its first and last line, as they are written.
	first, last string
	unsynced    bool
}

// filesState is what can be known without waiting for a drive that hangs.
type filesState struct {
	failure         error
	trimmed         trim
	stored, written int64
}

func (f *files) state() filesState { return *f.published.Load() }

// publish ends a step. After a failure, the next one starts from what is in the directory.
func (f *files) publish(failure error) {
	before := f.published.Swap(&filesState{failure, f.trimmed, f.stored(), f.written})
	if failure != nil && (before == nil || before.failure == nil) {
		f.config.Log.Error("the audit log cannot be written", "error", failure)
	}
	if failure != nil && !errors.Is(failure, errNoRoom) {
		f.closeActive()
	}
}

// start opens the files, and says how the last run ended.
func (f *files) start() (result string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	lastLine, err := f.open()
	f.publish(err)
	var last fields
	switch {
	case err != nil:
		return resultNone
	case last.read(lastLine) && string(last.kind) == typeStop:
		return resultSuccess
	case f.stored() == 0 && f.trimmed.At.IsZero():
		return resultFirstStart
	}
	return resultUnclean
}

func (f *files) open() (lastLine []byte, err error) {
	// Not its parents: if the state volume is gone, the log must not go to whatever is beneath it.
	if err := os.Mkdir(f.config.Dir, dirMode); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	if err := f.loadIndex(); err != nil {
		return nil, err
	}
	return f.openActive()
}

// openActive cuts off a line that a crash has torn, and returns the last whole one.
func (f *files) openActive() (lastLine []byte, err error) {
	file, err := os.OpenFile(f.path(activeName), os.O_RDWR|os.O_CREATE|os.O_APPEND, fileMode)
	if err != nil {
		return nil, err
	}
	f.active = activeFile{file: file}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if f.active.size, lastLine, err = lastWholeLine(file, info.Size()); err != nil {
		return nil, err
	}
	if f.active.size > 0 {
		head := make([]byte, min(int64(len(stampLayout)), f.active.size))
		if _, err := file.ReadAt(head, 0); err != nil {
			return nil, err
		}
		f.active.first, f.active.last = string(head), string(stampOf(lastLine))
	}
	return lastLine, errors.Join(file.Truncate(f.active.size), atomicfile.Sync(f.config.Dir))
}

// lastWholeLine also returns where that line ends.
func lastWholeLine(file io.ReaderAt, size int64) (end int64, text []byte, err error) {
	window := make([]byte, min(size, maxLine))
	for end = size; end > 0; {
		part := window[:min(end, maxLine)]
		if _, err := file.ReadAt(part, end-int64(len(part))); err != nil {
			return 0, nil, err
		}
		feed := bytes.LastIndexByte(part, '\n')
		if feed == len(part)-1 {
			return end, part[bytes.LastIndexByte(part[:feed], '\n')+1 : feed], nil
		}
		end -= int64(len(part) - feed - 1)
	}
	return 0, nil, nil
}

func stampOf(text []byte) []byte { return text[:min(len(text), len(stampLayout))] }

// write appends whole lines, and returns those that it could not.
func (f *files) write(batch []byte) (rest []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var err error
	if f.active.file == nil {
		_, err = f.open()
	}
	for err == nil && len(batch) > 0 {
		var done int
		done, err = f.writeSome(batch)
		batch = batch[done:]
	}
	f.publish(err)
	return batch
}

// writeSome writes the lines that belong into audit.log, or else starts a new one.
func (f *files) writeSome(batch []byte) (done int, err error) {
	allowance, fileLimit, err := f.allowance()
	if err != nil {
		return 0, err
	}
	size, last := f.active.fitting(batch, fileLimit)
	if size == 0 {
		return 0, f.roll()
	}
	if err := f.makeRoom(allowance, int64(size)); err != nil {
		return 0, err
	}
	a := &f.active
	if _, err := a.file.Write(batch[:size]); err != nil {
		return 0, errors.Join(err, a.file.Truncate(a.size))
	}
	if a.size == 0 {
		a.first = string(stampOf(batch))
	}
	a.size, a.last, a.unsynced, f.written = a.size+int64(size), string(last), true, f.written+int64(size)
	return size, nil
}

// fitting measures the lines up to another day, a step back of the clock, or the file's limit. An empty file takes
// at least one.
func (a *activeFile) fitting(batch []byte, limit int64) (size int, last []byte) {
	last = []byte(a.last)
	for size < len(batch) {
		stamp := stampOf(batch[size:])
		follows := bytes.HasPrefix(last, stamp[:len(dayLayout)]) && bytes.Compare(stamp, last) > 0
		if held := a.size + int64(size); held > 0 && (held >= limit || !follows) {
			break
		}
		size, last = size+bytes.IndexByte(batch[size:], '\n')+1, stamp
	}
	return size, last
}

// span is the times of the first and the last line. Where damage hides one, it is wide enough for any search.
func (a *activeFile) span(now time.Time) (first, last time.Time) {
	first, firstErr := time.Parse(stampLayout, a.first)
	last, lastErr := time.Parse(stampLayout, a.last)
	if firstErr != nil {
		first = time.Unix(0, 0)
	}
	if lastErr != nil {
		last = now
	}
	return first, last.UTC()
}

// roll saves audit.log under the name of its day, and starts another.
func (f *files) roll() error {
	first, last := f.active.span(f.config.Now())
	saved := savedFile{
		Name: f.freeName(last.Format(dayLayout)), First: first.UnixMicro(), Last: last.UnixMicro(), size: f.active.size,
	}
	if err := f.active.file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(f.path(activeName), f.path(saved.Name)); err != nil {
		return err
	}
	f.closeActive()
	f.saved, f.savedBytes, f.indexStale = append(f.saved, saved), f.savedBytes+saved.size, true
	f.storeIndex()
	_, err := f.openActive()
	return err
}

func (f *files) closeActive() {
	if f.active.file != nil {
		_ = f.active.file.Close() // It is flushed, or has failed already.
	}
	f.active = activeFile{}
}

// sync flushes to the drive. Writes go on meanwhile.
func (f *files) sync() {
	f.mu.Lock()
	file, due := f.active.file, f.active.unsynced
	f.active.unsynced = false
	f.mu.Unlock()
	if !due {
		return
	}
	if err := file.Sync(); err != nil && !errors.Is(err, os.ErrClosed) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.publish(err)
	}
}

func (f *files) close() {
	f.sync()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.storeIndex()
	f.closeActive()
}
