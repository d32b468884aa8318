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
}

// readWitness returns zero if the file is gone or damaged: the drives then need a majority.
func readWitness(path string, node disk.NodeID) (witness, error) {
	record, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return witness{}, nil
	}
	if err != nil {
		return witness{}, err
	}
	w, err := codec.DecodeJSON[witness]("superblock witness", witnessVersion, record)
	if errors.Is(err, codec.ErrMalformed) {
		return witness{}, nil
	}
	if err != nil {
		return witness{}, fmt.Errorf("%s: %w", path, err)
	}
	if w.Node != node {
		return witness{}, fmt.Errorf("%s is of node %s, but the drives are of node %s", path, w.Node, node)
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
