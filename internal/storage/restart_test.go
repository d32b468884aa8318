package storage_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/meta/superblock"
	"sgd/internal/simdisk"
	"sgd/internal/storagetest"
	"sgd/raid"
)

func TestAnyTwoDrivesMayGo(t *testing.T) {
	for _, pair := range [][]string{{"flash0", "flash1"}, {"flash2", "hdd0"}, {"hdd0", "hdd1"}, {"hdd3", "hdd5"}} {
		t.Run(fmt.Sprint(pair), func(t *testing.T) {
			t.Parallel()
			n := storagetest.NewShelf(t, storagetest.Shape{})
			n.Fill("a")
			require.NoError(t, n.Meta.Compact())
			n.Fill("b")
			n.Crash()
			n.Pull(pair...)
			require.NoError(t, os.RemoveAll(n.Config.MetaDir))
			require.NoError(t, n.Start())
			n.Check()

			// What is written now can again lose two, and so can the journal once it is compacted.
			clear(n.Want)
			n.Fill("c")
			require.NoError(t, n.Meta.Compact())
			n.Crash()
			n.Pull(n.Disks[0].Name(), n.Disks[3].Name())
			require.NoError(t, os.RemoveAll(n.Config.MetaDir))
			require.NoError(t, n.Start())
			n.Check()
		})
	}
}

func TestThreeDrivesOfASegmentGoneIsAnError(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{})
	n.Fill("")
	n.Crash()
	pulled := n.Pull("hdd0", "hdd1", "hdd2")
	require.NoError(t, n.Start())
	_, err := n.Get("large")
	require.ErrorIs(t, err, raid.ErrUnreadable)
	for _, d := range pulled {
		require.ErrorContains(t, err, d.Name()+" is missing")
	}

	n.Plug(pulled...)
	n.Restart()
	n.Check()
}

func images(disks []*simdisk.Disk) (all []simdisk.Image) {
	for _, d := range disks {
		all = append(all, d.Image())
	}
	return all
}

func TestTooManyMissingNamesThemAndChangesNothing(t *testing.T) {
	for _, missing := range [][]string{{"flash0", "flash1", "flash2"}, {"hdd0", "hdd1", "hdd2", "hdd3", "hdd4"}} {
		n := storagetest.NewShelf(t, storagetest.Shape{})
		n.Fill("")
		n.Crash()
		pulled := n.Pull(missing...)
		before := images(n.Disks)
		err := n.Start()
		for _, name := range missing {
			require.ErrorContains(t, err, name)
		}
		require.Equal(t, before, images(n.Disks))

		n.Plug(pulled...)
		require.NoError(t, n.Start())
		n.Check()
	}
}

func TestOldContentsNeverRollBack(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{})
	n.Fill("")
	old := images(n.Disks)
	n.Restart()
	n.Fill("")
	n.Remove("tiny")
	n.Crash()
	current := images(n.Disks)
	rollBack := func(names ...string) {
		for i, d := range n.Disks {
			d.Restore(current[i])
			if names == nil || slices.Contains(names, d.Name()) {
				d.Restore(old[i])
			}
		}
	}

	rollBack()
	require.ErrorIs(t, n.Start(), superblock.ErrOutOfDate)

	require.NoError(t, os.RemoveAll(n.Config.MetaDir))
	require.NoError(t, os.Remove(n.Config.WitnessPath))
	rollBack("flash0", "flash1", "flash2")
	require.ErrorContains(t, n.Start(), "out of date")

	rollBack("flash0", "flash1", "hdd0", "hdd1")
	require.NoError(t, n.Start())
	n.Check()
	gone, err := n.Get("tiny")
	require.NoError(t, err)
	require.Nil(t, gone)
}

func TestIndexAheadOfTheJournalIsRefused(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{})
	n.Fill("")
	old := images(n.Disks)
	n.Put("tiny", 2)
	n.Crash()
	current := images(n.Disks)
	for i, d := range n.Disks {
		d.Restore(old[i])
	}
	require.ErrorIs(t, n.Start(), meta.ErrJournalBehind)
	require.ErrorIs(t, n.Start(), meta.ErrJournalBehind, "the refusal must not have spoilt the index")

	for i, d := range n.Disks {
		d.Restore(current[i])
	}
	require.NoError(t, n.Start())
	n.Check()
}

func TestSmallNodesDoTheirBest(t *testing.T) {
	for _, c := range []struct {
		shape storagetest.Shape
		lose  []string
	}{
		{storagetest.Shape{Flash: 1}, nil},
		{storagetest.Shape{Flash: 1, HDD: 1}, []string{"flash0"}},
		{storagetest.Shape{HDD: 3}, []string{"hdd0", "hdd2"}},
		{storagetest.Shape{Flash: 2, HDD: 2}, []string{"flash0", "flash1"}},
	} {
		n := storagetest.NewShelf(t, c.shape)
		n.Fill("")
		n.Crash()
		n.Pull(c.lose...)
		require.NoError(t, n.Start())
		n.Check()
		n.Remove("small")
	}
}

func TestAMinorityNeedsTheWitness(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{HDD: 3})
	n.Crash()
	stale := n.Pull("hdd0", "hdd1")
	require.NoError(t, n.Start())
	n.Put("empty", 0)
	require.ErrorIs(t, n.TryPut("one copy", []byte("x")), raid.ErrTooFewDrives)
	n.Crash()

	current := n.Disks
	n.Disks = stale
	require.ErrorIs(t, n.Start(), superblock.ErrOutOfDate)

	n.Disks = current
	require.NoError(t, os.Remove(n.Config.WitnessPath))
	var quorum *superblock.QuorumError
	require.ErrorAs(t, n.Start(), &quorum)
	require.Equal(t, []string{"hdd0", "hdd1"}, quorum.Missing)
}

func TestDamagedIndexIsRebuilt(t *testing.T) {
	damages := map[string]func(dir string) error{
		"a table rots": func(dir string) error {
			tables, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
			file, err := os.OpenFile(tables[0], os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			defer file.Close()
			_, err = file.WriteAt([]byte("rot"), 20)
			return err
		},
		"a table is gone": func(dir string) error {
			tables, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
			return os.Remove(tables[0])
		},
		"the manifest is empty":  func(dir string) error { return os.Truncate(filepath.Join(dir, "MANIFEST"), 0) },
		"the manifest is gone":   func(dir string) error { return os.Remove(filepath.Join(dir, "MANIFEST")) },
		"the checkpoint is torn": func(dir string) error { return os.Truncate(filepath.Join(dir, "CHECKPOINT"), 9) },
	}
	n := storagetest.NewShelf(t, storagetest.Shape{})
	n.Fill("a")
	require.NoError(t, n.Meta.Compact())
	for name, damage := range damages {
		n.Fill(name)
		n.Stop()
		require.NoError(t, damage(n.Config.MetaDir), name)
		require.NoError(t, n.Start(), name)
		n.Check()
	}
}

// A start that dies early must not use up the journal's spare extents, nor lose anything.
func TestCrashesDuringTheStart(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{Flash: 3, HDD: 1})
	n.Fill("")
	started := false
	for step := 1; !started; step += 3 {
		n.Crash()
		n.Power.CutAfter(step)
		started = n.Start() == nil && !n.Power.Off()
	}
	n.Restart()
	n.Check()
}

func TestAFailingDriveDoesNotFailWrites(t *testing.T) {
	for _, faults := range []simdisk.Faults{{FailWrites: true}, {FailFlushes: true}, {FailReads: true}} {
		n := storagetest.NewShelf(t, storagetest.Shape{})
		n.Fill("a")
		n.Disk("flash1").SetFaults(faults)
		n.Disk("hdd4").SetFaults(faults)
		n.Fill("b")
		n.Check()
		n.Restart()
		n.Check()
	}
}

func TestTheJournalIsTrimmed(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{DriveSize: 16 << 20, ExtentSize: 256 << 10})
	// Each change takes a block of each mirror, so together they are more than a drive holds.
	for i := range 4200 {
		n.Put(fmt.Sprint(i%10), 0)
	}
	n.Fill("")
	require.Less(t, n.Meta.Usage().Log, 20)
	n.Crash()
	require.NoError(t, os.RemoveAll(n.Config.MetaDir))
	require.NoError(t, n.Start())
	n.Check()
}

func TestOnlyDrivesAddedByHandAreLookedForOutsideTheConfiguration(t *testing.T) {
	n := storagetest.NewShelf(t, storagetest.Shape{HDD: 4})
	// hdd3 is still where it was, as the original's is for a copy of a node's directory.
	n.Config.Paths = func() []string { return []string{"hdd0", "hdd1", "hdd2"} }
	n.Restart()
	n.Plug(n.Power.NewDisk("added", 1<<30))
	_, err := n.AddDrive("added", disk.HDD, false)
	require.NoError(t, err)
	n.Restart()
	require.NoError(t, n.CheckDrives())
	require.ErrorIs(t, n.Drives()[3].Failure, raid.ErrAbsent)
	require.NoError(t, n.Drives()[4].Failure)
}
