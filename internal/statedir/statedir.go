// Package statedir is the one place that knows the layout of a node's state directory.
//
// Only the owner can enter the directory, and only the process that holds its lock changes it.
// Commands that talk to a running node read from it without the lock.
package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"sgd/internal/atomicfile"
)

const privateMode = 0o700

// Dir is the path of a state directory.
type Dir string

// Meta is the directory of the metadata index.
func (d Dir) Meta() string { return d.join("meta") }

// Superblock is the storage layer's witness of what it last wrote to the drives.
func (d Dir) Superblock() string { return d.join("superblock") }

// MasterKey is the file of the key that wraps stored secrets.
func (d Dir) MasterKey() string { return d.join("master.key") }

// Unfinished exists from the first write of 'sgd init' until just before its last.
func (d Dir) Unfinished() string { return d.join("unfinished") }

// AdminToken is the file of the token with which local commands call the admin API.
func (d Dir) AdminToken() string { return d.join("admin.token") }

// CACertificate is the certificate of the grid's own CA, which clients trust.
func (d Dir) CACertificate() string { return d.join("ca.crt") }

// CAKey is the private key of the grid's own CA.
func (d Dir) CAKey() string { return d.join("ca.key") }

// ServerCertificate is the certificate that the grid's CA last issued to this node.
func (d Dir) ServerCertificate() string { return d.join("server.crt") }

// ServerKey is the private key of ServerCertificate.
func (d Dir) ServerKey() string { return d.join("server.key") }

func (d Dir) addresses() string { return d.join("addresses.json") }

func (d Dir) lock() string { return d.join("lock") }

func (d Dir) join(name string) string { return filepath.Join(string(d), name) }

// Create makes the directory if it is missing, and closes it to other users if it is not.
func (d Dir) Create() error {
	if err := d.create(); err != nil {
		return fmt.Errorf("create state directory %s: %w", d, err)
	}
	return nil
}

func (d Dir) create() error {
	path := filepath.Clean(string(d))
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return makeDurably(path, privateMode)
	case err != nil:
		return err
	case !info.IsDir():
		return errors.New("it exists and is not a directory")
	case info.Mode()&fs.ModeSticky != 0:
		// Closing a directory such as /tmp would break everything else on the machine.
		return errors.New("it is shared with other users: name a directory of its own")
	case info.Mode().Perm() != privateMode:
		return os.Chmod(path, privateMode)
	}
	return nil
}

// makeDurably is os.MkdirAll with every new entry flushed, since the master key must survive a power cut.
func makeDurably(path string, mode fs.FileMode) error {
	const parentMode = 0o755
	parent := filepath.Dir(path)
	if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err := makeDurably(parent, parentMode); err != nil {
			return err
		}
	}
	if err := os.Mkdir(path, mode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return atomicfile.Sync(parent)
}
