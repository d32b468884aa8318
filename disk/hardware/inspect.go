package hardware

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"sgd/disk"
)

// Contents is what formatting a drive or a partition would destroy.
type Contents struct {
	// Holds is such as "an XFS file system". It is empty if the device is blank.
	Holds string
	// Label is set if sgd has formatted the device.
	Label *disk.Label
	// Busy says that it, or a partition of it, is mounted or owned by a program.
	Busy bool
}

// Blank reports whether the device can be formatted without a wipe.
func (c Contents) Blank() bool { return c.Holds == "" && !c.Busy }

// Inspect reads the start and the end of a drive or a partition, which wakes it. It also reads one that is in use.
func Inspect(ctx context.Context, path string) (Contents, error) {
	contents, err := within(ctx, func() (Contents, error) { return inspect(path) })
	if errors.Is(err, ErrNoAnswer) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return contents, err
}

func inspect(path string) (contents Contents, err error) {
	// The claim is given up at once, so that a node that wants the drive is not kept from it.
	claim, err := os.OpenFile(path, os.O_RDONLY|os.O_EXCL, 0)
	if contents.Busy = errors.Is(err, unix.EBUSY); err == nil {
		_ = claim.Close() // Nothing was written.
	}
	// The page cache does not see what the node writes.
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		file, err = os.Open(path)
	}
	if err != nil {
		return contents, err
	}
	defer file.Close()
	device := readOnly{file: file}
	if device.size, err = file.Seek(0, io.SeekEnd); err != nil {
		return contents, err
	}
	err = disk.CheckBlank(device)
	occupied, found := errors.AsType[*disk.OccupiedError](err)
	if !found {
		return contents, err
	}
	contents.Holds = occupied.Contents
	if label, err := disk.ReadLabel(device); err == nil {
		contents.Label = &label
	}
	return contents, nil
}

// readOnly is a disk.Device that cannot be changed. Closing one that was open for writing makes udev probe it anew.
type readOnly struct {
	file *os.File
	size int64
}

func (d readOnly) Name() string                { return d.file.Name() }
func (d readOnly) Size() int64                 { return d.size }
func (d readOnly) WriteAt([]byte, int64) error { return unix.EROFS }
func (d readOnly) Flush() error                { return nil }
func (d readOnly) Close() error                { return d.file.Close() }

func (d readOnly) ReadAt(p []byte, offset int64) error {
	_, err := d.file.ReadAt(p, offset)
	return err
}
