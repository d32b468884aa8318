// Package storage turns a node's drives into its stores: it formats them, finds them again in
// any order, and stacks the pool, the journal, the metadata, the segments and the blobs on them.
// In a grid it also lends the drives to the other nodes, and puts theirs into the pool.
//
// Invariants:
//   - Open writes nothing until a quorum of drives has shown that it has the node's latest state.
//   - A drive is on the superblock's list before anything is stored on it, and leaves it only when it holds nothing.
//   - An extent's grant is in its node's ledger before the segment table names it. A write that does not carry the
//     grant's nonce is refused.
//   - An extent is freed only when the table cannot come to name it, and no node that answers is reading it.
package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/meta/journal"
	"sgd/internal/meta/superblock"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/raid"
)

// Config is what storage is opened from.
type Config struct {
	// Paths lists where drives may be. It is asked again when one is missing. A drive that was
	// added under another path is looked for there as well.
	Paths func() []string
	// OpenDevice opens a path exclusively. OpenFile does that for real drives.
	OpenDevice func(path string) (disk.Device, error)
	// MetaDir is Badger's directory, and WitnessPath the superblock's witness file.
	MetaDir, WitnessPath string
	// Name and Site are the node's.
	Name, Site string
	// CacheSize is for hot reads, and TransferMemory for uploads and downloads under way.
	CacheSize, TransferMemory int64
	DriveTimeout              time.Duration
	// ElectionTimeout may be zero for the default.
	ElectionTimeout time.Duration
	Random          io.Reader
	Log             *slog.Logger
}

const defaultElectionTimeout = time.Second

// Storage is an open node.
type Storage struct {
	Grid    disk.GridID
	Node    disk.NodeID
	Pool    *raid.Pool
	Journal *journal.Journal
	Meta    *meta.Store

	// These are set by Enter. Peers stays nil on a node without a grid address.
	Peers    *peer.Network
	Roster   *roster.Book
	Segments *raid.Store
	Blobs    *blob.Store

	config  Config
	buffers *disk.Buffers
	super   *superblock.Store
	ledger  *ledger
	others  *others
	healing atomic.Bool
	// clientTransfers counts the reads and writes that other nodes have asked for on behalf of clients.
	clientTransfers atomic.Uint64
	// collecting is held while extents are freed.
	collecting sync.Mutex

	// changing is held while the set of drives changes; mu only guards the map.
	changing sync.Mutex
	mu       sync.Mutex
	drives   map[disk.DriveID]*disk.Drive
	suspects []disk.DriveID
}

// Open finds the node's drives and starts its local group on them. If it cannot be sure of the node's latest
// state, it says why and has changed nothing. Enter comes next.
func Open(ctx context.Context, config Config) (*Storage, error) {
	s := &Storage{
		config: config, buffers: disk.NewBuffers(config.TransferMemory / 2), drives: map[disk.DriveID]*disk.Drive{},
	}
	err := s.findDrives()
	if err == nil {
		err = s.stack(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Storage) stack(ctx context.Context) (err error) {
	if s.Journal, err = journal.Open(s.Pool, s.super); err != nil {
		return err
	}
	s.Meta, err = meta.Open(ctx, meta.Config{
		Dir: s.config.MetaDir, Node: s.Node, Journal: s.Journal, Pool: s.Pool, Mend: blob.Recount,
		ElectionTimeout: cmp.Or(s.config.ElectionTimeout, defaultElectionTimeout), Log: s.config.Log,
	})
	if err != nil {
		return err
	}
	if s.ledger, err = openLedger(s.Node, s.Pool, s.Meta.Local()); err != nil {
		return err
	}
	s.Pool.UseLedger(s.ledger)
	if err := s.recordDrives(); err != nil {
		return err
	}
	return s.Meta.UsePool()
}

func newPool(extentSize int64, buffers *disk.Buffers, random io.Reader) (*raid.Pool, error) {
	var seed [32]byte
	if _, err := io.ReadFull(random, seed[:]); err != nil {
		return nil, fmt.Errorf("seed the pool: %w", err)
	}
	return raid.NewPool(extentSize, buffers, rand.New(rand.NewChaCha8(seed))), nil
}

// Close seals what is open and gives up the drives. Requests and background work have ended.
func (s *Storage) Close() error {
	var err error
	if s.Segments != nil {
		s.Segments.Close()
		if s.Meta.Err() == nil && !s.Roster.Current().Alone() {
			s.leave()
		}
	}
	s.Peers.Close()
	if s.Meta != nil {
		err = s.Meta.Close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, drive := range s.drives {
		err = errors.Join(err, drive.Close())
	}
	return err
}
