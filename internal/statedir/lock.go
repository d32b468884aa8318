package statedir

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// ErrInUse means that another process holds the state directory.
var ErrInUse = errors.New("in use by another sgd")

// Lock is one process's exclusive hold on a state directory. The kernel drops it when the process ends.
type Lock struct {
	dir  Dir
	file *os.File
}

// Lock creates the directory if needed and takes it without waiting; the error is ErrInUse if it is taken.
// It removes the addresses that a killed node left behind.
func (d Dir) Lock() (*Lock, error) {
	if err := d.Create(); err != nil {
		return nil, err
	}
	// The file is never removed: two processes could then lock different files of the same name.
	file, err := os.OpenFile(d.lock(), os.O_RDWR|os.O_CREATE, privateFileMode)
	if err != nil {
		return nil, fmt.Errorf("lock state directory: %w", err)
	}
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		defer file.Close()
		return nil, fmt.Errorf("state directory %s is %w%s: stop that one first", d, ErrInUse, describeHolder(file))
	}
	if err == nil {
		err = d.removeAddresses()
	}
	if err != nil {
		return nil, fmt.Errorf("lock state directory %s: %w", d, errors.Join(err, file.Close()))
	}
	// The process ID only improves a message, so a full file system must not keep the node from starting.
	if file.Truncate(0) == nil {
		_, _ = file.WriteString(strconv.Itoa(os.Getpid()) + "\n")
	}
	return &Lock{dir: d, file: file}, nil
}

// Close removes the node's addresses and releases the directory. Later calls do nothing.
func (l *Lock) Close() error {
	file := l.file
	if file == nil {
		return nil
	}
	l.file = nil
	return errors.Join(l.dir.removeAddresses(), file.Close())
}

func describeHolder(lockFile io.Reader) string {
	var pid int
	if _, err := fmt.Fscan(lockFile, &pid); err != nil {
		return ""
	}
	return fmt.Sprintf(" (process %d)", pid)
}
