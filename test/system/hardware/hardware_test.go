//go:build system

// Package hardware_test tries the inventory on the real kernel. It names only its own loop devices.
package hardware_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/units"
	"sgd/test/harness"
)

func TestALoopDeviceIsDescribedAndInspected(t *testing.T) {
	loop := harness.NewLoop(t, 64*units.MiB, 4096, disk.Flash)
	drive, err := hardware.ThisMachine.Behind(loop.Path)
	require.NoError(t, err)
	device, err := filepath.EvalSymlinks(loop.Path)
	require.NoError(t, err)
	require.Equal(t, hardware.Drive{
		Name: filepath.Base(device), Device: device, Path: device, Size: 64 << 20, SectorSize: 4096, Grade: disk.Flash,
		Bus: hardware.BusOther,
	}, drive)
	contents, err := hardware.Inspect(t.Context(), loop.Path)
	require.NoError(t, err)
	require.True(t, contents.Blank())

	owner, err := disk.OpenFile(loop.Path)
	require.NoError(t, err)
	defer owner.Close()
	label := disk.Label{Grade: disk.Flash, ExtentSize: 1 << 20, Extents: 40}
	require.NoError(t, disk.Format(owner, label))
	contents, err = hardware.Inspect(t.Context(), loop.Path)
	require.NoError(t, err)
	require.True(t, contents.Busy)
	require.Equal(t, &label, contents.Label)

	// The commands get past the owner's exclusive open, and the driver knows none of them.
	for _, drive.Bus = range []hardware.Bus{hardware.BusNVMe, hardware.BusSATA, hardware.BusSCSI} {
		_, err := hardware.Ask(drive)
		require.ErrorContains(t, err, "does not report its health")
	}
}

func TestTheDriveBehindAMountedFile(t *testing.T) {
	loop, dir := harness.NewLoop(t, 64*units.MiB, 512, disk.HDD), t.TempDir()
	harness.Find(t, "mkfs.ext4").Run("-q", loop.Path)
	harness.Find(t, "mount").Run(loop.Path, dir)
	defer harness.Find(t, "umount").Run(dir)
	require.NoError(t, os.WriteFile(dir+"/file", nil, 0o600))

	drive, err := hardware.ThisMachine.Behind(dir + "/file")
	require.NoError(t, err)
	require.Equal(t, "mounted at "+dir, drive.Use)
	require.Equal(t, disk.HDD, drive.Grade)
	contents, err := hardware.Inspect(t.Context(), loop.Path)
	require.NoError(t, err)
	require.Equal(t, hardware.Contents{Holds: "an ext2, ext3 or ext4 file system", Busy: true}, contents)
}
