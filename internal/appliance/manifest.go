package appliance

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/codec"
)

const (
	manifestName    = ".volume.json"
	manifestVersion = 1
)

// manifest says whose a state volume is, and how new.
type manifest struct {
	Version int         `json:"version"`
	Node    disk.NodeID `json:"node"`
	// Generation grows with every change of the settings, to at least the time in milliseconds: of two volumes that
	// were changed apart, the one changed last is ahead. It is 0 until the volume has all the files.
	Generation int64 `json:"generation"`
	// Digest is of the settings in that generation.
	Digest string `json:"digest"`
	// KeyDigest is of the master key's file, which only damage changes.
	KeyDigest string `json:"keyDigest"`
	// InUse says that the volume was last the state directory, and not a copy. Term counts the takeovers.
	InUse bool  `json:"inUse"`
	Term  int64 `json:"term"`
	// Copies and Drives are the most state volumes and raw drives that the node has had at once.
	Copies int `json:"copies"`
	Drives int `json:"drives"`
}

func readManifest(dir string) (manifest, error) {
	text, err := os.ReadFile(filepath.Join(dir, manifestName))
	if err != nil {
		return manifest{}, err
	}
	var m manifest
	err = json.Unmarshal(text, &m)
	if m.Version > manifestVersion {
		return manifest{}, fmt.Errorf("%w: it has format %d, and this image reads %d", errNewer, m.Version, manifestVersion)
	}
	if err != nil || m.Version < 1 {
		return manifest{}, fmt.Errorf("%s is damaged: %w", manifestName, cmp.Or(err, codec.ErrMalformed))
	}
	return m, nil
}

var errNewer = errors.New("the state volume is of a newer sgd")

func writeManifest(dir string, m manifest) error {
	m.Version = manifestVersion
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, manifestName), append(text, '\n'), privateMode)
}

// loadManifest is readManifest for a volume that has just been found. It counts a change that was made in the last
// moment before the machine stopped, and so has no generation yet. Settings that differ although none was written are
// damaged, and rank behind their copy.
func loadManifest(dir string) (manifest, error) {
	m, err := readManifest(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return manifest{}, nil
	}
	if err != nil || m.Generation == 0 {
		return m, err
	}
	files, err := readFiles(dir)
	if err != nil {
		return m, err
	}
	switch digest := files.digest(); {
	case !files.whole(m):
		m.Generation = 0
	case !m.InUse || digest == m.Digest:
	case writtenSinceManifest(dir, files):
		m.Generation, m.Digest = m.Generation+1, digest
	default:
		m.Generation, m.Digest = max(m.Generation-1, 1), digest
	}
	return m, nil
}

func writtenSinceManifest(dir string, found files) bool {
	recorded, err := os.Stat(filepath.Join(dir, manifestName))
	if err != nil {
		return false
	}
	for name := range found {
		info, err := os.Stat(filepath.Join(dir, name))
		if err == nil && !incidental(name) && info.ModTime().After(recorded.ModTime()) {
			return true
		}
	}
	return false
}
