package console

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/console/termtest"
	"sgd/internal/hardwaretest"
	"sgd/internal/maintenance"
)

func (r *rig) light(bay string) string {
	return strings.TrimSpace(r.machine.Read(hardwaretest.Enclosure + "/Slot " + bay + "/locate"))
}

func TestAPulledDriveIsFoundAndReplaced(t *testing.T) {
	r := newRig(t)
	r.startNode()
	r.open()
	r.look("HEALTHY The node survives the loss of any 2 drives.", "4 ok", "Alerts none")

	r.machine.Pull("sdc")
	r.look("DEGRADED", "1 MISSING, 3 ok")
	r.Type("3")
	r.Await("(bay 2, serial ZL2K0002) is missing.", "go to page 2, select it, and press r.")
	r.Type("2n")
	r.look("> bay 2 ZL2K0002", "MISSING")
	r.Type("r")
	r.unlock()
	r.look("The light of its slot is on.")
	require.Equal(t, "1", r.light("02"))
	r.Type(enter)
	r.Await("There is no unused drive.")

	used := r.machine.AddSAS("sdc", "NEW00001", 2, driveSize)
	fileSystem := append([]byte("XFSB"), make([]byte, 4092)...)
	writeStart(t, used, fileSystem)
	r.Type("r")
	r.look("NEW00001", "an XFS file system")
	r.Type(enter)
	r.look("THIS DRIVE IS NOT BLANK.", "Type ERASE")
	r.Type("replace", enter)
	r.Await("Type ERASE to go on.")
	require.True(t, startsWith(t, used, fileSystem))
	r.Type(termtest.ClearLine, "erase", enter)
	r.answer("The node has taken NEW00001 in bay 2.", enter)
	r.AwaitGone("ZL2K0002", "DEGRADED", "The node has taken")
	r.Await("HEALTHY", "bay 2 NEW00001")
	require.Equal(t, "0", r.light("02"))
	require.Equal(t, admin.StateHealthy, r.status().State)
}

func writeStart(t *testing.T, path string, content []byte) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	require.NoError(t, err)
	defer file.Close()
	_, err = file.Write(content)
	require.NoError(t, err)
}

func startsWith(t *testing.T, path string, content []byte) bool {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	start := make([]byte, len(content))
	_, err = file.Read(start)
	require.NoError(t, err)
	return bytes.Equal(start, content)
}

func TestConsentIsForTheDriveThatWasShown(t *testing.T) {
	r := newRig(t)
	r.startNode()
	path := r.machine.AddSAS("sdx", "NEW00001", 9, driveSize)
	r.open()
	r.answer("HEALTHY", "2a")
	r.unlock()
	r.answer("NEW00001 hdd", enter)
	r.Await("Type ADD")
	writeStart(t, path, []byte("XFSB"))
	r.Type("ADD", enter)
	r.answer("That drive has gone or changed since it was listed.", enter)
	require.True(t, startsWith(t, path, []byte("XFSB")))
	require.Len(t, r.status().Drives, 4)

	writeStart(t, path, make([]byte, 4))
	r.answer("a add", "a")
	r.answer("p type a path", "p", "sdx", enter)
	r.answer("Give the whole path", termtest.ClearLine, path, enter)
	r.answer("Type ADD", "ADD", enter)
	r.answer("The node has taken", enter)
	require.Len(t, r.status().Drives, 5)

	r.answer("bay 9 NEW00001", termtest.End, enter, "d")
	r.answer("Type DRAIN", "DRAIN", enter)
	r.Await("[2 Drives]")
	r.AwaitGone("NEW00001")
	require.Len(t, r.status().Drives, 4)
}

func TestAWorkingDriveIsReplacedOrGivenUp(t *testing.T) {
	r := newRig(t)
	r.startNode()
	r.machine.AddSAS("sdx", "NEW00001", 9, driveSize)
	r.open()
	r.answer("HEALTHY", "6")
	r.answer("no other can join it", "t2r")
	r.unlock()
	r.look("This drive still works", "There is a free slot")
	r.Type("f")
	r.answer("NEW00001 hdd", enter)
	r.look("Replaces ZL2K0000 in bay 0", "Type REPLACE")
	r.Type("REPLACE", enter)
	r.answer("Do not pull ZL2K0000 in bay 0 while page 2 lists it.", enter)
	r.Await("[2 Drives]")
	r.AwaitGone("ZL2K0000")
	r.Type("i")
	r.answer("bay 0 ZL2K0000", "i")

	r.answer("i inventory", termtest.End, enter, "f")
	r.look("Drive NEW00001 in bay 9", "This cannot be undone.")
	r.Type("FAIL", enter)
	r.Await("[2 Drives]", "FAILED")
	for _, drive := range r.status().Drives {
		require.Equal(t, drive.Serial == "NEW00001", drive.State == admin.DriveFailed, drive.Serial)
	}
}

func TestWorkWaitsInMaintenanceAndADrainCanBeCalledOff(t *testing.T) {
	r := newRig(t)
	r.startNode()
	r.open()
	r.answer("HEALTHY", "5m")
	r.unlock()
	r.answer("Type MAINTENANCE", "MAINTENANCE", enter)
	r.answer("unlocked MAINTENANCE", "2", enter, "d", "DRAIN", enter)
	r.answer("draining", enter)
	r.answer("Cancel the drain", "c")
	r.Await("[2 Drives]")
	r.AwaitGone("draining")
	require.False(t, slices.ContainsFunc(r.status().Drives, func(d admin.Drive) bool { return d.Draining }))

	r.Type("5v")
	r.answer("Enter start", enter)
	r.answer("[5 Actions]", "3")
	r.answer("is being verified", "5m")
	r.answer("unlocked HEALTHY", "x")
	r.AwaitGone("unlocked")
}

func TestChangesNeedThePasswordUntilIdle(t *testing.T) {
	r := newRig(t)
	r.startNode()
	r.open()
	r.answer("HEALTHY", "5m")
	r.answer("This needs the node's password", "a guess", enter)
	r.Await("! Wrong password.")
	for range 10 { // At another terminal, and slowly enough for each guess to count.
		r.ahead.Add(int64(30 * time.Second))
		require.Error(t, r.passwords().Verify("another guess"))
	}
	r.Type(thePassword, enter)
	require.NotContains(t, r.look("! Too many"), "unlocked")
	r.setPassword()
	r.unlock()
	r.answer("Type MAINTENANCE", "maintenance", enter)
	r.Await("unlocked MAINTENANCE", "Leave maintenance mode")
	require.Equal(t, maintenance.StateOn, r.status().Maintenance.State)

	r.Type("v")
	r.Await("Enter start")
	r.ahead.Add(int64(idleAfter))
	r.Type(enter)
	require.NotContains(t, r.look("[1 Overview]"), "unlocked")
	r.Type("5m")
	r.unlock()
	r.Await("unlocked HEALTHY")

	r.answer("[5 Actions]", "p")
	r.answer("This needs the node's password", thePassword, enter)
	r.answer("New password", "battery staple", enter, "battery stable", enter)
	r.answer("The passwords differ.", "battery staple", enter)
	r.Await("The password is changed.")
	require.NoError(t, r.passwords().Verify("battery staple"))
	require.NotContains(t, string(r.Received()), "battery")
}

func TestItHelpsWhileTheNodeIsDown(t *testing.T) {
	r := newRig(t)
	r.startNode()
	r.options.Service = r.system
	r.open()
	r.Await("HEALTHY")
	r.stopNode()
	r.look("DOWN", "It is not running.", "failed, ended with exit code 78", "there is no master key",
		`bucket \x1b]0;title\a\x1b[2J created`)

	r.Type("2j")
	r.look("All drives in this machine", "> bay 1 ZL2K0001")
	r.Type("l")
	r.unlock()
	r.answer("Look for the light of ZL2K0001 in bay 1.", enter, "5m")
	require.Equal(t, "1", r.light("01"))

	r.answer("Type MAINTENANCE", "MAINTENANCE", enter)
	r.answer("Leave maintenance mode", "g")
	r.Await("The node's log", `bucket \x1b]0;title\a\x1b[2J created`)
	r.Type(back)
	require.NotContains(t, r.Await("Leave maintenance mode"), "Reboot")
	mode, err := maintenance.ReadStopped(r.dir)
	require.NoError(t, err)
	require.True(t, mode.Active())

	r.Type("b")
	r.look("Missing or incomplete: kernel.log", "Save in a directory")
	dir := t.TempDir()
	r.Type("s", termtest.ClearLine, dir, enter)
	r.answer("Saved as", enter, back, "s")
	saved, err := filepath.Glob(filepath.Join(dir, "sgd-support-rack4-node2-*.tar.gz"))
	require.NoError(t, err)
	require.Len(t, saved, 1)
	require.True(t, startsWith(t, saved[0], []byte("the bundle")))

	r.Await("Type RESTART")
	require.Empty(t, r.system.done())
	r.Type("RESTART", enter)
	r.answer("The node is being restarted.", enter, "q")
	require.Equal(t, "restart", r.system.done())
	<-r.ended
}

func TestWithoutAPasswordNothingCanBeChanged(t *testing.T) {
	r := newRig(t)
	r.options.Service = r.system
	r.open()
	r.answer("DOWN", "5")
	for _, key := range "mntbgps" {
		r.answer("[5 Actions]", string(key))
		r.answer("set one with 'sgd password'", enter)
	}
	require.False(t, r.passwords().IsSet())
}
