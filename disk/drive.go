package disk

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// SuperblockSlotBlocks is the size of each of a drive's two superblock slots.
const SuperblockSlotBlocks = (1 << 20) / BlockSize

// Options are what all drives of a node share.
type Options struct {
	// Timeout is how long one IO may take before the drive counts as hung.
	Timeout time.Duration
	Buffers *Buffers
	Log     *slog.Logger
}

// Drive is a labelled device behind a queue and a deadline.
type Drive struct {
	device  Device
	label   Label
	options Options
	queue   queue

	failure        atomic.Pointer[error]
	readErrorsLeft atomic.Int32
	// gone is closed when the drive hangs or is closed: nothing more is sent to it.
	gone     chan struct{}
	goneOnce sync.Once
	counters counters
}

// Open reads the device's label. The drive owns the device only if Open succeeds.
func Open(device Device, options Options) (*Drive, error) {
	d := &Drive{device: device, options: options, gone: make(chan struct{})}
	d.readErrorsLeft.Store(readErrorsInARow)
	d.queue.depth = hddDepth
	var label Label
	err := d.run(Client, func() (err error) {
		label, err = ReadLabel(device)
		return err
	}, nil)
	if err != nil {
		return nil, err
	}
	if headerSize+int64(label.Extents)*label.ExtentSize+trailerSize > device.Size() {
		return nil, fmt.Errorf("%s is smaller than when it was formatted", device.Name())
	}
	d.label = label
	if label.Grade == Flash {
		d.queue.depth = flashDepth
	}
	return d, nil
}

// Label says what the drive is.
func (d *Drive) Label() Label { return d.label }

// Name is the path that the drive was opened by.
func (d *Drive) Name() string { return d.device.Name() }

// Read returns blocks of an extent in a buffer that the caller releases.
func (d *Drive) Read(priority Priority, extent, block, blocks int) (*Buffer, error) {
	return d.read(priority, d.offset(extent, block, blocks), blocks)
}

// Write stores the buffer in an extent and flushes the drive. The caller must not change the
// buffer afterwards unless Write succeeded.
func (d *Drive) Write(priority Priority, extent, block int, data *Buffer) error {
	return d.write(priority, d.offset(extent, block, data.Blocks()), data)
}

// ReadSuperblock returns the first blocks of slot 0 or 1.
func (d *Drive) ReadSuperblock(slot, blocks int) (*Buffer, error) {
	return d.read(Client, superblockOffset(slot, blocks), blocks)
}

// WriteSuperblock stores the buffer in slot 0 or 1 and flushes the drive.
func (d *Drive) WriteSuperblock(slot int, data *Buffer) error {
	return d.write(Client, superblockOffset(slot, data.Blocks()), data)
}

func superblockOffset(slot, blocks int) int64 {
	if slot>>1 != 0 || blocks > SuperblockSlotBlocks {
		panic(fmt.Sprintf("disk: %d blocks in superblock slot %d", blocks, slot))
	}
	return int64(1+slot) * SuperblockSlotBlocks * BlockSize
}

func (d *Drive) offset(extent, block, blocks int) int64 {
	if extent < 0 || extent >= d.label.Extents || block < 0 || int64(block+blocks)*BlockSize > d.label.ExtentSize {
		panic(fmt.Sprintf("disk: blocks %d+%d of extent %d are outside %s", block, blocks, extent, d.Name()))
	}
	return headerSize + int64(extent)*d.label.ExtentSize + int64(block)*BlockSize
}

func (d *Drive) read(priority Priority, offset int64, blocks int) (*Buffer, error) {
	buffer := d.options.Buffers.Get(blocks)
	err := d.run(priority, func() error { return d.device.ReadAt(buffer.Bytes(), offset) }, buffer)
	d.countRead(blocks, err)
	if err != nil {
		buffer.Release()
		return nil, fmt.Errorf("read %s: %w", d.Name(), err)
	}
	return buffer, nil
}

func (d *Drive) write(priority Priority, offset int64, data *Buffer) error {
	err := d.Failure()
	if err == nil {
		err = d.run(priority, func() error {
			if err := d.device.WriteAt(data.Bytes(), offset); err != nil {
				return err
			}
			return d.device.Flush()
		}, data)
	}
	if err != nil {
		// After a failed flush nobody knows what the drive's cache dropped, so it gets no second try.
		d.Fail(err)
		return fmt.Errorf("write %s: %w", d.Name(), err)
	}
	d.counters.writes.Add(1)
	d.counters.writtenBytes.Add(int64(len(data.Bytes())))
	return nil
}

// run does one IO within the deadline. A system call cannot be interrupted, so the IO has its own
// goroutine, which keeps its place in the queue and its buffer for as long as it really takes.
func (d *Drive) run(priority Priority, io func() error, buffer *Buffer) error {
	if !d.Readable() || !d.queue.enter(priority, d.gone) {
		return d.Failure()
	}
	if buffer != nil {
		buffer.retain()
	}
	done := make(chan error, 1)
	go func() {
		err := io()
		buffer.Release()
		d.queue.leave(priority)
		done <- err
	}()
	// The last stretch is timed by itself. If the whole process has stood still, it begins when that is over.
	last := min(d.options.Timeout/2, time.Second)
	for _, stretch := range [...]time.Duration{d.options.Timeout - last, last} {
		if ended, err := d.await(done, stretch); ended {
			return err
		}
	}
	hung := fmt.Errorf("%s gave %w within %v", d.Name(), ErrHung, d.options.Timeout)
	d.Fail(hung)
	d.abandon()
	return hung
}

func (d *Drive) await(done <-chan error, patience time.Duration) (ended bool, err error) {
	deadline := time.NewTimer(patience)
	defer deadline.Stop()
	select {
	case err := <-done:
		return true, err
	case <-d.gone:
		return true, d.Failure()
	case <-deadline.C:
		return false, nil
	}
}

func (d *Drive) abandon() { d.goneOnce.Do(func() { close(d.gone) }) }

// Close gives up the device. IO that is under way fails.
func (d *Drive) Close() error {
	closed := errors.New("the drive is closed")
	d.failure.CompareAndSwap(nil, &closed)
	d.abandon()
	return d.device.Close()
}
