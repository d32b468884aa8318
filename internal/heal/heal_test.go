package heal_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/heal"
	"sgd/internal/meta"
	"sgd/internal/meta/superblock"
	"sgd/internal/simdisk"
	"sgd/internal/storage"
	"sgd/internal/storagetest"
	"sgd/raid"
)

const (
	extentSize = 256 << 10
	delay      = time.Minute
)

// node is a small node whose healer works only when the test says so.
type node struct {
	*storagetest.Shelf
	t      *testing.T
	healer *heal.Healer
	now    time.Time
}

func newNode(t *testing.T, flash, hdd int) *node {
	t.Parallel()
	n := &node{t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Shelf: storagetest.NewShelf(t,
		storagetest.Shape{Flash: flash, HDD: hdd, DriveSize: 17 << 20, ExtentSize: extentSize})}
	n.newHealer()
	return n
}

func (n *node) newHealer() {
	n.healer = heal.New(heal.Config{
		Storage: n.Storage, Rate: func() int64 { return 0 }, RebuildDelay: func() time.Duration { return delay },
		Now: func() time.Time { return n.now }, Log: n.Config.Log,
	})
}

func (n *node) restart() {
	n.Restart()
	n.newHealer()
}

// settle lets the rebuild delay pass, and the healer finish.
func (n *node) settle() heal.Health {
	n.t.Helper()
	_ = n.healer.Settle(n.t.Context())
	n.now = n.now.Add(delay)
	require.NoError(n.t, n.healer.Settle(n.t.Context()))
	return n.healer.Health()
}

func (n *node) drive(name string) storage.Drive {
	d, err := n.FindDrive(name)
	require.NoError(n.t, err)
	return d
}

func (n *node) shardsOn(name string) (count int) {
	for _, segment := range n.Segments.Segments() {
		if segment.ShardOn(n.drive(name).ID) >= 0 {
			count++
		}
	}
	return count
}

func (n *node) add(name string, size int64) {
	n.Plug(n.Power.NewDisk(name, size))
	_, err := n.AddDrive(name, disk.HDD, false)
	require.NoError(n.t, err)
}

// survives checks that everything can be had from the drives alone, without the named ones.
func (n *node) survives(names ...string) {
	n.t.Helper()
	n.Crash()
	pulled := n.Pull(names...)
	require.NoError(n.t, os.RemoveAll(n.Config.MetaDir))
	require.NoError(n.t, n.Start())
	n.Check()
	n.Plug(pulled...)
	n.restart()
}

func TestOverwritingThreeTimesTheCapacityNeverFillsIt(t *testing.T) {
	n := newNode(t, 0, 4)
	// Half of what clients can use stays live, and lies in every segment.
	const writers, keys, size = 4, 14, 100_000
	var group sync.WaitGroup
	last := make([]map[string][]byte, writers)
	for w := range writers {
		last[w] = map[string][]byte{}
		data := storagetest.Content(uint64(w), 2*size)
		group.Go(func() {
			for i := range 3 * 4 * (17 << 20) / size / writers / 3 {
				// Low keys are overwritten often and high ones seldom.
				name := fmt.Sprint(w, "/", i%(1+i%keys))
				last[w][name] = data[i%size:][:size]
				require.NoError(t, n.TryPut(name, last[w][name]))
			}
		})
	}
	group.Wait()
	for _, written := range last {
		for name, data := range written {
			n.Want[name] = data
		}
	}
	n.Check()
}

func TestAFullNodeReadsDeletesAndCompacts(t *testing.T) {
	n := newNode(t, 3, 0)
	stored := 0
	for ; ; stored++ {
		data := storagetest.Content(uint64(stored), 30_000)
		if err := n.TryPut(fmt.Sprint(stored), data); err != nil {
			require.ErrorIs(t, err, raid.ErrNoSpace)
			break
		}
		n.Want[fmt.Sprint(stored)] = data
	}
	require.Contains(t, strings.Join(n.healer.Health().Notices, " "), "full")
	// No segment becomes empty, so only compaction can give the space back.
	for i := 0; i < stored; i += 2 {
		n.Remove(fmt.Sprint(i))
	}
	for i := range stored / 3 {
		n.Put(fmt.Sprint("new", i), 30_000)
	}
	n.Check()

	for name := range n.Want {
		n.Remove(name)
	}
	n.settle()
	require.Empty(t, n.Segments.Segments())
}

func TestLostDrivesAreRebuiltOntoTheOthers(t *testing.T) {
	n := newNode(t, 3, 6)
	n.Fill("")
	n.Pull("hdd0")
	n.Disk("flash1").SetFaults(simdisk.Faults{FailWrites: true})
	n.Fill("later")
	require.NotEmpty(t, n.healer.Health().Problems)

	health := n.settle()
	require.Empty(t, health.Problems)
	require.Equal(t, 2, health.CanLose)
	require.Zero(t, n.shardsOn("hdd0")+n.shardsOn("flash1"))
	require.Equal(t, superblock.Out, n.drive("hdd0").Standing)
	n.Pull("flash1")
	n.survives("flash0", "hdd1")

	// With a new spinning drive, the shards that had to go to flash come back.
	n.add("hdd6", 17<<20)
	require.NoError(t, n.DrainDrive(n.drive("hdd0").ID))
	require.Empty(t, n.settle().Problems)
	require.Len(t, n.Drives(), 9)
	for _, segment := range n.Segments.Segments() {
		if segment.Placement.Grade == disk.HDD {
			require.Negative(t, max(segment.ShardOn(n.drive("flash0").ID), segment.ShardOn(n.drive("flash2").ID)))
		}
	}
	n.survives("hdd2", "hdd3")
}

func TestWithNoDriveToSpareTheStripeNarrows(t *testing.T) {
	n := newNode(t, 0, 6)
	n.Fill("")
	n.Pull("hdd0")
	health := n.settle()
	require.Empty(t, health.Problems)
	require.Equal(t, 2, health.CanLose)
	n.survives("hdd1", "hdd2")
}

func TestADriveThatComesBackSoonIsNotRebuilt(t *testing.T) {
	n := newNode(t, 3, 7)
	n.Fill("a")
	n.Fill("b")
	n.settle()
	shards := n.shardsOn("hdd0")
	require.Positive(t, shards)
	pulled := n.Pull("hdd0")
	require.NoError(t, n.healer.Settle(t.Context()))
	require.Equal(t, 1, n.healer.Health().CanLose)

	n.now = n.now.Add(delay - time.Second)
	require.NoError(t, n.healer.Settle(t.Context()))
	n.Plug(pulled...)
	require.Empty(t, n.settle().Problems)
	require.Equal(t, shards, n.shardsOn("hdd0"))
}

func TestTheLeastProtectedDoNotWait(t *testing.T) {
	n := newNode(t, 0, 9)
	for i := range 12 {
		n.Put(fmt.Sprint(i), 250_000)
	}
	var first *raid.Segment
	for _, segment := range n.Segments.Segments() {
		first = segment.Segment
	}
	n.Pull(n.Pool.Name(first.Extents[0].Address), n.Pool.Name(first.Extents[1].Address))
	require.NoError(t, n.healer.Settle(t.Context()))
	health := n.healer.Health()
	require.Equal(t, 1, health.CanLose)
	require.Positive(t, health.Degraded)
}

func TestADriveBackWithOldContentsIsVerifiedAndMended(t *testing.T) {
	n := newNode(t, 3, 6)
	old := n.Disk("hdd0").Image()
	n.restart()
	n.Fill("")
	n.Put("several segments", 5<<20)
	n.Stop()
	n.Disk("hdd0").Restore(old)
	n.restart()
	// The first start has brought its superblock up to date, but not its data.
	n.restart()
	require.NotEmpty(t, n.healer.Health().Problems)
	health := n.settle()
	require.Empty(t, health.Problems)
	require.Positive(t, health.MendedBlocks)
	require.False(t, n.drive("hdd0").Suspect)
	n.survives("hdd1", "hdd2")
}

func TestTheRoutineScrubMendsRotInDataAndJournal(t *testing.T) {
	n := newNode(t, 3, 6)
	n.Fill("")
	scrub := func() {
		for busy, err := true, error(nil); busy; {
			busy, err = n.healer.Scrub(t.Context())
			require.NoError(t, err)
		}
	}
	scrub()
	for _, name := range []string{"flash0", "hdd0"} {
		for _, offset := range n.Disk(name).Written() {
			if offset >= 4<<20 && offset < 16<<20 {
				n.Disk(name).Rot(offset)
			}
		}
	}
	scrub()
	require.Zero(t, n.healer.Health().MendedBlocks, "no pass is due yet")
	n.now = n.now.Add(heal.ScrubEvery)
	scrub()
	require.Equal(t, n.now, n.healer.Health().Scrub.Finished)
	n.survives("flash1", "flash2")
	n.survives("hdd1", "hdd2")
}

func TestDrainRemovesADriveAndAddRebalances(t *testing.T) {
	n := newNode(t, 0, 4)
	for i := range 24 {
		n.Put(fmt.Sprint(i), 250_000)
	}
	n.add("large", 29<<20)
	n.settle()
	require.Greater(t, n.shardsOn("large"), n.shardsOn("hdd0"))

	require.NoError(t, n.DrainDrive(n.drive("hdd0").ID))
	n.restart()
	require.Empty(t, n.settle().Problems)
	_, err := n.FindDrive("hdd0")
	require.ErrorIs(t, err, storage.ErrNoSuchDrive)
	n.survives("hdd1", "large")
	require.Len(t, n.Drives(), 4, "a removed drive does not rejoin by itself")

	_, err = n.AddDrive("hdd0", disk.HDD, false)
	require.True(t, errors.As(err, new(*disk.OccupiedError)), "%v", err)
	_, err = n.AddDrive("hdd0", disk.HDD, true)
	require.NoError(t, err)
}

func TestChangesThatWouldLoseDataAreRefused(t *testing.T) {
	n := newNode(t, 0, 3)
	n.Fill("")
	require.ErrorIs(t, n.DrainDrive(n.drive("hdd0").ID), storage.ErrRefused)
	require.NoError(t, n.FailDrive(n.drive("hdd0").ID))
	require.NoError(t, n.FailDrive(n.drive("hdd1").ID))
	require.ErrorIs(t, n.FailDrive(n.drive("hdd2").ID), storage.ErrRefused)

	n.restart()
	require.Error(t, n.drive("hdd0").Failure, "a drive that was given up stays so")
	pulled := n.Pull("hdd1")
	require.NoError(t, n.CheckDrives())
	n.Plug(pulled...)
	_, err := n.AddDrive("hdd1", disk.HDD, true)
	require.ErrorContains(t, err, "still holds data")
	n.Check()
}

func TestARebuildAfterACrashKeepsTheOnlyGoodCopies(t *testing.T) {
	n := newNode(t, 3, 6)
	n.Put("a", 3000)
	n.restart()
	extents := n.Segments.Segments()[0].Extents
	n.Disk(n.Pool.Name(extents[0].Address)).Rot(4<<20 + int64(extents[0].Index)*extentSize + 100)
	pulled := n.Pull(n.Pool.Name(extents[1].Address), n.Pool.Name(extents[2].Address))
	require.ErrorIs(t, n.healer.Settle(t.Context()), raid.ErrUnreadable)
	n.Plug(pulled...)
	n.now = n.now.Add(time.Hour)
	require.Empty(t, n.settle().Problems)
	n.Check()
}

// growMetadata stores so many incompressible records of 60 kB.
func (n *node) growMetadata(records int) {
	for i := range records {
		key := fmt.Append(nil, "a", i)
		require.NoError(n.t, n.Meta.Partitions()[0].Update(n.t.Context(), key, func(txn *meta.Txn) error {
			txn.Put(key, storagetest.Content(uint64(i), 60_000))
			return nil
		}))
		if i%8 == 7 {
			require.NoError(n.t, n.Meta.Compact())
		}
	}
}

func TestAFullNodeThatLosesTwoDrivesStillDeletesAndStarts(t *testing.T) {
	n := newNode(t, 0, 5)
	n.growMetadata(32)
	var err error
	for i := 0; err == nil; i++ {
		err = n.TryPut(fmt.Sprint(i), make([]byte, 1<<20))
	}
	require.ErrorIs(t, err, raid.ErrNoSpace)
	n.Pull("hdd0", "hdd1")
	require.NoError(t, n.CheckDrives())
	require.NoError(t, n.Meta.Compact())
	require.Equal(t, 2, n.Meta.Usage().Spare)
	n.restart()
	n.Remove("0")
}

func TestGrowingMetadataLeavesFlashRoomToCompact(t *testing.T) {
	n := newNode(t, 3, 6)
	stored := 0
	for ; n.drive("flash0").Free > n.drive("flash0").Reserved; stored++ {
		n.Put(fmt.Sprint(stored), 50_000)
	}
	n.growMetadata(24)
	for i := range stored {
		if i%4 != 0 {
			n.Remove(fmt.Sprint(i))
		}
	}
	n.settle()
	require.Greater(t, n.drive("flash0").Free, 15)
	n.Check()
}

func TestAddingADriveThatHangsIsRefused(t *testing.T) {
	n := newNode(t, 3, 0)
	n.Config.DriveTimeout = time.Second
	n.restart()
	hung := n.Power.NewDisk("hung", 17<<20)
	hung.SetFaults(simdisk.Faults{Hang: true})
	n.Plug(hung)
	_, err := n.AddDrive("hung", disk.HDD, false)
	require.ErrorIs(t, err, disk.ErrHung)
	require.Len(t, n.Drives(), 3)
}

func TestVerifyingShowsAsATaskUntilItIsDone(t *testing.T) {
	n := newNode(t, 3, 0)
	n.healer.VerifyAll()
	require.Len(t, n.healer.Health().Tasks, 1, "the journal alone is work too")
	n.Put("a", 2<<20)
	n.healer.VerifyAll()
	require.InDelta(t, 3*(2<<20)+extentSize, n.healer.Health().Tasks[0].Total, 100_000)
	require.Empty(t, n.settle().Tasks)
}
