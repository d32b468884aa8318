//go:build system

package appliance

import (
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/test/harness"
)

func TestPulledStateDriveIsTakenOverAndReplaced(t *testing.T) {
	r := newNode(t, "H1", "H2")
	r.change("later.key", "a file that this version does not know", "F2")
	r.pull("F1")
	require.Contains(t, r.awaitServing("F2").Problems[0], "on one drive only")
	require.True(t, r.Host().Alerts()[0].Degrades)
	r.requireTenants("first")
	require.Equal(t, "a file that this version does not know", read(t, r.stateFile("later.key")))

	_, err := r.Host().PrepareDrive(admin.NewDrive{Path: r.all["F2"].Device, Wipe: true}, "")
	require.ErrorContains(t, err, "state volume in use")
	_, err = r.Host().PrepareDrive(admin.NewDrive{Path: r.all["H1"].Device, Wipe: true}, "")
	require.Error(t, err)
	r.add("F3")
	harness.Find(t, "mkfs.ext4").Run("-q", r.all["F3"].Device)
	_, err = r.Host().PrepareDrive(admin.NewDrive{Path: r.all["F3"].Device}, "")
	require.ErrorAs(t, err, new(*disk.OccupiedError))
	prepared, err := r.Host().PrepareDrive(admin.NewDrive{Path: r.all["F3"].Device, Wipe: true}, "")
	require.NoError(t, err)
	again, err := r.Host().PrepareDrive(prepared, "")
	require.NoError(t, err)
	require.Equal(t, prepared, again)
	r.sgd.Run("drive", "replace", "F1", prepared.Path)
	require.Empty(t, r.awaitServing("F2", "F3").Problems)

	// A further drive is all raw space, and is found again at the next boot.
	r.add("F4")
	whole, err := r.PrepareDrive(t.Context(), appliance.DriveChoice{Serial: "F4"}, "")
	require.NoError(t, err)
	require.False(t, whole.StateVolume)
	r.sgd.Run("drive", "add", whole.Path)
	r.off()
	r.pull("F2")
	r.on()
	r.awaitServing("F3")
	r.requireTenants("first")
	drives := harness.Decode[[]admin.Drive](t, r.sgd.Run("drive", "list", "--json"))
	require.Len(t, slices.DeleteFunc(drives, func(d admin.Drive) bool { return d.State != admin.DriveOK }), 4)
}

func TestDeadStateVolumeIsTakenOver(t *testing.T) {
	const ext4Shutdown, withoutFlush = 0x8004587d, 2
	r := newNode(t, "H1")
	dir, err := os.Open(string(r.StateDir()))
	require.NoError(t, err)
	require.NoError(t, unix.IoctlSetPointerInt(int(dir.Fd()), ext4Shutdown, withoutFlush))
	require.NoError(t, dir.Close())
	r.awaitServing("F2", "F1") // The drive itself is sound, so its volume is checked and becomes the copy.
	r.requireTenants("first")
}

func TestOldCopyNeverWins(t *testing.T) {
	r := newNode(t, "H1", "H2", "H3")
	r.change("setting", "old", "F2")
	r.pull("F2")
	r.awaitServing("F1")
	r.change("setting", "new")
	r.off()

	// The newer volume is so late that the node has started on the old one.
	r.pull("F1")
	r.plug("F2")
	r.on()
	r.awaitServing("F2")
	require.Equal(t, "old", read(t, r.stateFile("setting")))
	r.sgd.Run("tenant", "create", "second")
	r.plug("F1")
	r.awaitServing("F1", "F2")
	require.Equal(t, "new", read(t, r.stateFile("setting")))
	require.Equal(t, "new", read(t, r.copyOf("F2", "setting")))
	require.Equal(t, "old", read(t, r.copyOf("F2", "superseded/setting")))
	r.requireTenants("first", "second")
}

func TestOldIndexCatchesUp(t *testing.T) {
	r := newNode(t, "H1", "H2", "H3")
	r.pull("F1")
	r.awaitServing("F2")
	r.sgd.Run("tenant", "create", "second")
	r.off()
	// F1 cannot know that F2 has been in use since.
	r.pull("F2")
	r.plug("F1")
	r.on()
	r.awaitServing("F1")
	r.requireTenants("first", "second")
}

func TestLoneVolumeDoesNotVouchForAMinority(t *testing.T) {
	r := newNode(t, "H1")
	r.off()
	r.pull("F1", "H1")
	r.on()
	doubtful := r.awaitState(appliance.Doubtful)
	require.Contains(t, doubtful.Message, "Only 1 of the node's 3 drives")
	require.FileExists(t, doubtful.WaitingVolume.ConsolePassword(), "the console stays locked")
	require.NoFileExists(t, r.ConfigFile())
	require.NoError(t, r.StartAnyway())
	r.awaitServing("F2")
	r.requireTenants("first")
}

func TestAnotherNodesStateDriveIsLeftAlone(t *testing.T) {
	stranger := newNode(t)
	key := read(t, stranger.stateFile("master.key"))
	stranger.off()
	r := newNode(t, "H1")
	r.off()
	guest := stranger.all["F1"]
	guest.Serial = "Fguest"
	r.all["Fguest"] = guest
	r.plug("Fguest")
	r.on()
	require.Len(t, r.awaitServing("F1", "F2").Volumes, 3)
	require.Equal(t, key, read(t, r.copyOf("Fguest", "master.key")))
	require.NotEqual(t, key, read(t, r.stateFile("master.key")))
}
