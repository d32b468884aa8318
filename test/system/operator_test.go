//go:build system

package system

import (
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/ilm/scanner"
	"sgd/internal/admin"
	"sgd/internal/units"
	"sgd/test/harness"
)

const operatorDrives = 512 * units.MiB

const archivePolicy = `rules:
  - name: archive
    match: {key: {startsWith: archive/}}
    periods:
      - {fromDay: 0, toDay: forever, placements: [{erasureCoding: 4+2, pool: hdd}]}
  - name: everything else
    periods:
      - {fromDay: 0, toDay: forever, placements: [{copies: 3, pool: flash}]}
`

// operator looks after one node through sgd's commands.
type operator struct {
	*harness.Node
	t      *testing.T
	bucket *harness.Bucket
}

func TestAnOperatorsStory(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, operatorDrives)
	o := operator{node, t, node.NewBucket("story")}
	for i := range 50 {
		o.bucket.Put(fmt.Sprint("archive/", i), 16*units.KiB)
	}
	for i := range 10 {
		o.bucket.Put(fmt.Sprint("video/", i), 8*units.MiB)
	}
	for _, step := range []func(){o.loseADrive, o.replaceTheLostDrive, o.addADrive, o.drainADrive} {
		o.underLoad(step)
		require.Equal(t, 2, o.AwaitHealth().CanLose)
		o.bucket.Verify()
	}
	o.applyAPolicy()

	o.Stop()
	report := o.Sgd.Run("check")
	require.Contains(t, report, fmt.Sprintf(" %d versions ", len(o.bucket.Keys())))
	require.Contains(t, report, "Everything can be read.")

	// The status has promised it; the data now depends on the new drives.
	o.DeleteDrives("hdd1", "hdd3")
	o.Start()
	o.bucket.Verify()
}

// underLoad runs step while clients overwrite objects of both placements. None of them may see an error.
func (o operator) underLoad(step func()) {
	const keysEach, pause = 8, 20 * time.Millisecond
	ctx, stop := context.WithCancel(o.t.Context())
	defer stop()
	clients, ctx := errgroup.WithContext(ctx)
	var writes atomic.Int64
	for _, size := range []units.Size{4 * units.KiB, 100 * units.KiB, units.MiB} {
		clients.Go(func() error {
			for i := 0; ctx.Err() == nil; i++ {
				if err := o.bucket.TryPut(fmt.Sprint("load/", size, "/", i%keysEach), size); err != nil {
					return err
				}
				writes.Add(1)
				time.Sleep(pause)
			}
			return nil
		})
	}
	awaitWrites := func() {
		enough := writes.Load() + 30
		harness.Await(o.t, "clients to write", func() bool { return writes.Load() >= enough || ctx.Err() != nil })
	}
	awaitWrites()
	step()
	awaitWrites()
	stop()
	require.NoError(o.t, clients.Wait())
}

// drives is 'sgd drive list', by file name.
func (o operator) drives() map[string]admin.Drive {
	byName := map[string]admin.Drive{}
	for _, drive := range harness.Decode[[]admin.Drive](o.t, o.Sgd.Run("drive", "list", "--json")) {
		byName[filepath.Base(drive.Path)] = drive
	}
	return byName
}

func (o operator) newDrive(name string, size units.Size) string {
	require.NoError(o.t, disk.CreateSparse(o.Drive(name), int64(size)))
	return o.Drive(name)
}

func (o operator) loseADrive() {
	o.Sgd.Run("grid", "options", "set", "--rebuild-delay", "1h")
	require.True(o.t, o.drives()["hdd2"].HoldsData)
	o.DeleteDrives("hdd2")
	harness.Await(o.t, "the loss to show", func() bool { return o.drives()["hdd2"].State != admin.DriveOK })
	require.Contains(o.t, o.Sgd.Exits(1, "status").Stdout, "any one drive")

	o.Sgd.Run("grid", "options", "set", "--rebuild-delay", "1s")
	o.AwaitHealth()
	require.False(o.t, o.drives()["hdd2"].HoldsData)
}

func (o operator) replaceTheLostDrive() {
	o.Sgd.Run("drive", "replace", "hdd2", o.newDrive("hdd6", operatorDrives))
	drives := o.drives()
	require.NotContains(o.t, drives, "hdd2")
	require.Equal(o.t, disk.HDD, drives["hdd6"].Grade)
	harness.Await(o.t, "the replacement to be used", func() bool { return o.drives()["hdd6"].HoldsData })
}

func (o operator) addADrive() {
	o.Sgd.Run("drive", "add", "--grade", "hdd", o.newDrive("hdd7", 2*operatorDrives))
	require.Greater(o.t, o.drives()["hdd7"].TotalBytes, operatorDrives)
	harness.Await(o.t, "the new drive to be used", func() bool { return o.drives()["hdd7"].HoldsData })
}

func (o operator) drainADrive() {
	require.True(o.t, o.drives()["hdd0"].HoldsData)
	require.Contains(o.t, o.Sgd.Run("drive", "drain", "hdd0"), "can be pulled")
	require.NotContains(o.t, o.drives(), "hdd0")
	o.DeleteDrives("hdd0")
}

func (o operator) applyAPolicy() {
	o.requireStored("archive/7", "3 copies on flash", 3, "flash")
	simulation := harness.Decode[scanner.Simulation](o.t,
		o.Sgd.Run("ilm", "simulate", "--json", writeFile(o.t, []byte(archivePolicy))))
	require.Equal(o.t, scanner.Tally{Objects: 50, Bytes: int64(50 * 16 * units.KiB)}, simulation.Rules[0].Move)
	require.Zero(o.t, simulation.Total.Delete)

	o.ApplyPolicy(archivePolicy)
	require.Equal(o.t, archivePolicy, o.Sgd.Run("ilm", "show", "--text"))
	require.Equal(o.t, "archive", o.requireStored("archive/7", "4+2 on hdd", 6, "hdd").Rule)
	require.Equal(o.t, "everything else", o.requireStored("video/3", "3 copies on flash", 3, "flash").Rule)
	o.bucket.Verify()
}

// requireStored asks 'sgd ilm explain' where an object is.
func (o operator) requireStored(key, placement string, drives int, drivePrefix string) scanner.Explanation {
	explained := harness.Decode[scanner.Explanation](o.t, o.Sgd.Run("ilm", "explain", "--json", o.bucket.Name+"/"+key))
	require.True(o.t, explained.Placed, "%+v", explained)
	require.Len(o.t, explained.Stored, 1)
	require.Equal(o.t, placement, explained.Stored[0].Placement)
	require.Len(o.t, explained.Stored[0].Drives, drives)
	for _, drive := range explained.Stored[0].Drives {
		require.Contains(o.t, drive, o.Drive(drivePrefix))
	}
	return explained
}
