package disk

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrInUse reports a drive that something else has open exclusively.
var ErrInUse = errors.New("in use: it is mounted, or another sgd or another program owns it")

// File is a block device or a regular file, opened exclusively for direct IO.
type File struct {
	file   *os.File
	size   int64
	direct bool
	// device is the block device itself, or the one that holds the file.
	device uint64
	// async is nil where reads can only block.
	async *asyncReader
}

// CreateSparse makes a new, empty file to serve as a drive.
func CreateSparse(path string, size int64) error {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(size), file.Sync(), file.Close())
}

// OpenFile takes a block device or a regular file. Where a file system refuses direct IO it
// uses the page cache, which Direct reports.
func OpenFile(path string) (*File, error) {
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f := &File{direct: true}
	var err error
	switch stat.Mode & unix.S_IFMT {
	case unix.S_IFBLK:
		f.device = stat.Rdev
		f.file, err = os.OpenFile(path, os.O_RDWR|unix.O_DIRECT|os.O_EXCL, 0)
	case unix.S_IFREG:
		f.device = stat.Dev
		err = f.openRegular(path)
	default:
		return nil, fmt.Errorf("%s is neither a block device nor a regular file", path)
	}
	if errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EWOULDBLOCK) {
		return nil, fmt.Errorf("%s is %w", path, ErrInUse)
	}
	if err != nil {
		return nil, err
	}
	if f.size, err = f.file.Seek(0, io.SeekEnd); err != nil {
		return nil, errors.Join(err, f.file.Close())
	}
	if f.direct {
		f.async = newAsyncReader()
	}
	return f, nil
}

func (f *File) openRegular(path string) (err error) {
	f.file, err = os.OpenFile(path, os.O_RDWR|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		f.direct = false
		f.file, err = os.OpenFile(path, os.O_RDWR, 0)
	}
	if err != nil {
		return err
	}
	if err := unix.Flock(int(f.file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return errors.Join(err, f.file.Close())
	}
	return nil
}

// Name implements Device.
func (f *File) Name() string { return f.file.Name() }

// Size implements Device.
func (f *File) Size() int64 { return f.size }

// Direct reports whether IO bypasses the page cache.
func (f *File) Direct() bool { return f.direct }

// ReadAt implements Device.
func (f *File) ReadAt(p []byte, offset int64) error {
	if f.async != nil {
		n, err := f.async.read(f, p, offset)
		if err != nil || n == len(p) {
			return err
		}
		p, offset = p[n:], offset+int64(n)
	}
	_, err := f.file.ReadAt(p, offset)
	return err
}

// WriteAt implements Device.
func (f *File) WriteAt(p []byte, offset int64) error {
	_, err := f.file.WriteAt(p, offset)
	return err
}

// Flush implements Device.
func (f *File) Flush() error {
	return f.control(func(fd int) error {
		if err := unix.Fdatasync(fd); err != nil {
			return fmt.Errorf("flush: %w", err)
		}
		// Writes to a deleted file succeed, and are gone at the next start.
		return checkLinked(fd)
	})
}

// attached fails once the file, or the device's node, has been deleted.
func (f *File) attached() error { return f.control(checkLinked) }

func checkLinked(fd int) error {
	var stat unix.Stat_t
	if err := unix.Fstat(fd, &stat); err != nil {
		return err
	}
	if stat.Nlink == 0 {
		return ErrDetached
	}
	return nil
}

// control runs use while the descriptor cannot be closed and given to another file.
func (f *File) control(use func(fd int) error) error {
	raw, err := f.file.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) { result = use(int(fd)) })
	return errors.Join(err, result)
}

// Close implements Device.
func (f *File) Close() error {
	if f.async != nil {
		f.async.retire()
	}
	return f.file.Close()
}

// DetectGrade asks the kernel whether the medium spins. What has no block device behind it,
// such as a file in memory, counts as flash.
func (f *File) DetectGrade() Grade {
	device := fmt.Sprintf("/sys/dev/block/%d:%d", unix.Major(f.device), unix.Minor(f.device))
	resolved, err := filepath.EvalSymlinks(device)
	if err != nil {
		return Flash
	}
	// A partition has no queue of its own: its parent does.
	for _, dir := range []string{resolved, filepath.Dir(resolved)} {
		if text, err := os.ReadFile(filepath.Join(dir, "queue", "rotational")); err == nil {
			if strings.TrimSpace(string(text)) == "1" {
				return HDD
			}
			break
		}
	}
	return Flash
}
