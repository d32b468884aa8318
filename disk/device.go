// Package disk owns one raw drive: direct IO, its label, its extents and its health.
//
// A drive is a header, a row of equal extents and a trailer:
//
//	0        label copy 0
//	512 KiB  label copy 1
//	1 MiB    superblock slot 0
//	2 MiB    superblock slot 1
//	4 MiB    extent 0, extent 1, ...
//	-1 MiB   label copy 2
//	-512 KiB label copy 3
//
// All IO is in blocks of 4 KiB, which suits drives of either sector size. A write has been
// flushed when it returns. A drive that fails a write, or misses its deadline, is never written
// again by the process, so a late write cannot land on space that was given to something else.
package disk

// BlockSize is the unit and the alignment of all IO.
const BlockSize = 4096

// Device is a block device, a file or a simulation. Offsets, lengths and memory are aligned to
// BlockSize. Its methods may be called concurrently.
type Device interface {
	// Name is the path that people know the device by.
	Name() string
	// Size is the capacity in bytes.
	Size() int64
	// ReadAt fills p or fails.
	ReadAt(p []byte, offset int64) error
	// WriteAt promises nothing about a power cut: until Flush, any sector may be old or new.
	WriteAt(p []byte, offset int64) error
	// Flush makes every write that has returned durable.
	Flush() error
	// Close gives up the device without flushing it.
	Close() error
}
