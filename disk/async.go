package disk

import (
	"errors"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// asyncDepth is how many reads of one file the kernel may have under way. It is more than a drive's queue admits.
const asyncDepth = 2 * flashDepth

// The kernel's struct iocb and struct io_event, and the two values of theirs that a read needs.
type (
	controlBlock struct {
		slot           uint64
		_, _           uint32
		operation      uint16
		_              int16
		file           uint32
		memory, length uint64
		offset         int64
		_              uint64
		flags, bell    uint32
	}
	completion struct {
		slot, _   uint64
		result, _ int64
	}
)

const operationRead, flagRingBell = 0, 1

// asyncReader does direct reads through Linux AIO. They then wait in Go's poller, as sockets do. A blocking read puts
// a thread to sleep and wakes another, which is more than half of its CPU time on a busy node.
//
// It only ever saves work: whatever it cannot start is left to a blocking read.
type asyncReader struct {
	context uintptr
	// bell is an eventfd that the kernel signals at each completion.
	bell       *os.File
	bellNumber uint32
	reads      [asyncDepth]asyncRead
	free       chan *asyncRead
	retireOnce sync.Once
}

type asyncRead struct {
	block controlBlock
	// memory keeps what the kernel writes to alive, and off the stack, which could move.
	memory []byte
	result chan int64
}

// newAsyncReader returns nil where the kernel, a sandbox or fs.aio-max-nr refuses.
func newAsyncReader() *asyncReader {
	bell, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return nil
	}
	a := &asyncReader{
		bell: os.NewFile(uintptr(bell), "eventfd"), bellNumber: uint32(bell), free: make(chan *asyncRead, asyncDepth),
	}
	if _, _, errno := unix.Syscall(unix.SYS_IO_SETUP, asyncDepth, uintptr(unsafe.Pointer(&a.context)), 0); errno != 0 {
		_ = a.bell.Close()
		return nil
	}
	for slot := range a.reads {
		a.reads[slot] = asyncRead{block: controlBlock{slot: uint64(slot)}, result: make(chan int64, 1)}
		a.free <- &a.reads[slot]
	}
	go a.collect()
	return a
}

// read returns how many bytes it has read, which is none if the read could not be started.
func (a *asyncReader) read(f *File, p []byte, offset int64) (int, error) {
	var r *asyncRead
	select {
	case r = <-a.free:
	default:
		return 0, nil
	}
	defer func() {
		r.memory = nil
		a.free <- r
	}()
	r.memory, r.block = p, controlBlock{
		slot: r.block.slot, operation: operationRead, flags: flagRingBell, bell: a.bellNumber,
		memory: uint64(uintptr(unsafe.Pointer(unsafe.SliceData(p)))), length: uint64(len(p)), offset: offset,
	}
	if started := f.control(func(fd int) error { return a.submit(r, fd) }) == nil; !started {
		return 0, nil
	}
	result := <-r.result
	if result < 0 {
		return 0, &os.PathError{Op: "read", Path: f.Name(), Err: unix.Errno(-result)}
	}
	return int(result), nil
}

func (a *asyncReader) submit(r *asyncRead, fd int) error {
	r.block.file = uint32(fd)
	list := [...]*controlBlock{&r.block}
	started, _, errno := unix.Syscall(unix.SYS_IO_SUBMIT, a.context, 1, uintptr(unsafe.Pointer(&list)))
	if errno != 0 {
		return errno
	}
	if started != 1 {
		return errors.ErrUnsupported
	}
	return nil
}

// collect hands out results until the bell is closed.
func (a *asyncReader) collect() {
	poller, _ := a.bell.SyscallConn() // Only a nil file has none.
	var completions [asyncDepth]completion
	// The poller is edge-triggered, so the bell's count need not be read.
	_ = poller.Read(func(uintptr) (done bool) {
		var noWait unix.Timespec
		count, _, errno := unix.RawSyscall6(unix.SYS_IO_GETEVENTS, a.context, 0, asyncDepth,
			uintptr(unsafe.Pointer(&completions)), uintptr(unsafe.Pointer(&noWait)), 0)
		if errno == unix.EINTR {
			return false // It says so only if nothing was ready.
		}
		if errno != 0 {
			// Reads would wait for ever. No other error is possible with a valid context.
			panic(os.NewSyscallError("io_getevents", errno))
		}
		for _, c := range completions[:count] {
			a.reads[c.slot].result <- c.result
		}
		return false
	})
	_, _, _ = unix.Syscall(unix.SYS_IO_DESTROY, a.context, 0, 0)
}

// retire gives the kernel's resources back once the last read has ended. On a hung drive that is never, so it does
// not wait.
func (a *asyncReader) retire() {
	a.retireOnce.Do(func() {
		go func() {
			for range asyncDepth {
				<-a.free
			}
			_ = a.bell.Close()
		}()
	})
}
