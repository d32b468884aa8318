package raid_test

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/simdisk"
	"sgd/raid"
)

const (
	extentSize = 256 << 10
	// firstExtent is where the extents start on a drive.
	firstExtent = 4 << 20
)

var (
	fourPlusTwo = raid.Placement{Layout: raid.Layout{Data: 4, Parity: 2}}
	threeCopies = raid.Placement{Layout: raid.Copies(3)}
)

// table is the catalog of a node that is alone, in memory.
type table struct {
	store *raid.Store
	mu    sync.Mutex
	last  raid.SegmentID
	// released has the extents that the table no longer names, by their segments' nonces.
	released map[uint64][]raid.Extent
	// catchUp, if set, is what a Sync finds out.
	catchUp func() error
}

type reservation struct {
	*table
	extents []raid.Extent
}

func (t *table) Reserve(_ uint64, _ raid.Purpose, extents []raid.Extent) (raid.Reservation, error) {
	return reservation{t, slices.Clone(extents)}, nil
}

func (r reservation) Commit(segment *raid.Segment) error { return r.Update(segment) }
func (r reservation) Cancel()                            { r.store.Pool().Free(r.extents...) }

func (t *table) Update(segment *raid.Segment) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if segment.ID == 0 {
		t.last++
		segment.ID = t.last
	}
	if before := t.store.Observe(segment.Clone()); before != nil {
		moved := slices.DeleteFunc(before.Clone().Extents, func(e raid.Extent) bool {
			return slices.Contains(segment.Extents, e)
		})
		t.released[segment.Nonce] = append(t.released[segment.Nonce], moved...)
	}
	return nil
}

func (t *table) Delete(segment *raid.Segment) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.released[segment.Nonce] = append(t.released[segment.Nonce], t.store.Forget(segment.ID).Extents...)
	return nil
}

func (t *table) Collect() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for nonce, extents := range t.released {
		if !slices.Contains(t.store.Lingering(), nonce) {
			t.store.Pool().Free(extents...)
			delete(t.released, nonce)
		}
	}
}

func (t *table) Sync() error {
	if t.catchUp == nil {
		return nil
	}
	return t.catchUp()
}

func (*table) Session() uint64                   { return 1 }
func (*table) IsFenced(disk.NodeID, uint64) bool { return false }

type rig struct {
	*raid.Store
	t      *testing.T
	table  *table
	random *rand.Rand
	power  simdisk.Power
	media  map[disk.DriveID]*simdisk.Disk
	drives map[disk.DriveID]*disk.Drive
}

func newRig(t *testing.T, drives int) *rig {
	r := &rig{
		t: t, random: rand.New(rand.NewPCG(1, 2)),
		media: map[disk.DriveID]*simdisk.Disk{}, drives: map[disk.DriveID]*disk.Drive{},
	}
	catalog := &table{released: map[uint64][]raid.Extent{}}
	r.Store = raid.NewStore(raid.StoreConfig{
		Pool:    raid.NewPool(extentSize, &disk.Buffers{}, rand.New(rand.NewPCG(3, 4))),
		Catalog: catalog, Sessions: catalog, Log: slog.New(slog.DiscardHandler),
	})
	catalog.store, r.table = r.Store, catalog
	t.Cleanup(r.Close)
	for range drives {
		r.addDrive(disk.NodeID{}, "", 64)
	}
	return r
}

func (r *rig) addDrive(node disk.NodeID, site string, extents int) {
	label := disk.Label{
		Node: node, Drive: disk.DriveID{UUID: uuid.New()}, Grade: disk.HDD, ExtentSize: extentSize, Extents: extents,
	}
	medium := r.power.NewDisk(fmt.Sprint("hdd", len(r.media)), 5<<20+int64(extents)*extentSize)
	device, err := medium.Open()
	require.NoError(r.t, err)
	require.NoError(r.t, disk.Format(device, label))
	drive, err := disk.Open(device, disk.Options{
		Timeout: time.Minute, Buffers: r.Pool().Buffers(), Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(r.t, err)
	r.media[label.Drive], r.drives[label.Drive] = medium, drive
	r.Pool().Add(drive, site)
}

func (r *rig) bytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(r.random.Uint32()), byte(r.random.Uint32())}).Read(data)
	return data
}

func (r *rig) put(placement raid.Placement, data []byte) []raid.Run {
	r.t.Helper()
	runs, err := r.Append(placement, raid.Ingest, raid.Record{Owner: []byte("owner"), Data: [][]byte{data}})
	require.NoError(r.t, err)
	r.Settle(runs[0])
	return runs[0]
}

func (r *rig) get(runs []raid.Run) (data []byte, err error) {
	for _, run := range runs {
		rows, err := r.Read(disk.Client, run)
		if err != nil {
			return nil, err
		}
		data = append(data, rows.Payload...)
		rows.Release()
	}
	return data, nil
}

func (r *rig) expect(want []byte, runs []raid.Run) {
	r.t.Helper()
	got, err := r.get(runs)
	require.NoError(r.t, err)
	require.True(r.t, string(want) == string(got), "the bytes differ")
}

func (r *rig) segment(id raid.SegmentID) raid.SegmentState {
	state, ok := r.Segment(id)
	require.True(r.t, ok)
	return state
}

// place returns the medium and the offset of a block of a shard.
func (r *rig) place(id raid.SegmentID, shard, row int) (*simdisk.Disk, int64) {
	extent := r.segment(id).Extents[shard]
	return r.media[extent.Drive], firstExtent + int64(extent.Index)*extentSize + int64(row)*disk.BlockSize
}

func (r *rig) rot(id raid.SegmentID, shard, row int) {
	medium, offset := r.place(id, shard, row)
	medium.Rot(offset + r.random.Int64N(disk.BlockSize))
}

// hide makes drives absent, and returns what brings them back.
func (r *rig) hide(ids ...disk.DriveID) (restore func()) {
	for _, id := range ids {
		r.Pool().Add(raid.Absent(r.drives[id].Label(), r.drives[id].Name()), "")
	}
	return func() {
		for _, id := range ids {
			r.Pool().Add(r.drives[id], "")
		}
	}
}

func (r *rig) total(count func(disk.Stats) int64) (sum int64) {
	for _, drive := range r.drives {
		sum += count(drive.Stats())
	}
	return sum
}

func (r *rig) free() (extents int) {
	r.Collect()
	for _, drive := range r.Pool().Drives() {
		extents += drive.Free
	}
	return extents
}

func unpaced(context.Context, int) error { return nil }
