// Package console is the full-screen program with which a technician sees to a node at the machine itself.
//
// It is a client of the admin API, and falls back on the machine and the state directory while the node is down.
// All that it can reach or do is passed in through Options.
//
// Invariants:
//   - Looking needs no password. Every change does, as long as there is a state directory to hold one.
//   - What destroys data or takes the node out of service also needs a typed confirmation.
//   - Without a key for ten minutes the console locks itself and goes back to the overview.
//   - On the appliance it cannot be left, and it neither reads nor writes a file that the user names.
package console

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/console/handover"
	"sgd/internal/console/service"
	"sgd/internal/console/tui"
	"sgd/internal/drivebook"
	"sgd/internal/maintenance"
	"sgd/internal/network"
	"sgd/internal/statedir"
	"sgd/internal/support"
)

const idleAfter = 10 * time.Minute

// Drives is the part of the admin API that changes drives.
type Drives interface {
	DriveCandidates(ctx context.Context) ([]drivebook.Found, error)
	LocateDrive(ctx context.Context, name string, on bool) (drivebook.Located, error)
	AddDrive(ctx context.Context, drive admin.NewDrive) (admin.DriveChange, error)
	ReplaceDrive(ctx context.Context, name string, drive admin.NewDrive) (admin.DriveChange, error)
	DrainDrive(ctx context.Context, name string) (admin.DriveChange, error)
	KeepDrive(ctx context.Context, name string) (admin.DriveChange, error)
	FailDrive(ctx context.Context, name string) (admin.DriveChange, error)
	Scrub(ctx context.Context) error
}

// Network is the part of the admin API that changes the network.
type Network interface {
	Network(ctx context.Context) (network.Status, error)
	ApplyNetwork(ctx context.Context, settings network.Settings, timeout time.Duration) (network.Status, error)
	ConfirmNetwork(ctx context.Context) (network.Status, error)
	RollbackNetwork(ctx context.Context) (network.Status, error)
}

// Node is the running node, as *admin.Client presents it.
type Node interface {
	Status(ctx context.Context) (admin.Status, error)
	SetMaintenance(ctx context.Context, on bool) (maintenance.Status, error)
	CreateGridToken(ctx context.Context, token admin.NewToken) (cluster.Issued, error)
	Drives
	Network
}

// Appliance is a machine that runs the node image, as *appliance.Machine presents it.
type Appliance interface {
	Status() (appliance.Status, error)
	StateDir() statedir.Dir
	Drives() ([]appliance.Drive, error)
	SetUp(ctx context.Context, plan appliance.Plan, progress appliance.Progress) (appliance.Result, error)
	Recover(ctx context.Context, plan appliance.Plan, file []byte, progress appliance.Progress) (appliance.Result, error)
	StartAnyway() error
	RecoveryFile() ([]byte, error)
	AcknowledgeRecovery() error
	AccessKit(host string) ([]byte, error)
}

// Service is the unit that runs the node.
type Service interface {
	State(ctx context.Context) (service.State, error)
	Log(ctx context.Context, count int) ([]string, error)
	Restart(ctx context.Context) error
}

// Power switches the machine.
type Power interface {
	Reboot(ctx context.Context) error
	PowerOff(ctx context.Context) error
}

// Options are the console's surroundings.
type Options struct {
	Terminal tui.Terminal
	Now      func() time.Time
	Random   io.Reader
	// PollEvery is how often the node is asked while somebody is at the console.
	PollEvery time.Duration

	// Connect and Config are called anew each time, since a set-up or a restart changes what they return.
	Connect func() (Node, error)
	Config  func() (*config.Config, error)
	Bundle  func(ctx context.Context, w io.Writer) (support.Manifest, error)
	// Hardware has the machine's drives, and Links its network.
	Hardware hardware.Root
	Links    Links

	// Where one of these is nil, its actions are absent.
	Appliance Appliance
	Service   Service
	Power     Power
	Sticks    func() ([]handover.Stick, error)
}

type console struct {
	Options
	ctx      context.Context
	ui       *tui.UI
	watcher  *watcher
	unlocked bool
}

// Run shows the console until the user leaves it, the terminal closes or the context ends.
func Run(ctx context.Context, options Options) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c := &console{Options: options, ctx: ctx, watcher: newWatcher(options)}
	var err error
	c.ui, err = tui.Open(ctx, options.Terminal, tui.Options{
		Now: options.Now, Banner: c.banner, IdleAfter: idleAfter, OnIdle: func() { c.unlocked = false },
	})
	if err != nil {
		return err
	}
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	defer c.ui.Close()
	background.Go(func() { c.watcher.run(ctx, c.ui.Wake) })
	c.home()
	return nil
}

// now is the latest that is known of the node.
func (c *console) now() *snapshot { return c.watcher.latest.Load() }

// change runs work behind a message, and then takes a new look, so that the next page shows its effect.
func (c *console) change(title, text string, work func(context.Context) error) error {
	return c.ui.Work(title, text, func(ctx context.Context) error {
		defer c.watcher.look(c.ctx)
		return work(ctx)
	})
}

// changeNode is change for a call to the running node.
func (c *console) changeNode(title, text string, work func(context.Context, Node) error) error {
	return c.change(title, text, func(ctx context.Context) error {
		node, err := c.Connect()
		if err != nil {
			return err
		}
		return work(ctx, node)
	})
}

// attempt shows why a task has failed. It returns only what must also end the page that the task was begun from.
func (c *console) attempt(err error) error {
	if err != nil && !tui.Abandoned(err) {
		err = c.ui.Tell("That did not work", tui.Sentence(err))
	}
	if errors.Is(err, tui.ErrBack) {
		return nil
	}
	return err
}

func (c *console) stateDir() (statedir.Dir, error) {
	if c.Appliance != nil {
		return c.Appliance.StateDir(), nil // Also when sgd.yaml is what keeps the node from starting.
	}
	settings, err := c.Config()
	if err != nil {
		return "", err
	}
	return statedir.Dir(settings.StateDir), nil
}

// isDown reports whether a call has failed for want of a node to answer it.
func isDown(err error) bool {
	return errors.Is(err, statedir.ErrNotRunning) || errors.Is(err, admin.ErrNoAnswer)
}
