package disk_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"github.com/zeebo/xxh3"

	"sgd/disk"
	"sgd/internal/simdisk"
)

const driveSize = 64 << 20

func newLabel() disk.Label {
	return disk.Label{
		Grid: disk.GridID{UUID: uuid.New()}, Node: disk.NodeID{UUID: uuid.New()}, Drive: disk.DriveID{UUID: uuid.New()},
		Grade: disk.HDD, ExtentSize: 1 << 20, Extents: 59,
	}
}

func options() disk.Options {
	return disk.Options{Timeout: time.Minute, Buffers: &disk.Buffers{}, Log: slog.New(slog.DiscardHandler)}
}

func filled(blocks int, value byte) *disk.Buffer {
	buffer := new(disk.Buffers).Get(blocks)
	copy(buffer.Bytes(), bytes.Repeat([]byte{value}, blocks*disk.BlockSize))
	return buffer
}

func simulated(t *testing.T) (*simdisk.Disk, disk.Device, *disk.Drive) {
	t.Helper()
	medium := new(simdisk.Power).NewDisk("sim", driveSize)
	device, err := medium.Open()
	require.NoError(t, err)
	require.NoError(t, disk.Format(device, newLabel()))
	drive, err := disk.Open(device, options())
	require.NoError(t, err)
	return medium, device, drive
}

func sparseFile(t *testing.T) (string, *disk.File) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "drive")
	require.NoError(t, disk.CreateSparse(path, driveSize))
	file, err := disk.OpenFile(path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return path, file
}

func TestFileDriveIsExclusiveAndKeepsItsData(t *testing.T) {
	path, file := sparseFile(t)
	_, err := disk.OpenFile(path)
	require.ErrorIs(t, err, disk.ErrInUse)
	require.Error(t, disk.CreateSparse(path, driveSize))

	label := newLabel()
	require.NoError(t, disk.CheckBlank(file))
	require.NoError(t, disk.Format(file, label))
	drive, err := disk.Open(file, options())
	require.NoError(t, err)
	require.NoError(t, drive.Write(disk.Client, 58, 253, filled(3, 7)))
	require.NoError(t, drive.Close())

	file, err = disk.OpenFile(path)
	require.NoError(t, err)
	drive, err = disk.Open(file, options())
	require.NoError(t, err)
	defer drive.Close()
	require.Equal(t, label, drive.Label())
	got, err := drive.Read(disk.Client, 58, 253, 3)
	require.NoError(t, err)
	require.Equal(t, filled(3, 7).Bytes(), got.Bytes())

	// A write to a deleted file would be gone at the next start, so it must not be acknowledged.
	require.NoError(t, os.Remove(path))
	require.ErrorIs(t, drive.Write(disk.Client, 0, 0, filled(1, 1)), disk.ErrDetached)
	require.ErrorIs(t, drive.Probe(), disk.ErrDetached)
}

func TestOccupiedDevicesAreNamed(t *testing.T) {
	for _, c := range []struct {
		offset      int64
		bytes, want string
	}{
		{1080, "\x53\xef", "ext4"},
		{0, "XFSB", "XFS"},
		{4096, "EFI PART", "GPT"},
		{510, "\x55\xaa", "MBR"},
		{driveSize - 512, "anything", "unknown format"},
	} {
		path, file := sparseFile(t)
		plain, err := os.OpenFile(path, os.O_WRONLY, 0)
		require.NoError(t, err)
		_, err = plain.WriteAt([]byte(c.bytes), c.offset)
		require.NoError(t, err)
		require.NoError(t, plain.Close())

		var occupied *disk.OccupiedError
		require.ErrorAs(t, disk.CheckBlank(file), &occupied)
		require.Contains(t, occupied.Contents, c.want)
	}
	_, device, drive := simulated(t)
	require.ErrorContains(t, disk.CheckBlank(device), drive.Label().Grid.String())
}

func TestOneCopyOfTheLabelIsEnough(t *testing.T) {
	medium, device, drive := simulated(t)
	whole := medium.Image()
	medium.Rot(20)
	medium.Spoil(512 << 10)
	medium.Rot(driveSize - 1<<20 + 4000)
	label, err := disk.ReadLabel(device)
	require.NoError(t, err)
	require.Equal(t, drive.Label(), label)

	require.NoError(t, drive.Probe())
	require.Equal(t, whole, medium.Image())

	medium.Restore(simdisk.Image{})
	require.ErrorIs(t, drive.Probe(), disk.ErrDetached)
	require.Empty(t, medium.Written(), "what has lost its label may be another disk now")
}

func TestNewerLabelIsRefusedByName(t *testing.T) {
	_, device, _ := simulated(t)
	block := filled(1, 0).Bytes()
	require.NoError(t, device.ReadAt(block, 0))
	block[len("sgd drive label\n")] = 9
	binary.LittleEndian.PutUint64(block[4088:], xxh3.Hash(block[:4088]))
	require.NoError(t, device.WriteAt(block, 0))

	_, err := disk.Open(device, options())
	require.ErrorContains(t, err, "drive label format 9 is newer")
	require.ErrorContains(t, disk.CheckBlank(device), "newer sgd")
}

func TestExtentSizes(t *testing.T) {
	for size, want := range map[int64]int64{0: 1 << 20, 64 << 20: 1 << 20, 4 << 30: 16 << 20, 20e12: 256 << 20} {
		require.Equal(t, want, disk.ExtentSizeFor(size), "drive of %d", size)
	}
	_, device, _ := simulated(t)
	extents, err := disk.ExtentsOn(device, 1<<20)
	require.NoError(t, err)
	require.Equal(t, 59, extents)
	_, err = disk.ExtentsOn(device, 2<<20)
	require.ErrorContains(t, err, "at least 69 MiB")
}

func TestAFailedFlushEndsWritingButNotReading(t *testing.T) {
	medium, _, drive := simulated(t)
	require.NoError(t, drive.Write(disk.Client, 0, 0, filled(1, 1)))
	medium.SetFaults(simdisk.Faults{FailFlushes: true})
	require.ErrorIs(t, drive.Write(disk.Client, 0, 1, filled(1, 2)), simdisk.ErrInjected)
	medium.SetFaults(simdisk.Faults{})
	require.Error(t, drive.Write(disk.Client, 0, 2, filled(1, 3)))
	got, err := drive.Read(disk.Client, 0, 0, 1)
	require.NoError(t, err)
	require.Equal(t, filled(1, 1).Bytes(), got.Bytes())
}

func TestOnlyManyReadErrorsInARowFailADrive(t *testing.T) {
	medium, _, drive := simulated(t)
	medium.Spoil(4 << 20)
	readBadSector := func(times int) {
		for range times {
			_, err := drive.Read(disk.Client, 0, 0, 1)
			require.Error(t, err)
		}
	}
	readBadSector(63)
	_, err := drive.Read(disk.Client, 0, 1, 1)
	require.NoError(t, err)
	readBadSector(63)
	require.NoError(t, drive.Failure())
	readBadSector(1)
	require.Error(t, drive.Failure())
}

func TestAHungDriveIsAFailedDrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		medium, _, drive := simulated(t)
		medium.SetFaults(simdisk.Faults{Hang: true})
		// More readers than the queue is deep: those who wait for a place must be let go too.
		failures := make(chan error)
		for range 20 {
			go func() {
				_, err := drive.Read(disk.Client, 0, 0, 1)
				failures <- err
			}()
		}
		for range 20 {
			require.ErrorIs(t, <-failures, disk.ErrHung)
		}
		medium.SetFaults(simdisk.Faults{})
		require.False(t, drive.Readable())
		require.ErrorIs(t, drive.Write(disk.Client, 0, 0, filled(1, 1)), disk.ErrHung)
	})
}

// frozen stops the whole process in the middle of each flush.
type frozen struct {
	disk.Device
	length time.Duration
}

func (f frozen) Flush() error {
	script := fmt.Sprintf("kill -STOP %d; sleep %.1f; kill -CONT %[1]d", os.Getpid(), f.length.Seconds())
	err := exec.Command("sh", "-c", script).Run()
	time.Sleep(10 * time.Millisecond) // Overdue timers come first.
	return errors.Join(err, f.Device.Flush())
}

func TestAPauseOfTheProcessFailsNoDrive(t *testing.T) {
	_, device, _ := simulated(t)
	hasty := options()
	hasty.Timeout = 2 * time.Second
	drive, err := disk.Open(frozen{device, hasty.Timeout + time.Second/10}, hasty)
	require.NoError(t, err)
	require.NoError(t, drive.Write(disk.Client, 0, 0, filled(1, 1)))
	require.NoError(t, drive.Failure())
}

func TestPowerCutKeepsFlushedWritesAndTearsOthers(t *testing.T) {
	outcomes := map[string]bool{}
	for seed := range uint64(40) {
		power := &simdisk.Power{}
		medium := power.NewDisk("sim", driveSize)
		device, err := medium.Open()
		require.NoError(t, err)
		require.NoError(t, device.WriteAt(filled(2, 1).Bytes(), 0))
		require.NoError(t, device.Flush())
		require.NoError(t, device.WriteAt(filled(1, 2).Bytes(), disk.BlockSize))
		power.Cycle(rand.New(rand.NewPCG(seed, 0)))
		require.ErrorIs(t, device.Flush(), simdisk.ErrNoPower)

		device, err = medium.Open()
		require.NoError(t, err)
		got := filled(2, 0)
		require.NoError(t, device.ReadAt(got.Bytes(), 0))
		require.Equal(t, filled(1, 1).Bytes(), got.Block(0))
		switch bytes.Count(got.Block(1), []byte{2}) {
		case 0:
			outcomes["lost"] = true
		case disk.BlockSize:
			outcomes["kept"] = true
		default:
			outcomes["torn"] = true
		}
	}
	require.Len(t, outcomes, 3)
}

func TestBuffersAreAlignedAndNeverShared(t *testing.T) {
	buffers := disk.NewBuffers(8 << 20)
	for range 2 {
		var taken []*disk.Buffer
		for i, blocks := range []int{1, 3, 65, 256, 256, 257, 512, 512, 100, 100, 100, 513} {
			buffer := buffers.Get(blocks)
			require.Equal(t, blocks, buffer.Blocks())
			require.Zero(t, uintptr(unsafe.Pointer(&buffer.Bytes()[0]))%disk.BlockSize)
			copy(buffer.Bytes(), filled(blocks, byte(i)).Bytes())
			taken = append(taken, buffer)
		}
		for i, buffer := range taken {
			require.Equal(t, len(buffer.Bytes()), bytes.Count(buffer.Bytes(), []byte{byte(i)}))
			buffer.Release()
		}
	}
}
