//go:build system

package console

import (
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/appliance/volume"
	"sgd/internal/config"
	"sgd/internal/console"
	"sgd/internal/console/handover"
	"sgd/internal/console/termtest"
	"sgd/internal/console/tui"
	"sgd/internal/lockclock"
	"sgd/internal/node"
	"sgd/internal/statedir"
	"sgd/internal/units"
	"sgd/test/harness"
)

// machine is an appliance whose drives are loop devices.
type machine struct {
	*appliance.Machine
	t        *testing.T
	options  appliance.Options
	powerOff func()

	mutex  sync.Mutex
	drives []hardware.Drive
	daemon *exec.Cmd
}

func newMachine(t *testing.T) *machine {
	dir := t.TempDir()
	m := &machine{t: t, powerOff: func() {}}
	m.options = appliance.Options{
		Drives: func() ([]hardware.Drive, error) {
			m.mutex.Lock()
			defer m.mutex.Unlock()
			return slices.Clone(m.drives), nil
		},
		BootPort: func() string { return "" }, StateDir: statedir.Dir(filepath.Join(dir, "state")),
		RunDir: filepath.Join(dir, "run"), LinkDir: filepath.Join(dir, "drives"),
		Patience: 500 * time.Millisecond, Timeout: harness.Patience,
		Env: node.Env{Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler)},
	}
	m.Machine = appliance.New(m.options)
	return m
}

func newLoop(t *testing.T, size units.Size, grade disk.Grade) string {
	device, err := os.Readlink(harness.NewLoop(t, size, 512, grade).Path)
	require.NoError(t, err)
	return device
}

func (m *machine) plug(serial, slot string, grade disk.Grade) string {
	size := map[disk.Grade]units.Size{disk.Flash: 2 * units.GiB, disk.HDD: 512 * units.MiB}[grade]
	device := newLoop(m.t, size, grade)
	m.t.Cleanup(func() {
		m.powerOff()
		// Partitions outlast the loop device's attachment.
		require.NoError(m.t, volume.Device{Sys: "/sys/block/" + filepath.Base(device)}.Erase())
	})
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.drives = append(m.drives, hardware.Drive{
		Name: filepath.Base(device), Device: device, Serial: serial, Size: int64(size), Grade: grade,
		Slot: hardware.Slot{Name: slot},
	})
	return device
}

// Start implements appliance.Services.
func (m *machine) Start(context.Context) error {
	m.daemon = exec.Command(os.Getenv("SGD_BINARY"), "serve", "--config", m.ConfigFile())
	m.daemon.Env = []string{"SGD_MACHINE_ROOT=" + m.options.RunDir}
	m.daemon.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return m.daemon.Start()
}

// Stop implements appliance.Services.
func (m *machine) Stop(context.Context) error {
	if m.daemon != nil {
		_, _, m.daemon = m.daemon.Process.Kill(), m.daemon.Wait(), nil
	}
	return nil
}

func (m *machine) client() (console.Node, error) { return admin.Connect(m.StateDir()) }

// boot starts the keeper, and a console with a USB stick plugged in.
func (m *machine) boot(stick handover.Stick) user {
	u := user{termtest.New(m.t), m.t}
	ctx, cancel := context.WithCancel(context.Background())
	var programs sync.WaitGroup
	programs.Go(func() {
		assert.NoError(m.t, m.Keep(ctx, appliance.KeepOptions{Services: m, Interval: 50 * time.Millisecond}))
	})
	programs.Go(func() {
		assert.NoError(m.t, console.Run(ctx, console.Options{
			Terminal: tui.Terminal{In: u.Line, Out: u.Line, Type: "linux"},
			Now:      time.Now, Random: rand.Reader, PollEvery: 100 * time.Millisecond,
			Connect: m.client, Config: func() (*config.Config, error) { return config.Load(m.ConfigFile()) },
			Links: console.KernelLinks{Now: time.Now}, Appliance: m.Machine,
			Sticks: func() ([]handover.Stick, error) { return []handover.Stick{stick}, nil },
		}))
	})
	m.powerOff = sync.OnceFunc(func() {
		cancel()
		programs.Wait()
		require.NoError(m.t, os.RemoveAll(m.options.LinkDir))
		require.NoError(m.t, os.RemoveAll(m.options.RunDir))
	})
	m.t.Cleanup(m.powerOff)
	return u
}

func TestAMachineIsSetUpAndRecoveredFromAStick(t *testing.T) {
	m, mkfs := newMachine(t), harness.Find(t, "mkfs.ext4")
	sgd := harness.Sgd(t).WithEnv("SGD_CONFIG=" + m.ConfigFile())
	stick := handover.Stick{Path: newLoop(t, 64*units.MiB, disk.Flash), Model: "Pocket"}
	m.plug("S64HNE0R1", "PCIe slot 1", disk.Flash)
	m.plug("ZL2K0001", "bay 1", disk.HDD)
	m.plug("ZL2K0002", "bay 2", disk.HDD)
	mkfs.Run("-q", m.plug("ZL2K0003", "bay 3", disk.HDD))
	spared := m.plug("ZL2K0004", "bay 4", disk.HDD)
	mkfs.Run("-q", spared)

	u := m.boot(stick)
	u.look("NOT SET UP")
	u.Type(enter, enter, "rack4-node2", enter, termtest.ClearLine, "hall-a", enter, enter)
	u.Type(thePassword, enter, thePassword, enter)
	u.answer("3 of 5 marked", "jjj ")
	u.look("4 of 5 marked")
	u.Type(enter)
	u.look("Next step")
	u.Type("n")
	u.look("THIS DESTROYS THE DATA ON 1: ZL2K0003 in bay 3")
	u.Type("ERASE 4", enter)
	written := u.look("checksum:", "Done: I have it")
	u.Type("c", termtest.RecoveryKeys([]byte(written)))
	u.answer("Your copy is right.", enter, "u")
	u.Await("has no FAT, exFAT or ext4 file system")
	mkfs.Run("-q", stick.Path)
	u.Type(enter, "u")
	u.answer("Saved as sgd-recovery.txt on Pocket.", enter, "d", "SAVED", enter)
	u.look("HEALTHY", "4 ok")
	_, err := m.RecoveryFile()
	require.ErrorIs(t, err, appliance.ErrAcknowledged)
	contents, err := hardware.Inspect(t.Context(), spared)
	require.NoError(t, err)
	require.Contains(t, contents.Holds, "ext")
	sgd.Run("tenant", "create", "survivor")

	// Lose the drives with the state volumes.
	status, err := m.Status()
	require.NoError(t, err)
	m.powerOff()
	m.drives = slices.DeleteFunc(m.drives, func(d hardware.Drive) bool {
		return slices.ContainsFunc(status.Volumes, func(v appliance.Volume) bool { return v.Serial == d.Serial })
	})
	m.plug("S64HNE0R9", "PCIe slot 1", disk.Flash)
	u = m.boot(stick)
	u.look("NEEDS RECOVERY")
	u.Type(enter, "u")
	u.answer("Recover, step 1 of 5", "rack4-node2", enter, enter, enter, thePassword, enter, thePassword, enter)
	u.answer("0 of 2 marked", enter)
	u.answer("Mark a drive", " ", enter, "n")
	u.look("Type ERASE 1", "the data on the node's 3 drives")
	u.Type("ERASE 1", enter)
	u.answer("The node is recovered", enter)
	u.look("1 MISSING, 3 ok")
	require.Contains(t, sgd.Run("tenant", "list"), "survivor")
}
