package disk

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"sgd/internal/codec"
)

// OccupiedError reports a device that formatting would destroy something on.
type OccupiedError struct {
	Device, Contents string
}

func (e *OccupiedError) Error() string { return e.Device + " holds " + e.Contents }

// CheckBlank returns an *OccupiedError unless the device's header and trailer are all zeros.
// Anything else may be somebody's data, whether or not its format is known here.
func CheckBlank(device Device) error {
	occupied := func(contents string) error { return &OccupiedError{device.Name(), contents} }
	if device.Size() < headerSize+trailerSize {
		return fmt.Errorf("%s is too small to be a drive", device.Name())
	}
	var newer *codec.VersionError
	switch label, err := ReadLabel(device); {
	case err == nil:
		return occupied("an sgd drive of grid " + label.Grid.String())
	case errors.As(err, &newer):
		return occupied("a drive of a newer sgd")
	case !errors.Is(err, ErrNoLabel):
		return err
	}

	head, tail := aligned(headerSize), aligned(trailerSize)
	if err := errors.Join(device.ReadAt(head, 0), device.ReadAt(tail, usableSize(device)-trailerSize)); err != nil {
		return fmt.Errorf("inspect %s: %w", device.Name(), err)
	}
	if contents := recognise(head); contents != "" {
		return occupied(contents)
	}
	nonZero := func(b byte) bool { return b != 0 }
	if slices.ContainsFunc(head, nonZero) || slices.ContainsFunc(tail, nonZero) {
		return occupied("data in an unknown format")
	}
	return nil
}

func recognise(head []byte) string {
	signatures := []struct {
		offset      int
		magic, name string
	}{
		{0, "XFSB", "an XFS file system"},
		{0, "LUKS\xba\xbe", "a LUKS encrypted volume"},
		{0, "bluestore block device", "a Ceph BlueStore volume"},
		{3, "NTFS    ", "an NTFS file system"},
		{3, "EXFAT   ", "an exFAT file system"},
		{54, "FAT1", "a FAT file system"},
		{82, "FAT32", "a FAT file system"},
		{512, "EFI PART", "a GPT partition table"},
		{4096, "EFI PART", "a GPT partition table"},
		{512, "LABELONE", "an LVM physical volume"},
		{1080, "\x53\xef", "an ext2, ext3 or ext4 file system"},
		{4086, "SWAPSPACE2", "swap space"},
		{4096, "\xfc\x4e\x2b\xa9", "a member of a Linux RAID array"},
		{32769, "CD001", "an ISO 9660 file system"},
		{65600, "_BHRfS_M", "a Btrfs file system"},
		// Several of the formats above end their first sector like this too.
		{510, "\x55\xaa", "an MBR partition table"},
	}
	for _, s := range signatures {
		if bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return s.name
		}
	}
	return ""
}
