//go:build system

// Package appliance tests set-up and the state volumes on loop devices, with the real node. It needs root.
package appliance

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/appliance/volume"
	"sgd/internal/config"
	"sgd/internal/lockclock"
	"sgd/internal/node"
	"sgd/internal/statedir"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	insideVariable = "SGD_TEST_OWN_MOUNTS"
	flashSize      = 2 * units.GiB
	hddSize        = 512 * units.MiB
	thePassword    = "correct horse"
)

// TestMain runs the tests with mounts of their own, which go when they end, and which no other namespace copies.
func TestMain(m *testing.M) {
	if os.Getenv(insideVariable) != "" {
		harness.Main(m)
		return
	}
	inside := exec.Command("/proc/self/exe", os.Args[1:]...)
	inside.Env, inside.Stdout, inside.Stderr = append(os.Environ(), insideVariable+"=1"), os.Stdout, os.Stderr
	inside.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if err := inside.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// rig is a machine whose drives are loop devices, named by made-up serial numbers.
type rig struct {
	*appliance.Machine
	t       *testing.T
	options appliance.Options
	sgd     harness.Program
	log     *lockedText
	all     map[string]hardware.Drive
	// powerOff is nil while the machine is off.
	powerOff func()

	mu      sync.Mutex
	plugged []hardware.Drive
	daemon  *exec.Cmd
}

type lockedText struct {
	mu   sync.Mutex
	text []byte
}

func (l *lockedText) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, p...)
	return len(p), nil
}

func (l *lockedText) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}

// newRig makes a drive of each name: flash if it starts with F, and otherwise spinning.
func newRig(t *testing.T, serials ...string) *rig {
	dir := t.TempDir()
	r := &rig{t: t, log: &lockedText{}, all: map[string]hardware.Drive{}}
	r.options = appliance.Options{
		Drives: r.drives, BootPort: func() string { return "" }, StateDir: statedir.Dir(filepath.Join(dir, "state")),
		RunDir: filepath.Join(dir, "run"), LinkDir: filepath.Join(dir, "drives"),
		Patience: 500 * time.Millisecond, Timeout: harness.Patience,
		Env: node.Env{
			Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.NewTextHandler(r.log, nil)),
		},
	}
	r.Machine = appliance.New(r.options)
	r.sgd = harness.Sgd(t).WithEnv("SGD_CONFIG=" + r.ConfigFile())
	for _, serial := range serials {
		r.add(serial)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(r.log.String())
		}
	})
	return r
}

func (r *rig) add(serial string) {
	size, sector, grade := hddSize, 512, disk.HDD
	if serial[0] == 'F' {
		size, sector, grade = flashSize, []int{512, 4096}[len(r.all)%2], disk.Flash
	}
	device, err := os.Readlink(harness.NewLoop(r.t, size, sector, grade).Path)
	require.NoError(r.t, err)
	r.all[serial] = hardware.Drive{
		Name: filepath.Base(device), Device: device, Serial: serial, Size: int64(size), Grade: grade,
	}
	r.t.Cleanup(func() {
		r.off()
		// Partitions outlast the loop device's attachment.
		require.NoError(r.t, r.device(serial).Erase())
	})
	r.plug(serial)
}

func (r *rig) device(serial string) volume.Device {
	return volume.Device{Sys: "/sys/block/" + r.all[serial].Name}
}

func (r *rig) drives() ([]hardware.Drive, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.plugged), nil
}

// plug puts drives in ahead of the others, so that the order changes.
func (r *rig) plug(serials ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, serial := range serials {
		r.plugged = slices.Insert(r.plugged, 0, r.all[serial])
	}
}

func (r *rig) pull(serials ...string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.plugged = slices.DeleteFunc(r.plugged, func(d hardware.Drive) bool { return slices.Contains(serials, d.Serial) })
}

// Start implements appliance.Services.
func (r *rig) Start(context.Context) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.daemon = exec.Command(os.Getenv("SGD_BINARY"), "serve", "--config", r.ConfigFile())
	r.daemon.Stderr, r.daemon.SysProcAttr = r.log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return r.daemon.Start()
}

// Stop implements appliance.Services.
func (r *rig) Stop(context.Context) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.daemon != nil {
		_, _, r.daemon = r.daemon.Process.Kill(), r.daemon.Wait(), nil
	}
	return nil
}

func (r *rig) boot(options appliance.BootOptions) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() {
		ended <- r.Keep(ctx, appliance.KeepOptions{Services: r, Boot: options, Interval: 50 * time.Millisecond})
	}()
	r.powerOff = func() {
		cancel()
		require.NoError(r.t, errors.Join(<-ended, os.RemoveAll(r.options.LinkDir), os.RemoveAll(r.options.RunDir)))
	}
}

func (r *rig) on() { r.boot(appliance.BootOptions{}) }

func (r *rig) off() {
	if powerOff := r.powerOff; powerOff != nil {
		r.powerOff = nil
		powerOff()
	}
}

func (r *rig) await(what string, met func(appliance.Status) bool) (status appliance.Status) {
	r.t.Helper()
	harness.Await(r.t, what, func() bool {
		var err error
		status, err = r.Status()
		require.NoError(r.t, err)
		return met(status)
	})
	return status
}

func (r *rig) awaitState(state appliance.State) appliance.Status {
	r.t.Helper()
	return r.await(string(state), func(s appliance.Status) bool { return s.State == state })
}

// awaitServing waits until the node serves from the first drive's volume, with copies on exactly the others.
func (r *rig) awaitServing(inUse string, standby ...string) appliance.Status {
	r.t.Helper()
	status := r.await(fmt.Sprint(inUse, " in use, with copies on ", standby), func(s appliance.Status) bool {
		roles := map[appliance.Role][]string{}
		for _, v := range s.Volumes {
			roles[v.Role] = append(roles[v.Role], v.Serial)
		}
		return s.State == appliance.Running && slices.Equal(roles[appliance.InUse], []string{inUse}) &&
			slices.Equal(slices.Sorted(slices.Values(roles[appliance.Standby])), standby)
	})
	r.awaitAnswer()
	return status
}

// awaitAnswer does not go by the status, which a node also gives while it waits for its grid.
func (r *rig) awaitAnswer() {
	r.t.Helper()
	harness.Await(r.t, "the node to answer", func() bool { return r.sgd.Try("tenant", "list").Code == 0 })
}

func plan(serials ...string) appliance.Plan {
	p := appliance.Plan{
		Name: "node1", Password: thePassword,
		S3: appliance.S3Addresses{HTTPS: "127.0.0.1:0"}, Admin: config.Admin{HTTPS: "127.0.0.1:0"},
	}
	for _, serial := range serials {
		p.Drives = append(p.Drives, appliance.DriveChoice{Serial: serial})
	}
	return p
}

// newNode is a machine that serves from F1, with a copy on F2, and has the tenant "first".
func newNode(t *testing.T, others ...string) *rig {
	serials := append([]string{"F1", "F2"}, others...)
	r := newRig(t, serials...)
	r.on()
	_, err := r.SetUp(t.Context(), plan(serials...), nil)
	require.NoError(t, err)
	r.awaitServing("F1", "F2")
	r.sgd.Run("tenant", "create", "first")
	return r
}

func (r *rig) requireTenants(names ...string) {
	r.t.Helper()
	var found []string
	for _, tenant := range harness.Decode[[]admin.Tenant](r.t, r.sgd.Run("tenant", "list", "--json")) {
		found = append(found, tenant.Name)
	}
	require.ElementsMatch(r.t, names, found)
}

func (r *rig) stateFile(name string) string { return filepath.Join(string(r.StateDir()), name) }

func (r *rig) copyOf(serial, name string) string {
	return filepath.Join(r.options.RunDir, "volumes", r.device(serial).Visit(), name)
}

// change writes a file of the state directory, and waits until the drives have a copy.
func (r *rig) change(name, content string, copiedTo ...string) {
	r.t.Helper()
	require.NoError(r.t, os.WriteFile(r.stateFile(name), []byte(content), 0o600))
	for _, serial := range copiedTo {
		harness.Await(r.t, "a copy on "+serial, func() bool {
			copied, _ := os.ReadFile(r.copyOf(serial, name))
			return string(copied) == content
		})
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

// head is the start of a drive, where anything that changes its use would show.
func (r *rig) head(serial string) []byte {
	file, err := os.Open(r.all[serial].Device)
	require.NoError(r.t, err)
	defer file.Close()
	content := make([]byte, units.MiB)
	_, err = file.ReadAt(content, 0)
	require.NoError(r.t, err)
	return content
}
