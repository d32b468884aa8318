// Package demo keeps a whole node in one directory, on sparse files.
//
// The directory is finished when it has its configuration file. Until then a marker says that what is in it was made
// here and has never served, and only then is anything deleted or made anew.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/internal/units"
)

const (
	// DefaultDriveSize is the size of each drive, which takes room only as it fills.
	DefaultDriveSize = 4 * units.GiB

	flashDrives, spinningDrives = 3, 6
	loopback                    = "127.0.0.1"

	stateName, drivesName, markerName = "state", "drives", ".unfinished"
	directoryMode, publicMode         = 0o755, 0o644
)

// Dir is the absolute path of a demo directory.
type Dir string

// Config is the node's configuration file.
func (d Dir) Config() string { return d.join("sgd.yaml") }

// Env is the file that sets a shell up for the node.
func (d Dir) Env() string { return d.join("env") }

// RecoveryFile holds the node's master key.
func (d Dir) RecoveryFile() string { return d.join(node.RecoveryFileName) }

func (d Dir) join(name string) string { return filepath.Join(string(d), name) }

// Settings returns a new demo's configuration, with paths relative to its directory.
func Settings() *config.Config {
	settings := config.Default()
	settings.StateDir = stateName
	settings.S3.HTTP, settings.S3.HTTPS = loopback+config.UsualHTTPAddress, loopback+config.DefaultHTTPSAddress
	add := func(grade config.Grade, count int) {
		for i := range count {
			path := filepath.Join(drivesName, string(grade)+strconv.Itoa(i))
			settings.Drives = append(settings.Drives, config.Drive{Path: path, Grade: grade})
		}
	}
	add(config.GradeFlash, flashDrives)
	add(config.GradeHDD, spinningDrives)
	return settings
}

// FitIntoGrid adapts Settings to a demo that may share its machine with others: it is named after its directory, and
// one that joins takes free ports in place of the usual ones where those are taken.
func (d Dir) FitIntoGrid(settings *config.Config, options node.InitOptions) {
	named := *settings
	if named.Node.Name = filepath.Base(string(d)); named.Validate() == nil {
		settings.Node = named.Node
	}
	if options.Gateway {
		settings.Drives = []config.Drive{node.GatewayDrive(stateName)}
	}
	for _, address := range []*string{&settings.S3.HTTP, &settings.S3.HTTPS, &settings.Admin.HTTPS} {
		if options.Join == "" {
			break
		}
		listener, err := net.Listen("tcp", *address)
		if err != nil {
			listener, err = net.Listen("tcp", loopback+":0")
		}
		if err == nil {
			defer listener.Close()
			*address = listener.Addr().String()
		}
	}
}

// Create makes the node unless the directory has one, and reports whether it did. The settings are from Settings.
func (d Dir) Create(
	ctx context.Context, settings *config.Config, driveSize units.Size, options node.InitOptions, env node.Env,
) (bool, error) {
	text, err := config.Render(settings)
	if err != nil {
		return false, err
	}
	lock, err := d.lock()
	if err != nil {
		return false, err
	}
	defer lock.Close()
	_, err = os.Lstat(d.Config())
	create := errors.Is(err, fs.ErrNotExist)
	if create {
		if err = d.claim(); err == nil {
			err = d.build(ctx, *settings, driveSize, options, env)
		}
		if err == nil {
			err = atomicfile.Write(d.Config(), text, publicMode)
		}
	}
	if err != nil {
		return false, err
	}
	if err := os.Remove(d.join(markerName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	return create, atomicfile.Sync(string(d))
}

// lock keeps a second demo from taking a directory that is being made for one that was abandoned.
func (d Dir) lock() (*os.File, error) {
	if err := os.MkdirAll(string(d), directoryMode); err != nil {
		return nil, err
	}
	dir, err := os.Open(string(d))
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another sgd is setting up %s: %w", d, err), dir.Close())
	}
	return dir, nil
}

// claim leaves the directory marked, and free of an earlier attempt's files.
func (d Dir) claim() error {
	_, err := os.Lstat(d.join(markerName))
	interrupted := err == nil
	for _, path := range []string{d.join(stateName), d.join(drivesName), d.RecoveryFile(), d.Env(), d.PasswordFile()} {
		if _, err := os.Lstat(path); err == nil && !interrupted {
			return fmt.Errorf("%s exists, but %s does not. Nothing was changed: put the configuration back, "+
				"or give an empty directory", path, d.Config())
		}
		if err := os.RemoveAll(path); err != nil {
			return err
		}
	}
	return atomicfile.Write(d.join(markerName), nil, publicMode)
}

func (d Dir) build(
	ctx context.Context, settings config.Config, driveSize units.Size, options node.InitOptions, env node.Env,
) error {
	if err := os.Mkdir(d.join(drivesName), directoryMode); err != nil {
		return err
	}
	relative := settings.Drives
	settings.StateDir, settings.Drives = d.join(stateName), nil
	for _, drive := range relative {
		drive.Path = d.join(drive.Path)
		settings.Drives = append(settings.Drives, drive)
		if options.Gateway {
			break
		}
		if err := disk.CreateSparse(drive.Path, int64(driveSize)); err != nil {
			return err
		}
	}
	if err := errors.Join(atomicfile.Sync(d.join(drivesName)), atomicfile.Sync(filepath.Dir(string(d)))); err != nil {
		return err
	}
	options.RecoveryFile = d.RecoveryFile()
	_, err := node.Init(ctx, &settings, options, env)
	return err
}
