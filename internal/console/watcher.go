package console

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/console/service"
	"sgd/internal/maintenance"
	"sgd/internal/network"
	"sgd/internal/statedir"
	"sgd/net/link"
)

const (
	// answerTimeout is how long the node, or systemd, may take to answer.
	answerTimeout = 10 * time.Second
	// healthTimeout is short since a drive that answers later is shown at the next look.
	healthTimeout = time.Second
	// unattendedSlowdown spares the node while nobody is at the console, which is nearly always.
	unattendedSlowdown = 5
	lastLogLines       = 12
)

// snapshot is the node and its machine at one moment. It is never changed once it is published.
type snapshot struct {
	name, site string
	// status is nil if the node is down, and then down says why. Both are nil before the first look.
	status *admin.Status
	down   error
	// machine is nil except on the appliance.
	machine     *appliance.Status
	maintenance maintenance.Status
	network     network.Status
	nics        []link.NIC

	// These are gathered only while the node is down. The inventory also is while it is shown.
	unit      *service.State
	log       []string
	inventory []driveRow
}

// awaitsNode reports an appliance that has no state directory, and so no node to start.
func (s *snapshot) awaitsNode() bool { return s.machine != nil && s.machine.State != appliance.Running }

// starting reports a node that runs and does not serve yet, as when it waits for the rest of its grid.
func (s *snapshot) starting() bool {
	refusal, refused := errors.AsType[*admin.Error](s.down)
	return refused && refusal.Code == admin.CodeUnavailable || s.unit != nil && s.unit.Starting
}

// watcher keeps a snapshot fresh, so that no page ever waits for the node.
type watcher struct {
	options Options
	monitor *hardware.Monitor
	latest  atomic.Pointer[snapshot]
	// looking keeps a slow look from publishing over a later one.
	looking                    sync.Mutex
	unattended, wantsInventory atomic.Bool
	hurry                      chan struct{}
}

func newWatcher(options Options) *watcher {
	w := &watcher{
		options: options, monitor: hardware.NewMonitor(hardware.Ask, options.Now), hurry: make(chan struct{}, 1),
	}
	w.latest.Store(&snapshot{})
	return w
}

func (w *watcher) run(ctx context.Context, changed func()) {
	for {
		w.look(ctx)
		changed()
		pause := w.options.PollEvery
		if w.unattended.Load() {
			pause *= unattendedSlowdown
		}
		select {
		case <-ctx.Done():
			return
		case <-w.hurry:
		case <-time.After(pause):
		}
	}
}

// lookSoon cuts the pause short.
func (w *watcher) lookSoon() {
	select {
	case w.hurry <- struct{}{}:
	default:
	}
}

func (w *watcher) look(ctx context.Context) {
	w.looking.Lock()
	defer w.looking.Unlock()
	s := &snapshot{}
	if w.options.Appliance != nil {
		machine, err := w.options.Appliance.Status()
		if err != nil {
			machine = appliance.Status{State: appliance.Searching, Message: err.Error()}
		}
		s.machine = &machine
	}
	if status, err := w.ask(ctx); err == nil {
		s.status, s.name, s.site = &status, status.Name, status.Site
		s.network, s.maintenance = status.Network, status.Maintenance
	} else {
		s.down = err
		w.addStopped(s)
		w.addUnit(ctx, s)
	}
	if s.down != nil || w.wantsInventory.Load() {
		s.inventory = w.inventory(ctx)
	}
	var err error
	if s.nics, err = w.options.Links.NICs(); err != nil {
		s.network.Problems = slices.Concat(s.network.Problems, []string{"The ports cannot be listed: " + err.Error()})
	}
	if ctx.Err() == nil {
		w.latest.Store(s)
	}
}

func (w *watcher) ask(ctx context.Context) (admin.Status, error) {
	node, err := w.options.Connect()
	if err != nil {
		return admin.Status{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return node.Status(ctx)
}

// addStopped adds what the configuration and the state directory tell. If they cannot be read, down says so.
func (w *watcher) addStopped(s *snapshot) {
	settings, err := w.options.Config()
	if err != nil {
		return
	}
	s.name, s.site = settings.Node.Name, settings.Node.Site
	// Not maintenance.ReadStopped, which takes the lock that a starting node needs.
	if mode, err := maintenance.Open(statedir.Dir(settings.StateDir), w.options.Now); err == nil {
		s.maintenance = mode.Status()
	}
	if s.network, err = w.options.Links.Inspect(settings.ForNetwork()); err != nil {
		s.network.Problems = append(s.network.Problems, "The network cannot be inspected: "+err.Error())
	}
}

func (w *watcher) addUnit(ctx context.Context, s *snapshot) {
	if w.options.Service == nil || s.awaitsNode() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	unit, err := w.options.Service.State(ctx)
	if err != nil {
		unit.Summary = err.Error()
	}
	s.unit = &unit
	if s.log, err = w.options.Service.Log(ctx, lastLogLines); err != nil {
		s.log = []string{err.Error()}
	}
}

func (w *watcher) inventory(ctx context.Context) []driveRow {
	drives, err := w.options.Hardware.Drives()
	if err != nil {
		return []driveRow{{state: "unknown", note: "The drives cannot be listed: " + err.Error()}}
	}
	if w.options.Appliance != nil { // It uses no stick, and no virtual media of its BMC.
		drives = slices.DeleteFunc(drives, func(d hardware.Drive) bool { return d.Bus == hardware.BusUSB })
	}
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	rows := make([]driveRow, len(drives))
	for i, health := range w.monitor.Health(ctx, drives...) {
		rows[i] = machineRow(drives[i], health)
	}
	return inSlotOrder(rows)
}
