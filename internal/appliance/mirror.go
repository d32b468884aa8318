package appliance

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/statedir"
)

const (
	// maxCopiedSize keeps a stray large file out of memory.
	maxCopiedSize = 4 << 20
	// supersededDir keeps the files of a volume that was changed on its own, and then lost to a newer one.
	supersededDir = "superseded"
)

var errIncomplete = errors.New("its configuration or its master key is gone or damaged")

// ofThisRun reports files that mean nothing once the node has stopped. Hidden ones are writes under way.
func ofThisRun(name string) bool {
	return strings.HasPrefix(name, ".") || name == "addresses.json" || name == "lock" || strings.HasSuffix(name, ".lock")
}

// incidental reports files that change by themselves, or while a drive is reseated. They are copied, but do not make a
// volume newer: an old one would otherwise get ahead just by being used.
func incidental(name string) bool {
	var dir statedir.Dir
	return slices.Contains([]string{
		dir.Superblock(), dir.ServerCertificate(), dir.ServerKey(), dir.ConsoleAttempts(), dir.NetworkTrial(),
		dir.DriveRecords(), dir.Maintenance(),
	}, name)
}

// files are the top-level regular files of a state volume, by name.
type files map[string][]byte

func readFiles(dir string) (files, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	found := files{}
	for _, entry := range entries {
		if !entry.Type().IsRegular() || ofThisRun(entry.Name()) {
			continue
		}
		info, err := entry.Info()
		if err == nil && info.Size() <= maxCopiedSize {
			var content []byte
			if content, err = os.ReadFile(filepath.Join(dir, entry.Name())); err == nil {
				found[entry.Name()] = content
			}
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return found, nil
}

// whole is false for a volume that has been emptied or has another key than before, which must not spread to the other.
func (f files) whole(m manifest) bool {
	return len(f[configName]) > 0 && len(f.masterKey()) > 0 && (m.KeyDigest == "" || m.KeyDigest == f.keyDigest())
}

func (f files) masterKey() []byte { return f[statedir.Dir("").MasterKey()] }

func (f files) keyDigest() string { return fmt.Sprintf("%x", sha256.Sum256(f.masterKey())) }

func (f files) digest() string {
	sum := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if !incidental(name) {
			fmt.Fprintf(sum, "%q %d %s", name, len(f[name]), f[name])
		}
	}
	return fmt.Sprintf("%x", sum.Sum(nil))
}

// writeTo makes a directory's files these, and writes only those that differ.
func (f files) writeTo(dir string) error {
	old, err := readFiles(dir)
	if err != nil {
		return err
	}
	for name, content := range f {
		if present, ok := old[name]; !ok || !bytes.Equal(present, content) {
			if err := atomicfile.Write(filepath.Join(dir, name), content, privateMode); err != nil {
				return err
			}
		}
		delete(old, name)
	}
	for name := range old {
		if err := errors.Join(os.Remove(filepath.Join(dir, name)), atomicfile.Sync(dir)); err != nil {
			return err
		}
	}
	return nil
}

// snapshot is the volume in use at one moment.
type snapshot struct {
	manifest
	files files
}

// refresh reads the volume in use, and stores its manifest, with a new generation if the settings have changed.
func refresh(dir string, m manifest, now time.Time) (snapshot, error) {
	found, err := readFiles(dir)
	if err != nil {
		return snapshot{}, err
	}
	if !found.whole(m) {
		return snapshot{}, errIncomplete
	}
	m.Version, m.KeyDigest = manifestVersion, found.keyDigest()
	if digest := found.digest(); digest != m.Digest {
		m.Generation, m.Digest = max(m.Generation+1, now.UnixMilli()), digest
	}
	if stored, err := readManifest(dir); err != nil || stored != m {
		if err := writeManifest(dir, m); err != nil {
			return snapshot{}, err
		}
	}
	return snapshot{m, found}, nil
}

// copyTo brings another volume up to date. The generation comes last, so half a copy never counts as a newer one.
func (s snapshot) copyTo(dir string) error {
	old, err := readManifest(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if old.InUse {
		if old, err = s.retire(dir, old); err != nil {
			return err
		}
	}
	if err := s.files.writeTo(dir); err != nil {
		return err
	}
	wanted := s.manifest
	if wanted.InUse = false; old == wanted {
		return nil
	}
	return writeManifest(dir, wanted)
}

// retire turns a volume that was once in use into a copy. Its index is out of date, and its settings may be the only
// record of a change.
func (s snapshot) retire(dir string, old manifest) (manifest, error) {
	found, err := readFiles(dir)
	if err == nil && found.digest() != s.Digest {
		aside := statedir.Dir(filepath.Join(dir, supersededDir))
		if err = aside.Create(); err == nil {
			err = found.writeTo(string(aside))
		}
	}
	if err != nil {
		return old, err
	}
	old.InUse = false
	if err := writeManifest(dir, old); err != nil {
		return old, err
	}
	return old, dropIndex(dir)
}

// dropIndex has the node rebuild its index from the raw drives.
func dropIndex(dir string) error {
	return errors.Join(os.RemoveAll(statedir.Dir(dir).Meta()), atomicfile.Sync(dir))
}
