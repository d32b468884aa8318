package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"github.com/zeebo/xxh3"

	"sgd/internal/codec"
)

const (
	labelMagic   = "sgd drive label\n"
	labelVersion = 1
	labelSumAt   = BlockSize - 8

	headerSize  = 4 << 20
	trailerSize = 1 << 20

	// MaxExtentSize bounds the size of extents, which is a power of two.
	MaxExtentSize = 256 << 20
	// MinExtents is the fewest extents that leave room for data beside the reserves.
	MinExtents = 32
	// wantedExtents keeps the reserves and half-filled segments a small share of a drive.
	wantedExtents = 256
)

// ErrNoLabel reports a device that sgd has not formatted.
var ErrNoLabel = errors.New("no sgd label")

// Label says what a drive is. It never changes after formatting.
type Label struct {
	Grid       GridID
	Node       NodeID
	Drive      DriveID
	Grade      Grade
	ExtentSize int64
	Extents    int
}

// ExtentSizeFor chooses the extent size for a node whose smallest drive has the given size.
func ExtentSizeFor(smallestDrive int64) int64 {
	size := int64(1) << (bits.Len64(uint64(smallestDrive/wantedExtents)|1) - 1)
	return min(max(size, 1<<20), MaxExtentSize)
}

// ExtentsOn returns how many extents fit on a device, or why it is too small.
func ExtentsOn(device Device, extentSize int64) (int, error) {
	extents := (usableSize(device) - headerSize - trailerSize) / extentSize
	if extents < MinExtents {
		return 0, fmt.Errorf("%s has %d MiB; a drive needs at least %d MiB", device.Name(),
			device.Size()>>20, (headerSize+trailerSize+MinExtents*extentSize)>>20)
	}
	return int(extents), nil
}

func usableSize(device Device) int64 { return device.Size() / BlockSize * BlockSize }

func labelOffsets(device Device) []int64 {
	end := usableSize(device)
	return []int64{0, 512 << 10, end - trailerSize, end - trailerSize/2}
}

func (l Label) encode() []byte {
	w := codec.NewWriter(labelVersion)
	w.Fixed(l.Grid.UUID[:])
	w.Fixed(l.Node.UUID[:])
	w.Fixed(l.Drive.UUID[:])
	w.Uint(uint64(l.Grade))
	w.Uint(uint64(l.ExtentSize))
	w.Count(l.Extents)

	block := aligned(BlockSize)
	copy(block[copy(block, labelMagic):], w.Record())
	binary.LittleEndian.PutUint64(block[labelSumAt:], xxh3.Hash(block[:labelSumAt]))
	return block
}

func decodeLabel(block []byte) (Label, error) {
	if !bytes.HasPrefix(block, []byte(labelMagic)) ||
		binary.LittleEndian.Uint64(block[labelSumAt:]) != xxh3.Hash(block[:labelSumAt]) {
		return Label{}, ErrNoLabel
	}
	var l Label
	r := codec.NewReader("drive label", labelVersion, block[len(labelMagic):labelSumAt])
	r.Fixed(l.Grid.UUID[:])
	r.Fixed(l.Node.UUID[:])
	r.Fixed(l.Drive.UUID[:])
	l.Grade = DecodeGrade(r)
	l.ExtentSize = int64(r.Uint())
	l.Extents = int(r.Uint())
	return l, r.Err()
}

// ReadLabel returns the first intact copy of the device's label.
func ReadLabel(device Device) (Label, error) {
	if device.Size() < headerSize+trailerSize {
		return Label{}, fmt.Errorf("%s: %w", device.Name(), ErrNoLabel)
	}
	block := aligned(BlockSize)
	failure := ErrNoLabel
	for _, offset := range labelOffsets(device) {
		if err := device.ReadAt(block, offset); err != nil {
			failure = err
			continue
		}
		label, err := decodeLabel(block)
		if errors.Is(err, ErrNoLabel) {
			continue
		}
		if err != nil {
			return Label{}, fmt.Errorf("%s: %w", device.Name(), err)
		}
		return label, nil
	}
	return Label{}, fmt.Errorf("%s: %w", device.Name(), failure)
}

// Format erases what identifies the device's earlier contents and writes the label.
// The caller has checked with CheckBlank, or was told to wipe.
func Format(device Device, label Label) error {
	zeros := aligned(headerSize)
	err := errors.Join(
		device.WriteAt(zeros, 0),
		device.WriteAt(zeros[:trailerSize], usableSize(device)-trailerSize),
		// An old superblock must be gone before a new label vouches for the drive.
		device.Flush(),
	)
	block := label.encode()
	for _, offset := range labelOffsets(device) {
		if err == nil {
			err = device.WriteAt(block, offset)
		}
	}
	if err == nil {
		err = device.Flush()
	}
	if err != nil {
		return fmt.Errorf("format %s: %w", device.Name(), err)
	}
	return nil
}
