// Package storagetest runs the real storage stack on simulated drives.
//
// It is for tests only, and touches no real drive.
package storagetest

import (
	"bytes"
	"context"
	crand "crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/simdisk"
	"sgd/internal/storage"
)

// Shape is the node to make. Zero fields take the demo's numbers of drives, and roomy sizes.
type Shape struct {
	// Flash and HDD count drives. Set at least one of them to have none of the other.
	Flash, HDD            int
	DriveSize, ExtentSize int64
	Seed                  uint64
	// Member is nil for a node that is alone.
	Member *Member
}

// Member is a node's place in a grid.
type Member struct {
	Grid       disk.GridID
	Node       disk.NodeID
	Name, Site string
	// Connect is called at each start, once the drives are open.
	Connect func(*storage.Storage) storage.Entry
}

// memberElectionTimeout is short, and still outlasts the stalls of a busy machine.
const memberElectionTimeout = 400 * time.Millisecond

// Stack is a running node. Its fields are replaced when it restarts.
type Stack struct {
	*storage.Storage
	Planner ilm.Planner
	Config  storage.Config
	Power   *simdisk.Power
	// Disks are what the node can find: flash0, ..., hdd0, ... While it runs, use Pull and Plug.
	Disks  []*simdisk.Disk
	Random *rand.Rand

	t       testing.TB
	connect func(*storage.Storage) storage.Entry
	// mu guards Disks against the running node, which looks for missing drives.
	mu    sync.Mutex
	order *rand.Rand
}

// New starts a node shaped like the demo, which stops when the test ends.
func New(t testing.TB) *Stack { return NewShaped(t, Shape{}) }

// NewShaped starts a node of the given shape.
func NewShaped(t testing.TB, shape Shape) *Stack {
	t.Helper()
	if shape.Flash+shape.HDD == 0 {
		shape.Flash, shape.HDD = 3, 6
	}
	if shape.DriveSize == 0 {
		shape.DriveSize = 1 << 30
	}
	dir := t.TempDir()
	s := &Stack{t: t, Power: &simdisk.Power{}, Random: rand.New(rand.NewPCG(shape.Seed, 0)), Config: storage.Config{
		MetaDir: filepath.Join(dir, "meta"), WitnessPath: filepath.Join(dir, "superblock"), Site: "default",
		TransferMemory: 32 << 20, DriveTimeout: time.Minute, ElectionTimeout: 5 * time.Millisecond,
		Random: crand.Reader, Log: slog.New(slog.DiscardHandler),
	}}
	formatting := storage.FormatOptions{
		WitnessPath: s.Config.WitnessPath, Wipe: true, ExtentSize: shape.ExtentSize, Random: crand.Reader, Log: s.Config.Log,
	}
	s.connect = func(*storage.Storage) storage.Entry { return storage.Entry{} }
	if m := shape.Member; m != nil {
		formatting.Grid, formatting.Node, s.connect = m.Grid, m.Node, m.Connect
		s.Config.Name, s.Config.Site, s.Config.ElectionTimeout = m.Name, m.Site, memberElectionTimeout
	}
	s.order = rand.New(rand.NewPCG(shape.Seed, 1))
	s.Config.Paths, s.Config.OpenDevice = s.paths, s.openDevice
	var drives []storage.NewDrive
	for i := range shape.Flash + shape.HDD {
		grade, number := disk.Flash, i
		if i >= shape.Flash {
			grade, number = disk.HDD, i-shape.Flash
		}
		s.Disks = append(s.Disks, s.Power.NewDisk(fmt.Sprintf("%v%d", grade, number), shape.DriveSize))
		device, err := s.Disks[i].Open()
		require.NoError(t, err)
		drives = append(drives, storage.NewDrive{Device: device, Grade: grade})
	}
	_, err := storage.Format(drives, formatting)
	require.NoError(t, err)
	s.Power.Cycle(s.Random)
	// A parallel test's cleanups outlive it, and would keep the contents of every drive of a soak in memory.
	crash := s.Crash
	t.Cleanup(func() {
		crash()
		crash = nil
	})
	require.NoError(t, s.Start())
	return s
}

// paths lists the disks in another order at each start.
func (s *Stack) paths() (names []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range s.Disks {
		names = append(names, d.Name())
	}
	s.order.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names
}

func (s *Stack) openDevice(name string) (disk.Device, error) {
	if d := s.find(name); d != nil {
		return d.Open()
	}
	return nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
}

// Start opens the node on Disks.
func (s *Stack) Start() error {
	opened, err := storage.Open(context.Background(), s.Config)
	if err != nil {
		return err
	}
	if err := opened.Enter(context.Background(), s.connect(opened)); err != nil {
		return errors.Join(err, opened.Close())
	}
	s.Storage, s.Planner = opened, defaultPlanner{opened}
	return nil
}

type defaultPlanner struct{ storage *storage.Storage }

func (p defaultPlanner) Ingest(object ilm.Object, _ bool) (ilm.Plan, error) {
	return ilm.Drives(p.storage.Pool.Drives()).DefaultPlan(object.Size), nil
}

// Stop shuts the node down in good order.
func (s *Stack) Stop() {
	require.NoError(s.t, s.Close())
	s.Storage = nil
}

// Crash cuts the power. Badger keeps what it had, as it does when only the process dies.
func (s *Stack) Crash() {
	s.Power.Cut()
	if s.Storage != nil {
		s.Peers.Close()
		_ = s.Close() // It cannot write to the drives, and says so.
		s.Storage = nil
	}
	s.Power.Cycle(s.Random)
}

// Restart cuts the power and starts again.
func (s *Stack) Restart() {
	s.t.Helper()
	s.Crash()
	require.NoError(s.t, s.Start())
}

func (s *Stack) find(name string) *simdisk.Disk {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.Disks, func(d *simdisk.Disk) bool { return d.Name() == name }); i >= 0 {
		return s.Disks[i]
	}
	return nil
}

// Disk finds a disk by its name.
func (s *Stack) Disk(name string) *simdisk.Disk {
	d := s.find(name)
	require.NotNil(s.t, d, "no disk %s", name)
	return d
}

// Pull disconnects disks, and returns them.
func (s *Stack) Pull(names ...string) (pulled []*simdisk.Disk) {
	for _, name := range names {
		pulled = append(pulled, s.Disk(name))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Disks = slices.DeleteFunc(s.Disks, func(d *simdisk.Disk) bool { return slices.Contains(pulled, d) })
	for _, d := range pulled {
		d.Disconnect()
	}
	return pulled
}

// Plug connects disks.
func (s *Stack) Plug(disks ...*simdisk.Disk) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Disks = append(s.Disks, disks...)
}

// LiveBytes sweeps, and returns what committed blobs still hold.
func (s *Stack) LiveBytes() (total int64) {
	s.t.Helper()
	require.NoError(s.t, s.Blobs.Sweep(context.Background()))
	live, err := s.Blobs.LiveBytes()
	require.NoError(s.t, err)
	for _, bytes := range live {
		total += bytes
	}
	return total
}

// Contains searches every drive and the state directory.
func (s *Stack) Contains(needle []byte) bool {
	found := slices.ContainsFunc(s.Disks, func(d *simdisk.Disk) bool { return d.Contains(needle) })
	err := filepath.WalkDir(filepath.Dir(s.Config.MetaDir), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		found = found || bytes.Contains(content, needle)
		if os.IsNotExist(err) {
			return nil
		}
		return err
	})
	require.NoError(s.t, err)
	return found
}
