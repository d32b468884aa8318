package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// fsckMended is the highest exit code of e2fsck that leaves a sound file system.
const fsckMended = 2

// MakeFileSystem formats the state partition of a divided drive.
func (d Device) MakeFileSystem(ctx context.Context) error {
	// The index is a few large files. With 4 KiB blocks the volume suits drives of either sector size.
	return run(ctx, "mkfs.ext4", "-q", "-F", "-L", stateLabel, "-b", "4096", "-i", "262144", "-m", "0",
		"-e", "remount-ro", "-E", "nodiscard", d.Partition(StatePartition))
}

func run(ctx context.Context, program string, args ...string) error {
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s %s: %w: %s", program, args[len(args)-1], err, bytes.Join(bytes.Fields(output), []byte(" ")))
	}
	return nil
}

// Mount checks the state volume and mounts it at dir, unless it is there already.
func (d Device) Mount(ctx context.Context, dir string) error {
	if d.MountedAt(dir) {
		return nil
	}
	partition := d.Partition(StatePartition)
	err := run(ctx, "e2fsck", "-p", partition)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() > 0 && exit.ExitCode() <= fsckMended {
		err = nil
	}
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return err
	}
	const flags = unix.MS_NOATIME | unix.MS_NODEV | unix.MS_NOSUID | unix.MS_NOEXEC
	if err := unix.Mount(partition, dir, "ext4", flags, "errors=remount-ro"); err != nil {
		return fmt.Errorf("mount %s: %w", partition, err)
	}
	return nil
}

// MountedAt reports whether dir is on the drive's state volume.
func (d Device) MountedAt(dir string) bool {
	var partition, mounted unix.Stat_t
	return unix.Stat(d.Partition(StatePartition), &partition) == nil && unix.Stat(dir, &mounted) == nil &&
		partition.Rdev == mounted.Dev
}

// Bind shows the volume that is mounted at from in a second place.
func Bind(from, to string) error {
	if err := os.MkdirAll(to, 0o700); err != nil {
		return err
	}
	if err := unix.Mount(from, to, "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("mount %s at %s: %w", from, to, err)
	}
	return nil
}

// Unmount takes away whatever is mounted at dir, even if it is in use or its drive is gone.
func Unmount(dir string) error {
	err := unix.Unmount(filepath.Clean(dir), unix.MNT_DETACH)
	if err != nil && !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("unmount %s: %w", dir, err)
	}
	return nil
}
