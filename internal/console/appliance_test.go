package console

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/appliance"
	"sgd/internal/config"
	"sgd/internal/console/termtest"
	"sgd/internal/secret"
	"sgd/internal/statedir"
)

// fakeAppliance stands in for what needs root. The system tests have the real one.
type fakeAppliance struct {
	Appliance
	dir      statedir.Dir
	recovery []byte

	mutex  sync.Mutex
	status appliance.Status
	plans  []appliance.Plan
}

func (r *rig) appliance(state appliance.State) *fakeAppliance {
	a := &fakeAppliance{dir: r.dir, recovery: r.recoveryFile(secret.Key{1}), status: appliance.Status{State: state}}
	r.options.Appliance, r.options.Service, r.options.Power = a, r.system, r.system
	return a
}

func (r *rig) recoveryFile(key secret.Key) []byte {
	path := filepath.Join(r.t.TempDir(), "recovery")
	require.NoError(r.t, secret.WriteRecovery(path, secret.Recovery{GridID: "grid1", Key: key}))
	text, err := os.ReadFile(path)
	require.NoError(r.t, err)
	return text
}

func (a *fakeAppliance) StateDir() statedir.Dir        { return a.dir }
func (a *fakeAppliance) RecoveryFile() ([]byte, error) { return a.recovery, nil }

func (a *fakeAppliance) Status() (appliance.Status, error) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	return a.status, nil
}

func (a *fakeAppliance) Drives() ([]appliance.Drive, error) {
	drive := func(name, serial string, grade disk.Grade) hardware.Drive {
		return hardware.Drive{Name: name, Device: "/made-up/" + name, Serial: serial, Grade: grade, Size: 1 << 40}
	}
	return []appliance.Drive{
		{Drive: drive("a", "F1", disk.Flash)}, {Drive: drive("b", "H1", disk.HDD), Holds: "an XFS file system"},
		{Drive: drive("c", "H2", disk.HDD), Holds: "a partition table"}, {Drive: drive("d", "H3", disk.HDD)},
	}, nil
}

// SetUp fails the first time.
func (a *fakeAppliance) SetUp(_ context.Context, plan appliance.Plan, _ appliance.Progress) (appliance.Result, error) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.plans = append(a.plans, plan); len(a.plans) == 1 {
		return appliance.Result{}, errors.New("a drive does not answer")
	}
	a.status = appliance.Status{State: appliance.Running, RecoveryPending: true}
	return appliance.Result{}, nil
}

func (a *fakeAppliance) AcknowledgeRecovery() error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.status.RecoveryPending = false
	return nil
}

func (a *fakeAppliance) StartAnyway() error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.status = appliance.Status{State: appliance.Running}
	return nil
}

func (a *fakeAppliance) AccessKit(host string) ([]byte, error) { return []byte("kit for " + host), nil }

func TestStartingWithoutDrivesAndSwitchingOffAreConfirmed(t *testing.T) {
	r := newRig(t)
	a := r.appliance(appliance.Doubtful)
	r.open()
	r.look("WAITING FOR DRIVES", "Put the missing drives back.")
	r.Type("5y", "yes", enter)
	r.Await("that data is lost for good", "Type START ANYWAY to go on.")
	status, _ := a.Status()
	require.Equal(t, appliance.Doubtful, status.State)
	r.Type(termtest.ClearLine, "START ANYWAY", enter)
	r.look("[1 Overview]", "restart the service on page 5")

	r.setPassword()
	r.Type("5o")
	r.unlock()
	r.Type("POWER OFF", enter)
	r.Await("The machine is shutting down.")
	require.Equal(t, "power off", r.system.done())
}

func TestANodeThatWaitsIsGuardedByItsVolumesPassword(t *testing.T) {
	r := newRig(t)
	a := r.appliance(appliance.Doubtful)
	a.dir, a.status.WaitingVolume = statedir.Dir(t.TempDir()), r.dir
	r.setPassword()
	r.open()
	r.answer("WAITING FOR DRIVES", "5y")
	r.Await("The console is locked")
	r.Type(thePassword, enter)
	r.Await("unlocked", "Type START ANYWAY")
}

func TestTheAccessKitIsForThePasswordAndTheNodesAddress(t *testing.T) {
	r := newRig(t)
	r.largeNode().status.Addresses.HTTPS = "127.0.0.1:18082"
	r.appliance(appliance.Running)
	r.setPassword()
	r.open()
	r.answer("DEGRADED", "5e")
	r.unlock()
	r.answer("Whoever has this file controls the node", "l")
	r.look("https://127.0.0.1:", fmt.Sprintf("%x", sha256.Sum256([]byte("kit for 127.0.0.1"))))
}

func TestSetUpErasesOnlyWhatWasMarkedAndConfirmed(t *testing.T) {
	r := newRig(t)
	a := r.appliance(appliance.Blank)
	r.open()
	r.answer("NOT SET UP", enter, enter, enter)
	r.answer("Give the node a name.", "node1", enter, termtest.ClearLine, "hall-a", enter, enter)
	r.answer("step 3 of 6", "short", enter)
	r.answer("! ", thePassword, enter, thePassword, enter)
	r.answer("2 of 4 marked", "j ", termtest.End, "g")
	r.look("[x] - H1", "[ ] - H2", "[x] - H3 flash")
	r.Type(enter, "n")
	r.look("THIS DESTROYS THE DATA ON 1: H1: an XFS file system", "Type ERASE 3")
	r.Type("ERASE", enter)
	r.Await("Type ERASE 3 to go on.")
	r.Type(" 3", enter)
	r.answer("A drive does not answer.", enter)
	r.answer("step 5 of 6", back)
	r.answer("3 of 4 marked", enter, "n")
	r.answer("Type ERASE 3", "ERASE 3", enter)
	r.Await("key: 01000000 00000000")
	require.Equal(t, appliance.Plan{Name: "node1", Site: "hall-a", Password: thePassword, Drives: []appliance.DriveChoice{
		{Serial: "F1", Device: "/made-up/a", Grade: config.GradeFlash},
		{Serial: "H1", Device: "/made-up/b", Grade: config.GradeHDD, Erase: true},
		{Serial: "H3", Device: "/made-up/d", Grade: config.GradeFlash},
	}}, a.plans[1])

	// Left alone, the key goes off the screen, and comes back only for the password.
	r.setPassword()
	r.ahead.Add(int64(idleAfter))
	r.Type(" ")
	require.NotContains(t, r.Await("Enter save the recovery file"), "01000000")
	r.Type(enter)
	r.unlock()
	r.answer("key: 01000000", "d", "SAVED", enter)
	r.Await("[1 Overview]")
	status, _ := a.Status()
	require.False(t, status.RecoveryPending)
}

func TestSetUpJoinsWithATokenThatIsTypedOrPasted(t *testing.T) {
	r := newRig(t)
	a := r.appliance(appliance.Blank)
	token := someToken("[2001:db8:1111:2222:3333:4444:5555:6666]:18500")
	r.open()
	r.answer("NOT SET UP", enter, "j", enter, "g", enter, enter)
	r.answer("! Type or paste the token.", inGroups(token[:50]+"?"+token[51:]), enter)
	screen := r.look("! The token is mistyped: the ? before the cursor is wrong.")
	require.Contains(t, regexp.MustCompile(`[][\s]`).ReplaceAllString(screen, ""), token[:50]+"?"+token[51:])
	r.Type("\x7f", token[50:51], enter)
	r.answer("step 2 of 6", back)
	r.answer("step 1 of 6", enter, enter, termtest.ClearLine, token[:80], "\r\n", "  ", token[80:], "\r\n")
	r.answer("step 2 of 6", "door", enter, termtest.ClearLine, "hall-b", enter, enter)
	r.answer("step 3 of 6", thePassword, enter, thePassword, enter)
	r.answer("0 of 4 marked", " ", enter, "n")
	r.answer("A node that joins needs an address that stays.", enter, "r", "192.0.2.11/24", enter)
	r.answer("! Give one IP address", "\x7f\x7f\x7f", enter)
	r.answer("Reserved address 192.0.2.11", "n")
	require.NotContains(t, r.look("it joins the grid at [2001:db8:", "gateway at 192.0.2.11:18500"), token[:9])
	r.Type("ERASE 1", enter)
	r.Await("A drive does not answer.")
	a.mutex.Lock()
	defer a.mutex.Unlock()
	require.Equal(t, []appliance.Plan{{
		Name: "door", Site: "hall-b", Password: thePassword, Join: token, Gateway: true,
		Grid:   config.Grid{Address: "192.0.2.11"},
		Drives: []appliance.DriveChoice{{Serial: "F1", Device: "/made-up/a", Grade: config.GradeFlash}},
	}}, a.plans)
	require.NoError(t, a.plans[0].Validate())
}

func TestTheApplianceCannotBeLeftOrSwitchedOffByAccident(t *testing.T) {
	r := newRig(t)
	r.appliance(appliance.Running)
	r.open()
	r.answer("DOWN", "qQ\x03\x03\x1a\x1c\x04", "5r")
	r.answer("The node's password is lost.", enter)
	r.setPassword()
	r.look("Reboot", "Power off")
	r.Type("b")
	r.unlock()
	require.NotContains(t, r.Await("Download by a link"), "directory")
	r.Type(back, "o", enter, "reboot", enter)
	r.Await("Type POWER OFF to go on.")
	require.Empty(t, r.system.done())
	r.Type(back, "r", "reboot", enter)
	r.Await("The machine is shutting down.")
	require.Equal(t, "reboot", r.system.done())
}

func TestOnlyTheNodesRecoveryFileResetsThePassword(t *testing.T) {
	r := newRig(t)
	a := r.appliance(appliance.Running)
	require.NoError(t, secret.Save(r.dir.MasterKey(), secret.Key{1}))
	r.setPassword()
	r.open()
	r.answer("DOWN", "5w", termtest.RecoveryKeys(r.recoveryFile(secret.Key{2})))
	r.answer("That is not this node's recovery file.", enter, "w", termtest.RecoveryKeys(a.recovery))
	r.answer("New password", "battery staple", enter, "battery staple", enter)
	r.Await("The password is changed.")
	require.NoError(t, r.passwords().Verify("battery staple"))
}
