package storage_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk/simdisk"
	"sgd/internal/meta"
	"sgd/internal/meta/superblock"
	"sgd/internal/storagetest"
	"sgd/raid"
)

func TestAnyTwoDrivesMayGo(t *testing.T) {
	for _, pair := range [][]string{{"flash0", "flash1"}, {"flash2", "hdd0"}, {"hdd0", "hdd1"}, {"hdd3", "hdd5"}} {
		t.Run(fmt.Sprint(pair), func(t *testing.T) {
			t.Parallel()
			n := newNode(t, storagetest.Shape{})
			n.fill("a")
			require.NoError(t, n.Meta.Compact())
			n.fill("b")
			n.Crash()
			n.Pull(pair...)
			require.NoError(t, os.RemoveAll(n.Config.MetaDir))
			require.NoError(t, n.Start())
			n.check()

			// What is written now can again lose two, and so can the journal once it is compacted.
			clear(n.want)
			n.fill("c")
			require.NoError(t, n.Meta.Compact())
			n.Crash()
			n.Pull(n.Disks[0].Name(), n.Disks[3].Name())
			require.NoError(t, os.RemoveAll(n.Config.MetaDir))
			require.NoError(t, n.Start())
			n.check()
		})
	}
}

func TestThreeDrivesOfASegmentGoneIsAnError(t *testing.T) {
	n := newNode(t, storagetest.Shape{})
	n.fill("")
	n.Crash()
	pulled := n.Pull("hdd0", "hdd1", "hdd2")
	require.NoError(t, n.Start())
	_, err := n.get("large")
	require.ErrorIs(t, err, raid.ErrUnreadable)
	for _, d := range pulled {
		require.ErrorContains(t, err, d.Name()+" is missing")
	}

	n.Plug(pulled...)
	n.Restart()
	n.check()
}

func images(disks []*simdisk.Disk) (all []simdisk.Image) {
	for _, d := range disks {
		all = append(all, d.Image())
	}
	return all
}

func TestTooManyMissingNamesThemAndChangesNothing(t *testing.T) {
	for _, missing := range [][]string{{"flash0", "flash1", "flash2"}, {"hdd0", "hdd1", "hdd2", "hdd3", "hdd4"}} {
		n := newNode(t, storagetest.Shape{})
		n.fill("")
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
		n.check()
	}
}

func TestOldContentsNeverRollBack(t *testing.T) {
	n := newNode(t, storagetest.Shape{})
	n.fill("")
	old := images(n.Disks)
	n.Restart()
	n.fill("")
	n.remove("tiny")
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
	n.check()
	gone, err := n.get("tiny")
	require.NoError(t, err)
	require.Nil(t, gone)
}

func TestIndexAheadOfTheJournalIsRefused(t *testing.T) {
	n := newNode(t, storagetest.Shape{})
	n.fill("")
	old := images(n.Disks)
	n.put("tiny", 2)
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
	n.check()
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
		n := newNode(t, c.shape)
		n.fill("")
		n.Crash()
		n.Pull(c.lose...)
		require.NoError(t, n.Start())
		n.check()
		n.remove("small")
	}
}

func TestAMinorityNeedsTheWitness(t *testing.T) {
	n := newNode(t, storagetest.Shape{HDD: 3})
	n.Crash()
	stale := n.Pull("hdd0", "hdd1")
	require.NoError(t, n.Start())
	n.put("empty", 0)
	require.ErrorIs(t, n.tryPut("one copy", []byte("x")), raid.ErrTooFewDrives)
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
	n := newNode(t, storagetest.Shape{})
	n.fill("a")
	require.NoError(t, n.Meta.Compact())
	for name, damage := range damages {
		n.fill(name)
		n.Stop()
		require.NoError(t, damage(n.Config.MetaDir), name)
		require.NoError(t, n.Start(), name)
		n.check()
	}
}

// A start that dies early must not use up the journal's spare extents, nor lose anything.
func TestCrashesDuringTheStart(t *testing.T) {
	n := newNode(t, storagetest.Shape{Flash: 3, HDD: 1})
	n.fill("")
	started := false
	for step := 1; !started; step += 3 {
		n.Crash()
		n.Power.CutAfter(step)
		started = n.Start() == nil && !n.Power.Off()
	}
	n.Restart()
	n.check()
}

func TestAFailingDriveDoesNotFailWrites(t *testing.T) {
	for _, faults := range []simdisk.Faults{{FailWrites: true}, {FailFlushes: true}, {FailReads: true}} {
		n := newNode(t, storagetest.Shape{})
		n.fill("a")
		n.Disk("flash1").SetFaults(faults)
		n.Disk("hdd4").SetFaults(faults)
		n.fill("b")
		n.check()
		n.Restart()
		n.check()
	}
}

func TestTheJournalIsTrimmed(t *testing.T) {
	n := newNode(t, storagetest.Shape{DriveSize: 16 << 20, ExtentSize: 256 << 10})
	// Each change takes a block of each mirror, so together they are more than a drive holds.
	for i := range 4200 {
		n.put(fmt.Sprint(i%10), 0)
	}
	n.fill("")
	require.Less(t, n.Meta.Usage().Log, 20)
	n.Crash()
	require.NoError(t, os.RemoveAll(n.Config.MetaDir))
	require.NoError(t, n.Start())
	n.check()
}
