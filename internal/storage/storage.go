// Package storage turns a node's drives into its stores: it formats them, finds them again in
// any order, and stacks the pool, the journal, the metadata, the segments and the blobs on them.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/meta/journal"
	"sgd/internal/meta/superblock"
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
	Site                 string
	// CacheSize is for hot reads, and TransferMemory for uploads and downloads under way.
	CacheSize, TransferMemory int64
	DriveTimeout              time.Duration
	// ElectionTimeout may be zero for the default.
	ElectionTimeout time.Duration
	Random          io.Reader
	Log             *slog.Logger
}

// With one voter an election is a formality, and its timeout only delays the start.
const defaultElectionTimeout = 50 * time.Millisecond

// Storage is an open node.
type Storage struct {
	Grid     disk.GridID
	Node     disk.NodeID
	Pool     *raid.Pool
	Journal  *journal.Journal
	Meta     *meta.Store
	Segments *raid.Store
	Blobs    *blob.Store

	config  Config
	buffers *disk.Buffers
	super   *superblock.Store

	// changing is held while the set of drives changes; mu only guards the map.
	changing sync.Mutex
	mu       sync.Mutex
	drives   map[disk.DriveID]*disk.Drive
	suspects []disk.DriveID
}

// Open finds the node's drives and starts on them. If it cannot be sure of the node's latest
// state, it says why and has changed nothing.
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
	timeout := s.config.ElectionTimeout
	if timeout == 0 {
		timeout = defaultElectionTimeout
	}
	s.Meta, err = meta.Open(ctx, meta.Config{
		Dir: s.config.MetaDir, Node: s.Node, Journal: s.Journal, Pool: s.Pool,
		ElectionTimeout: timeout, Log: s.config.Log,
	})
	if err != nil {
		return err
	}
	if err := s.Meta.Reconcile(func(group *meta.Group) error { return blob.Recount(ctx, group) }); err != nil {
		return err
	}
	table := &segmentTable{grid: s.Meta.Grid()}
	segments, err := table.load()
	if err != nil {
		return err
	}
	s.Segments, err = raid.NewStore(raid.StoreConfig{
		Pool: s.Pool, Catalog: table, Segments: segments, Node: s.Node,
		CacheSize: s.config.CacheSize, Log: s.config.Log,
	})
	if err != nil {
		return err
	}
	s.Blobs = blob.NewStore(blob.Config{
		Meta: s.Meta, Segments: s.Segments, TransferMemory: s.config.TransferMemory,
		Random: s.config.Random, Log: s.config.Log,
	})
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
	}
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
