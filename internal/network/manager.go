// Package network runs a node's network: its links, its firewall and its HA groups, and changes to them that roll
// back unless they are confirmed.
//
// Invariants:
//   - Without settings, and without a change left over, a Manager touches nothing.
//   - Only confirmed settings are stored, so every start ends a change that was not confirmed. So does a stop.
//   - Of sgd.yaml's section and a confirmed change, the one that was changed last is in force.
//   - A fault of the network is a problem in the status, and never keeps the node from starting.
//   - Whoever runs a Manager holds the state directory's lock.
package network

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync"
	"time"

	"sgd/internal/statedir"
	"sgd/net/firewall"
	"sgd/net/link"
)

// How long a change may wait for its confirmation.
const (
	DefaultTimeout = time.Minute
	MinTimeout     = time.Second
	MaxTimeout     = time.Hour
)

// NTPFile is the name, in the runtime directory, of the list of time servers.
const NTPFile = "ntp-servers"

var (
	// ErrInvalid is wrapped by the refusal of settings or of a timeout.
	ErrInvalid = errors.New("invalid network settings")
	// ErrNoTrial means that there is nothing to confirm or to roll back.
	ErrNoTrial = errors.New("no change to the network is waiting: it was confirmed, or it has rolled back")

	errClosed = errors.New("the node is stopping")
)

// Config is what a Manager takes from sgd.yaml.
type Config struct {
	StateDir   statedir.Dir
	Declared   *Settings // nil if there is no section
	RuntimeDir string
	ResolvConf string
	// Ports are what an untrusted Client Network admits, until SetPorts.
	Ports []uint16
}

// Env is what a Manager needs from its surroundings.
type Env struct {
	Now func() time.Time
	Log *slog.Logger
	// CanServe says why the node must not hold HA addresses. It must not wait. If it is nil, no HA group runs.
	CanServe func() error
}

// reconciler is a *link.Reconciler.
type reconciler interface {
	Run(context.Context)
	Apply(context.Context, link.Settings) error
	Status() link.Status
}

// Manager owns the node's network. Its methods are safe for concurrent use.
type Manager struct {
	env     Env
	links   reconciler
	shield  *shield
	groups  *groups
	stop    context.CancelFunc
	running sync.WaitGroup
	lock    *statedir.Lock // only from OpenStopped

	// changing is held for the whole of a change, and guards the fields below it.
	changing sync.Mutex
	config   Config
	timer    *time.Timer // nil unless there is a trial
	trials   int
	closed   bool

	// mu guards state apart from changing, so that the status does not wait for a slow NIC.
	mu    sync.Mutex
	state state
}

type state struct {
	settings *Settings
	source   Source
	deadline time.Time
	// unreadable is why network.yaml is not used, and notice what last happened without anybody asking for it.
	unreadable error
	notice     string
}

// Open brings the network up as it was last confirmed; leases come later. The caller holds the state directory's
// lock, and calls Close.
func Open(config Config, env Env) *Manager {
	m := newManager(config, env)
	m.shield.hide = func(addresses []netip.Addr, ports []uint16) {
		if err := firewall.HideRefusals(addresses, ports); err != nil {
			env.Log.Warn("if sgd is killed, its HA addresses will refuse clients until they have moved", "error", err)
		}
	}
	options := link.Options{
		Now: env.Now, Log: env.Log, ResolvConf: config.ResolvConf, Protect: m.shield.protect,
		Reconciled: func(status link.Status) {
			m.shield.follow(status)
			m.groups.follow(status)
		},
	}
	if config.RuntimeDir != "" {
		options.NTPFile = filepath.Join(config.RuntimeDir, NTPFile)
	}
	m.start(link.New(options))
	return m
}

// OpenStopped is Open for a node that is not running. It takes the state directory until Close, and fails with
// statedir.ErrInUse if the node has it.
func OpenStopped(config Config, env Env) (*Manager, error) {
	lock, err := config.StateDir.Lock()
	if err != nil {
		return nil, err
	}
	m := Open(config, env)
	m.lock = lock
	return m, nil
}

func newManager(config Config, env Env) *Manager {
	return &Manager{env: env, config: config, shield: newShield(config.Ports), groups: newGroups(env)}
}

func (m *Manager) start(links reconciler) {
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.links = links
	m.running.Go(func() { links.Run(ctx) })
	m.running.Go(func() { m.shield.watch(ctx) })
	notice := ""
	if _, marked := trialDeadline(m.config.StateDir); marked {
		notice = "A change to the network was rolled back, because sgd stopped before it was confirmed."
	}
	m.restore(notice)
}

// restore puts the confirmed settings in force, and ends any trial.
func (m *Manager) restore(notice string) {
	if retired, err := m.config.retireSaved(); err != nil {
		m.env.Log.Warn("cannot set an overruled network change aside", "error", err)
	} else if retired {
		notice = "The network section of the configuration was edited, and replaces the last 'sgd net apply'."
	}
	if notice != "" {
		m.env.Log.Warn(notice)
	}
	next := state{notice: notice}
	next.settings, next.source, next.unreadable = m.config.Confirmed()
	_, marked := trialDeadline(m.config.StateDir)
	if next.settings != nil || marked || m.current().settings != nil {
		m.enforce(next)
	} else {
		m.publish(next)
	}
	m.endTrial()
}

func (m *Manager) enforce(next state) {
	var settings Settings
	if next.settings != nil {
		settings = *next.settings
	}
	m.groups.declare(settings)
	m.shield.declare(settings)
	if err := m.links.Apply(context.Background(), settings.Settings); err != nil {
		next.unreadable = err
	}
	m.publish(next)
}

func (m *Manager) publish(next state) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state = next
}

func (m *Manager) current() state {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state
}

func (m *Manager) endTrial() {
	if m.timer != nil {
		m.timer.Stop()
		m.timer = nil
	}
	if err := unmarkTrial(m.config.StateDir); err != nil {
		m.env.Log.Warn("the next start will report a rollback of the network", "error", err)
	}
}

// Apply puts the settings on trial: unless Confirm follows within the timeout, the confirmed ones come back.
// A trial that is under way is replaced.
func (m *Manager) Apply(settings Settings, timeout time.Duration) error {
	if timeout < MinTimeout || timeout > MaxTimeout {
		return fmt.Errorf("%w: a timeout of %v is out of range; allowed: 1s to 1h", ErrInvalid, timeout)
	}
	if err := settings.Validate(); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.closed {
		return errClosed
	}
	deadline := m.env.Now().Add(timeout)
	if err := markTrial(m.config.StateDir, deadline); err != nil {
		return fmt.Errorf("the network was not changed: %w", err)
	}
	if m.timer != nil {
		m.timer.Stop()
	}
	m.trials++
	trial := m.trials
	m.timer = time.AfterFunc(timeout, func() { m.expire(trial) })
	m.env.Log.Info("trying new network settings", "timeout", timeout)
	m.enforce(state{settings: &settings, source: SourceTrial, deadline: deadline})
	return nil
}

func (m *Manager) expire(trial int) {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.timer != nil && m.trials == trial {
		m.restore(fmt.Sprintf("A change to the network was rolled back at %s, because it was not confirmed.",
			m.env.Now().UTC().Format(time.RFC3339)))
	}
}

// Confirm keeps the settings that are on trial. If it fails, they still roll back.
func (m *Manager) Confirm() error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.timer == nil {
		return ErrNoTrial
	}
	settings := m.current().settings
	if err := m.config.save(*settings); err != nil {
		return fmt.Errorf("the change is not confirmed, and will roll back: %w", err)
	}
	m.endTrial()
	m.publish(state{settings: settings, source: SourceApplied})
	return nil
}

// Rollback ends the trial now.
func (m *Manager) Rollback() error {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.timer == nil {
		return ErrNoTrial
	}
	m.restore("")
	return nil
}

// Reload takes sgd.yaml's section anew. If that was edited, it is in force at once, with no rollback, in place of any
// change that was applied.
func (m *Manager) Reload(declared *Settings) (changed bool) {
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.closed || Same(m.config.Declared, declared) {
		return false
	}
	m.config.Declared = declared
	m.restore("")
	return true
}

// SetPorts names the TCP ports that an untrusted Client Network admits.
func (m *Manager) SetPorts(ports []uint16) { m.shield.setPorts(ports) }

// Resign gives up the HA addresses for good, and returns when the other nodes have been told.
func (m *Manager) Resign() { m.groups.resign() }

// Close rolls a trial back and gives up the HA addresses. The rest of the network stays up, and so does the firewall.
func (m *Manager) Close() error {
	m.Resign()
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.timer != nil {
		m.restore("A change to the network was rolled back, because sgd is stopping.")
		m.awaitLeases()
	}
	m.closed = true
	m.stop()
	m.running.Wait()
	if m.lock != nil {
		return m.lock.Close()
	}
	return nil
}
