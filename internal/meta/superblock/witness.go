package superblock

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/codec"
)

const witnessVersion = 1

// witness is the last version that reached a quorum.
type witness struct {
	Node     disk.NodeID `json:"node"`
	Promised uint64      `json:"promised"`
	Version  version     `json:"version"`
	Paths    []string    `json:"paths"`
}

// readWitness returns zero if the file is gone or damaged: the drives then need a majority.
func readWitness(path string) (witness, error) {
	record, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return witness{}, nil
	}
	if err != nil {
		return witness{}, err
	}
	w, err := codec.DecodeJSONFile[witness]("superblock witness", witnessVersion, record)
	if errors.Is(err, codec.ErrMalformed) {
		return witness{}, nil
	}
	if err != nil {
		return witness{}, fmt.Errorf("%s: %w", path, err)
	}
	return w, nil
}

func writeWitness(path string, w witness) error {
	record, err := codec.EncodeJSON(witnessVersion, w)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, record, 0o600)
}

// Remembered returns the node that the witness file is of, and the paths of its unlisted drives.
// Both are zero without the file.
func Remembered(witnessPath string) (disk.NodeID, []string, error) {
	w, err := readWitness(witnessPath)
	return w.Node, w.Paths, err
}
