package handover

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"sgd/internal/atomicfile"
	"sgd/internal/units"
)

const (
	sectorSize = 512
	// MaxReadSize is the largest file that Read returns.
	MaxReadSize = 64 << 10
	maxCopies   = 100
)

// Stick is a partition of a USB drive, or a whole one that has none.
type Stick struct {
	Path  string
	Model string
	Size  units.Size
}

// USB is a machine's USB drives.
type USB struct {
	// Sys and Dev are where sysfs and the device files are.
	Sys, Dev string
}

// Sticks lists what is plugged in. It opens nothing.
func (u USB) Sticks() ([]Stick, error) {
	drives, err := filepath.Glob(filepath.Join(u.Sys, "block", "*"))
	var sticks []Stick
	for _, drive := range drives {
		if place, _ := os.Readlink(drive); !strings.Contains(place, "/usb") {
			continue
		}
		model := strings.TrimSpace(attribute(drive, "device/vendor") + " " + attribute(drive, "device/model"))
		volumes, _ := filepath.Glob(filepath.Join(drive, filepath.Base(drive)+"*"))
		if len(volumes) == 0 {
			volumes = []string{drive}
		}
		for _, volume := range volumes {
			// A card reader without a card has no sectors, and an extended partition has two.
			if sectors, _ := strconv.ParseInt(attribute(volume, "size"), 10, 64); sectors > 2 {
				sticks = append(sticks, Stick{
					Path: filepath.Join(u.Dev, filepath.Base(volume)), Model: cmp.Or(model, "USB drive"),
					Size: units.Size(sectors * sectorSize),
				})
			}
		}
	}
	return sticks, err
}

func attribute(dir, name string) string {
	text, _ := os.ReadFile(filepath.Join(dir, name))
	return strings.TrimSpace(string(text))
}

// Save writes a file to the stick's top folder, and returns its name there, which has a number if it was taken.
func (s Stick) Save(file File) (name string, err error) {
	err = s.mounted(0, func(dir string) error {
		name, err = SaveIn(dir, file)
		return err
	})
	return name, err
}

// SaveIn writes a file, durably, to a directory. It returns its name there, which has a number if it was taken.
func SaveIn(dir string, file File) (string, error) {
	wanted := strings.Map(func(c rune) rune {
		if c < ' ' || c > '~' || strings.ContainsRune(`"*/:<>?\|`, c) { // What FAT refuses.
			return '_'
		}
		return c
	}, file.Name)
	stem, ending, _ := strings.Cut(wanted, ".")
	for number := 1; number <= maxCopies; number++ {
		name := wanted
		if number > 1 {
			name = fmt.Sprintf("%s-%d.%s", stem, number, ending)
		}
		out, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return "", fmt.Errorf("write the file: %w", errors.Unwrap(err))
		}
		_, err = out.Write(file.Content)
		if err = cmp.Or(err, out.Sync(), out.Close(), atomicfile.Sync(dir)); err != nil {
			return "", errors.Join(fmt.Errorf("write the file: %w", err), os.Remove(out.Name()))
		}
		return name, nil
	}
	return "", fmt.Errorf("there are %d files named like %s: delete some", maxCopies, wanted)
}

// Read returns the regular files in the stick's top folder that match a pattern and are at most MaxReadSize.
func (s Stick) Read(pattern string) (files []File, err error) {
	err = s.mounted(unix.MS_RDONLY, func(dir string) error {
		entries, err := os.ReadDir(dir)
		for _, entry := range entries {
			if matches, _ := filepath.Match(pattern, strings.ToLower(entry.Name())); !matches || !entry.Type().IsRegular() {
				continue
			}
			content, err := readSmall(filepath.Join(dir, entry.Name()))
			if err != nil {
				return err
			}
			if len(content) <= MaxReadSize {
				files = append(files, File{entry.Name(), content})
			}
		}
		return err
	})
	return files, err
}

func readSmall(path string) ([]byte, error) {
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	return io.ReadAll(io.LimitReader(in, MaxReadSize+1))
}

func (s Stick) mounted(flags uintptr, use func(dir string) error) error {
	// The kernel would mount a file system a second time, though it may be the node's own.
	probe, err := os.OpenFile(s.Path, os.O_RDONLY|unix.O_EXCL, 0)
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%s is in use or already mounted", s.Path)
	} else if err != nil {
		return err
	}
	probe.Close()
	dir, err := os.MkdirTemp("", "sgd-stick-")
	if err != nil {
		return err
	}
	defer os.Remove(dir)
	for _, kind := range []string{"vfat", "exfat", "ext4"} {
		switch err := unix.Mount(s.Path, dir, kind, flags|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); {
		case err == nil:
			return errors.Join(use(dir), unmount(dir))
		case !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENODEV):
			return fmt.Errorf("mount %s: %w", s.Path, err)
		}
	}
	return fmt.Errorf("%s has no FAT, exFAT or ext4 file system that this machine can mount", s.Path)
}

func unmount(dir string) error {
	if err := unix.Unmount(dir, 0); err != nil {
		return errors.Join(fmt.Errorf("unmount the stick: %w", err), unix.Unmount(dir, unix.MNT_DETACH))
	}
	return nil
}
