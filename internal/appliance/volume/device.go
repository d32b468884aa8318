// Package volume lays a state volume out on a drive, beside that drive's raw space, and mounts it.
//
//	0        protective MBR and GPT
//	256 KiB  the mark of an unfinished set-up, or zeros
//	1 MiB    partition 1: ext4, labelled sgd-state
//	...      partition 2: a raw drive, as package disk formats it
//	-1 MiB   unused, but for the second GPT
//
// Invariants:
//   - Only Erase and Divide destroy anything on a drive, and they refuse one of which any part is in use.
//   - A state partition is known by its type in the GPT, never by a device's name.
package volume

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"sgd/disk"
)

// The partitions of a divided drive.
const (
	StatePartition = 1
	RawPartition   = 2
)

// sysfsSector is the unit of sizes in sysfs, whatever the drive's own.
const sysfsSector = 512

// Device is a whole block device.
type Device struct {
	// Sys is its directory in sysfs, such as /sys/block/sda.
	Sys string
}

// Path is the device file.
func (d Device) Path() string { return "/dev/" + filepath.Base(d.Sys) }

// Attribute returns one of its files in sysfs, or nothing.
func (d Device) Attribute(name string) string {
	text, _ := os.ReadFile(filepath.Join(d.Sys, name)) // A drive that is gone has no attributes.
	return strings.TrimSpace(string(text))
}

func (d Device) number(name string) int64 {
	n, _ := strconv.ParseInt(d.Attribute(name), 10, 64)
	return n
}

// Size is the capacity in bytes.
func (d Device) Size() int64 { return d.number("size") * sysfsSector }

// Visit differs for every time that a drive is plugged in, even if it gets the same name.
func (d Device) Visit() string { return filepath.Base(d.Sys) + "-" + d.Attribute("diskseq") }

// Partition returns the device file of a partition, or nothing if the kernel knows of none.
func (d Device) Partition(number int) string { return d.partitions()[number] }

func (d Device) partitions() map[int]string {
	paths := map[int]string{}
	entries, _ := os.ReadDir(d.Sys)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filepath.Base(d.Sys)) {
			paths[int(d.number(entry.Name()+"/partition"))] = "/dev/" + entry.Name()
		}
	}
	return paths
}

// tellKernel adds or deletes one partition. Unlike a rescan, that needs no help from udev or the kernel's parsers.
func tellKernel(file *os.File, operation int32, number int, place span) error {
	partition := unix.BlkpgPartition{Start: place.start, Length: place.size, Pno: int32(number)}
	argument := unix.BlkpgIoctlArg{
		Op: operation, Datalen: int32(unsafe.Sizeof(partition)), Data: (*byte)(unsafe.Pointer(&partition)),
	}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, file.Fd(), unix.BLKPG, uintptr(unsafe.Pointer(&argument))); errno != 0 {
		return errno
	}
	return nil
}

// Reader is a disk.Device that can only read, and does so beside whoever has the device open.
type Reader struct {
	file *os.File
	size int64
}

// OpenReader opens a device or partition for direct reads.
func OpenReader(path string) (*Reader, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if err != nil {
		return nil, err
	}
	size, err := unix.Seek(int(file.Fd()), 0, unix.SEEK_END)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Reader{file, size}, nil
}

// Name implements disk.Device.
func (r *Reader) Name() string { return r.file.Name() }

// Size implements disk.Device.
func (r *Reader) Size() int64 { return r.size }

// ReadAt implements disk.Device.
func (r *Reader) ReadAt(p []byte, offset int64) error {
	_, err := r.file.ReadAt(p, offset)
	return err
}

// WriteAt implements disk.Device.
func (r *Reader) WriteAt([]byte, int64) error { return errors.ErrUnsupported }

// Flush implements disk.Device.
func (r *Reader) Flush() error { return nil }

// Close implements disk.Device.
func (r *Reader) Close() error { return r.file.Close() }

// aligned returns memory that direct IO accepts.
func aligned(size int) []byte {
	buffer := make([]byte, size+disk.BlockSize)
	skip := int(-uintptr(unsafe.Pointer(&buffer[0])) % disk.BlockSize)
	return buffer[skip : skip+size]
}
