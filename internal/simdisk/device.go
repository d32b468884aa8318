package simdisk

import (
	"fmt"
	"runtime"

	"sgd/disk"
)

type device struct{ disk *Disk }

func (v *device) Name() string { return v.disk.name }

func (v *device) Size() int64 { return v.disk.size }

// ready waits out a hang and checks that the device still works. The disk is locked.
func (v *device) ready(p []byte, offset int64) error {
	d := v.disk
	if offset%disk.BlockSize != 0 || len(p)%disk.BlockSize != 0 || offset < 0 || offset+int64(len(p)) > d.size {
		return fmt.Errorf("%s: unaligned or out of range: %d bytes at %d", d.name, len(p), offset)
	}
	for d.faults.Hang && d.owner == v {
		d.resumed.Wait()
	}
	if d.owner != v {
		return ErrNoPower
	}
	return nil
}

func (v *device) readyToChange(p []byte, offset int64) error {
	if err := v.ready(p, offset); err != nil {
		return err
	}
	if v.disk.power.step(); v.disk.power.Off() {
		return ErrNoPower
	}
	return nil
}

func (v *device) ReadAt(p []byte, offset int64) error {
	d := v.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := v.ready(p, offset); err != nil {
		return err
	}
	for ; len(p) > 0; p, offset = p[disk.BlockSize:], offset+disk.BlockSize {
		if d.faults.FailReads || d.unreadable[offset] {
			return ErrInjected
		}
		if b := d.blocks[offset]; b != nil {
			copy(p, b[:])
		} else {
			clear(p[:disk.BlockSize])
		}
	}
	return nil
}

func (v *device) WriteAt(p []byte, offset int64) error {
	d := v.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := v.readyToChange(p, offset); err != nil {
		return err
	}
	if d.faults.FailWrites {
		return ErrInjected
	}
	for ; len(p) > 0 && !d.faults.LoseWrites; p, offset = p[disk.BlockSize:], offset+disk.BlockSize {
		if _, dirty := d.unflushed[offset]; !dirty {
			d.unflushed[offset] = d.blocks[offset]
		}
		written := block(p)
		d.blocks[offset] = &written
		delete(d.unreadable, offset)
	}
	return nil
}

func (v *device) Flush() error {
	// A real flush takes time, in which other drives' writes start.
	runtime.Gosched()
	d := v.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := v.readyToChange(nil, 0); err != nil {
		return err
	}
	if d.faults.FailFlushes {
		return ErrInjected
	}
	if !d.faults.SkipFlushes {
		clear(d.unflushed)
	}
	return nil
}

func (v *device) Close() error {
	d := v.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.owner == v {
		d.owner = nil
		d.resumed.Broadcast()
	}
	return nil
}
