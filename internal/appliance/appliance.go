// Package appliance makes a machine that boots into RAM a node: it sets the drives up, finds the state volumes at
// every boot, and keeps the configuration and the keys on all of them.
//
// One process runs Keep. Others, such as the console, call SetUp, Recover and PrepareDrive beside it; the keeper
// notices what they have done, and Status says so.
//
// Invariants:
//   - A drive that holds anything is erased only with consent for that drive, and an unattended set-up never runs
//     while any drive holds a node. What an unfinished set-up has left counts as nothing: it has never served.
//   - One state volume is the state directory. Its top-level files are copied to the others, under a generation that
//     grows with every change; the highest generation is the one that gets mounted.
//   - A state volume that may have been left behind vouches for a minority of the drives only if a person says so.
//   - A set-up that joins a grid writes to no drive before the grid has said that it would take the node.
//   - No recovery file, password or join token is ever logged.
package appliance

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"sgd/disk/hardware"
	"sgd/internal/node"
	"sgd/internal/statedir"
)

// The places on the node image.
const (
	StateDir   statedir.Dir = "/var/lib/sgd"
	ConfigFile              = string(StateDir) + "/" + configName

	configName = "sgd.yaml"
	// imageFile exists only on the node image.
	imageFile = "/etc/sgd-image"
)

// ErrBusy reports that another set-up, recovery or change of drives is under way.
var ErrBusy = errors.New("the drives are being changed by another program: try again in a moment")

// Options say which machine is meant. System returns those of the node image.
type Options struct {
	// Drives lists the drives that may be used. No other is ever opened.
	Drives func() ([]hardware.Drive, error)
	// BootPort names the NIC that the machine has booted from, or nothing to leave the network alone.
	BootPort func() string
	// Connect may be nil, for a machine that has a network anyway.
	Connect Connector
	// StateDir is where the state volume in use is mounted.
	StateDir statedir.Dir
	// RunDir is a directory in RAM for the mounts, the lock and the status.
	RunDir string
	// LinkDir is where each raw drive has a link with a name that stays with it.
	LinkDir string
	// Patience is how long no new drive must have appeared before missing ones are given up on.
	Patience time.Duration
	// Timeout is how long a drive may take to answer.
	Timeout time.Duration
	Env     node.Env
}

// OnImage reports whether this machine runs the node image.
func OnImage() bool {
	_, err := os.Stat(imageFile)
	return err == nil
}

// System returns the options of a machine that runs the node image.
func System(env node.Env) Options {
	return Options{
		Drives: builtInDrives, BootPort: bootPort, StateDir: StateDir, RunDir: "/run/sgd-appliance", LinkDir: "/dev/sgd",
		Patience: 15 * time.Second, Timeout: 30 * time.Second, Connect: kernelConnector(env), Env: env,
	}
}

// builtInDrives leaves out USB sticks and a BMC's virtual media. SATA bays may call themselves removable.
func builtInDrives() ([]hardware.Drive, error) {
	drives, err := hardware.ThisMachine.Drives()
	return slices.DeleteFunc(drives, func(d hardware.Drive) bool { return d.ReadOnly || d.Bus == hardware.BusUSB }), err
}

// Machine is the hardware that is, or is to be, a node. It is safe for concurrent use.
type Machine struct {
	options Options
}

// New returns a machine. It touches nothing yet.
func New(options Options) *Machine { return &Machine{options} }

// StateDir is the node's state directory, which is empty unless the state is Running.
func (m *Machine) StateDir() statedir.Dir { return m.options.StateDir }

// ConfigFile is the node's sgd.yaml.
func (m *Machine) ConfigFile() string { return filepath.Join(string(m.options.StateDir), configName) }

func (m *Machine) runPath(names ...string) string {
	return filepath.Join(append([]string{m.options.RunDir}, names...)...)
}

// tryLock takes a lock in the run directory, which the kernel gives up if the process ends.
func (m *Machine) tryLock(name string) (unlock func(), err error) {
	if err := os.MkdirAll(m.options.RunDir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(m.runPath(name), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	unlock = func() { _ = file.Close() } // Nothing was written.
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		unlock()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, ErrBusy
		}
		return nil, err
	}
	return unlock, nil
}

const (
	drivesLock = "drives.lock"
	// changedName tells the keeper to read the drives again.
	changedName = "changed"
)

// awaitLock outwaits the keeper, which holds a lock briefly.
func (m *Machine) awaitLock(ctx context.Context, name string) (unlock func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, m.options.Timeout)
	defer cancel()
	for {
		if unlock, err = m.tryLock(name); !errors.Is(err, ErrBusy) || !pause(ctx, 50*time.Millisecond) {
			return unlock, err
		}
	}
}

// lockDrives keeps others from mounting or changing drives.
func (m *Machine) lockDrives(ctx context.Context) (unlock func(), err error) {
	if unlock, err = m.awaitLock(ctx, drivesLock); err != nil {
		return nil, err
	}
	if err := os.WriteFile(m.runPath(changedName), nil, privateMode); err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

// pause reports whether the time has passed before ctx ended.
func pause(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}

// within leaves work behind if a hung drive holds it up, so work shares nothing with its caller but the result.
func within[T any](timeout time.Duration, work func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := work()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-time.After(timeout):
		var zero T
		return zero, fmt.Errorf("%w within %v", hardware.ErrNoAnswer, timeout)
	}
}

func tryWithin(timeout time.Duration, work func() error) error {
	_, err := within(timeout, func() (struct{}, error) { return struct{}{}, work() })
	return err
}
