package volume

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"sgd/disk"
)

const (
	// edge is the alignment of partitions, and the room for the GPT at either end.
	edge = 1 << 20
	// signatures is how much of either end of a drive says what it holds.
	signatures = 4 << 20

	markAt = 256 << 10
	mark   = "sgd unfinished set-up 1\n"

	busyTries = 50
	busyPause = 100 * time.Millisecond
)

// Layout is what Inspect has found.
type Layout struct {
	// Divided says that the drive has a state partition and a raw one.
	Divided   bool
	StateSize int64
	// Unfinished says that the set-up which divided the drive never ended, so that its node has never served.
	Unfinished bool
}

// Inspect reads a drive's partition table, and sees to it that the kernel knows the partitions of a divided one.
func (d Device) Inspect() (Layout, error) {
	reader, err := OpenReader(d.Path())
	if err != nil {
		return Layout{}, err
	}
	defer reader.Close()
	if reader.Size() < 2*signatures {
		return Layout{}, nil
	}
	head, sector := aligned(markAt+disk.BlockSize), d.number("queue/logical_block_size")
	headErr := reader.ReadAt(head, 0)
	state, raw, ours := decodeEntries(head[2*sector:], sector)
	if !ours {
		tail := aligned(gptEntries * gptEntrySize)
		if reader.ReadAt(tail, reader.Size()-sector-int64(len(tail))) == nil {
			state, raw, ours = decodeEntries(tail, sector)
		}
	}
	if !ours {
		return Layout{}, headErr
	}
	layout := Layout{true, state.size, bytes.HasPrefix(head[markAt:], []byte(mark))}
	return layout, d.announce(reader.file, state, raw)
}

func (d Device) announce(file *os.File, state, raw span) error {
	for number, place := range map[int]span{StatePartition: state, RawPartition: raw} {
		if d.Partition(number) != "" {
			continue
		}
		// Another process may have been quicker.
		if err := tellKernel(file, unix.BLKPG_ADD_PARTITION, number, place); err != nil && d.Partition(number) == "" {
			return fmt.Errorf("add partition %d of %s: %w", number, d.Path(), err)
		}
	}
	return nil
}

// whileBusy outlasts those who open a drive just to look at it, such as udev or a node that misses one.
func whileBusy(try func() error) (err error) {
	for range busyTries {
		if err = try(); !errors.Is(err, unix.EBUSY) {
			return err
		}
		time.Sleep(busyPause)
	}
	return disk.ErrInUse
}

func (d Device) take() (file *os.File, err error) {
	err = whileBusy(func() (err error) {
		file, err = os.OpenFile(d.Path(), os.O_RDWR|os.O_EXCL, 0)
		return err
	})
	if errors.Is(err, disk.ErrInUse) {
		return nil, fmt.Errorf("%s is %w", d.Path(), err)
	}
	return file, err
}

// CheckIdle fails if any part of the drive is mounted or open exclusively.
func (d Device) CheckIdle() error {
	file, err := d.take()
	if err != nil {
		return err
	}
	return file.Close()
}

// Erase destroys the partitions of a drive and whatever else says what it holds, which leaves it blank.
func (d Device) Erase() error {
	file, err := d.take()
	if err != nil {
		return err
	}
	if err := errors.Join(d.erase(file), file.Close()); err != nil {
		return fmt.Errorf("erase %s: %w", d.Path(), err)
	}
	return nil
}

func (d Device) erase(file *os.File) error {
	for number := range d.partitions() {
		if err := whileBusy(func() error { return tellKernel(file, unix.BLKPG_DEL_PARTITION, number, span{}) }); err != nil {
			return err
		}
	}
	// The mark of an unfinished set-up goes last.
	if err := errors.Join(zero(file, d.Size()-signatures), file.Sync()); err != nil {
		return err
	}
	return errors.Join(zero(file, 0), file.Sync())
}

func zero(file *os.File, offset int64) error {
	_, err := file.WriteAt(make([]byte, signatures), offset)
	return err
}

// Divide erases a drive and gives it two blank partitions. With unfinished, it bears that mark until Finish.
func (d Device) Divide(stateSize int64, unfinished bool, random io.Reader) error {
	planned := planTable(d.Size(), d.number("queue/logical_block_size"), stateSize)
	if planned.state.size < signatures || planned.raw.size < 2*signatures {
		return fmt.Errorf("%s has no room for a state volume of %d MiB", d.Path(), stateSize>>20)
	}
	head, tail, err := planned.encode(random)
	if err != nil {
		return err
	}
	if unfinished {
		copy(head[markAt:], mark)
	}
	file, err := d.take()
	if err != nil {
		return err
	}
	if err = d.erase(file); err == nil {
		err = d.writeTable(file, planned, head, tail)
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return fmt.Errorf("partition %s: %w", d.Path(), err)
	}
	return nil
}

// writeTable blanks the partitions first, so that the table never vouches for what an earlier one left there.
func (d Device) writeTable(file *os.File, t table, head, tail []byte) error {
	err := errors.Join(zero(file, t.raw.start), zero(file, t.raw.start+t.raw.size-signatures), file.Sync())
	if err == nil {
		_, err = file.WriteAt(head, 0)
	}
	if err == nil {
		_, err = file.WriteAt(tail, t.driveSize-edge)
	}
	if err := errors.Join(err, file.Sync()); err != nil {
		return err
	}
	return d.announce(file, t.state, t.raw)
}

// Finish removes the mark of an unfinished set-up, with one write of one sector.
func (d Device) Finish() error {
	file, err := os.OpenFile(d.Path(), os.O_RDWR|unix.O_DIRECT, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(aligned(disk.BlockSize), markAt)
	return errors.Join(err, file.Sync(), file.Close())
}
