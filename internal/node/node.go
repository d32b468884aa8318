// Package node wires sgd's parts into a running node, and does the work on a stopped one: Init, Recover and Check.
//
// Invariants:
//   - Whatever opens the drives holds the state directory's lock.
//   - A node serves only with the master key whose fingerprint its local group records (table 'K'). Only Init makes
//     or fetches a key, for drives that it formats, and it writes the recovery file first.
//   - A start takes the state directory, brings the network up and takes the ports before it opens a drive.
//   - A stop gives up the HA addresses, ends the requests and then the background work, and closes the storage.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sgd/disk/hardware"
	"sgd/ilm/scanner"
	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/cloud"
	"sgd/internal/cluster"
	"sgd/internal/codec"
	"sgd/internal/config"
	"sgd/internal/drivebook"
	"sgd/internal/endpoint"
	"sgd/internal/federation"
	"sgd/internal/grid"
	"sgd/internal/heal"
	"sgd/internal/lockclock"
	"sgd/internal/maintenance"
	"sgd/internal/network"
	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/query/budget"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
	"sgd/internal/tenant"
	"sgd/internal/yield"
	"sgd/systemd"
)

// DefaultDrainTimeout is how long a stop waits for requests before it cuts them off.
const DefaultDrainTimeout = 20 * time.Second

// Env is what a node needs from its surroundings.
type Env struct {
	Now    func() time.Time
	Boot   lockclock.Boot
	Random io.Reader // cryptographically strong, and safe for concurrent use
	Log    *slog.Logger
	// CredentialsDir is systemd's $CREDENTIALS_DIRECTORY, or empty.
	CredentialsDir string
	Version        string
	// Profiling serves Go's profiles on the admin API.
	Profiling bool
	// DrainTimeout may be zero for the default.
	DrainTimeout time.Duration
	Service      Service
	// Machine is where the drives' hardware is found. Without it there is none.
	Machine hardware.Root
	// AskDrive may be nil for hardware.Ask.
	AskDrive func(hardware.Drive) (hardware.Health, error)
	// Host may be nil.
	Host Host
}

// Node is an open node.
type Node struct {
	Storage *storage.Storage
	Cluster *cluster.Cluster
	Healer  *heal.Healer
	Grid    *grid.Settings
	Tenants *tenant.Store
	Objects *object.Store
	ILM     *scanner.Service
	Network *network.Manager
	// Endpoints are the load-balancer endpoints.
	Endpoints  *endpoint.Service
	Access     *access.Service
	Federation *federation.Service
	// Metrics is what /metrics shows. Any part may register its own.
	Metrics *prometheus.Registry
	// Outbound guards the connections to other systems.
	Outbound *outbound.Guard
	Outbox   *outbox.Outbox
	Cloud    *cloud.Service
	Platform *platform.Service

	config   *config.Config
	env      Env
	dir      statedir.Dir
	lock     *statedir.Lock
	clock    *lockclock.Clock
	front    *front
	shown    *shownCertificates
	started  time.Time
	serving  atomic.Bool
	stopping atomic.Bool
	live     live
	// probes asks for a look at the drives. The channel sent is closed when that is done.
	probes chan chan struct{}

	book         *drivebook.Book
	maintenance  *maintenance.Mode
	alertSources []alert.Source
	monitoring   monitoring
	selectMemory *budget.Pool
}

// Open takes the state directory, the ports and the drives. Connections wait until Run. The caller calls Close.
func Open(ctx context.Context, settings *config.Config, env Env) (*Node, error) {
	n := &Node{
		config: settings, env: env, dir: statedir.Dir(settings.StateDir), started: env.Now(),
		probes: make(chan chan struct{}), Metrics: prometheus.NewRegistry(),
		selectMemory: budget.NewPool(int64(settings.Memory.Select)),
	}
	n.live.settings.Store(settings)
	n.AddAlerts(n.live.alerts)
	if env.Host != nil {
		n.alertSources = append(n.alertSources, env.Host.Alerts)
	}
	if err := n.open(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) open(ctx context.Context) error {
	if err := refuseUnfinished(n.dir); err != nil {
		return SetupError{err}
	}
	key, err := loadKey(n.dir, n.env)
	if err != nil {
		return SetupError{err}
	}
	if n.lock, err = n.dir.Lock(); err != nil {
		return err
	}
	if err := n.openNetwork(); err != nil {
		return err
	}
	defer n.announceStart()()
	if n.Storage, err = openFollowing(ctx, n.live.settings.Load, n.env); err != nil {
		return err
	}
	if err := checkKey(n.Storage, key); errors.Is(err, ErrWrongKey) {
		return fmt.Errorf("%w. Run 'sgd recover' with the grid's recovery file", err)
	} else if err != nil {
		return err
	}
	if err := n.openField(); err != nil {
		return err
	}
	keyring := secret.NewKeyring(key, n.env.Random)
	identity, err := membership{n.config, n.env, keyring, n.whileWaiting()}.enter(ctx, n.Storage)
	if err != nil {
		return err
	}
	if err := n.openServices(keyring, cluster.Config{Identity: identity, MasterKey: key}); err != nil {
		return err
	}
	return n.mountHandlers(keyring)
}

func (n *Node) openServices(keyring *secret.Keyring, member cluster.Config) (err error) {
	group, env := n.Storage.Meta.Grid(), n.env
	if n.Grid, err = grid.Open(group); err != nil {
		return err
	}
	n.openOutbound()
	n.clock, err = lockclock.Open(lockclock.Config{
		Group: n.Storage.Meta.Local(), Wall: env.Now, Boot: env.Boot, Log: env.Log, LocksExist: n.locksExist,
	})
	if err != nil {
		return err
	}
	nodeDelay := func() time.Duration { return n.Grid.Options().NodeDelay.Duration }
	member.Storage, member.Clock = n.Storage, n.clock
	member.Maintenance, member.NodeDelay = n.maintenance.Active, nodeDelay
	member.Now, member.Random, member.Log = env.Now, env.Random, env.Log
	n.Cluster = cluster.New(member)
	n.Tenants = tenant.New(group, keyring, env.Now, env.Random)
	n.openFederation(keyring)
	if err := n.openMonitoring(keyring); err != nil {
		return err
	}
	clients := yield.New(yield.Config{Traffic: n.clientTraffic})
	n.Storage.Pool.WatchClients(clients.Present)
	n.Healer = heal.New(heal.Config{
		Storage: n.Storage, Now: env.Now, Log: env.Log, NodeDelay: nodeDelay, Clients: clients,
		Rate:         func() int64 { return int64(n.Grid.Options().BackgroundRate) },
		RebuildDelay: func() time.Duration { return n.Grid.Options().RebuildDelay.Duration },
	})
	n.openCloud(keyring)
	n.ILM, err = scanner.Open(scanner.Config{
		Cloud:   n.Cloud,
		Acted:   n.monitoring.AuditLog.ILM,
		Storage: n.Storage, Tenants: n.Tenants, Pace: n.Healer.Pace, Clients: clients, Now: env.Now, Log: env.Log,
	})
	if err != nil {
		return err
	}
	n.Objects = object.New(object.Config{
		Meta: n.Storage.Meta, Blobs: n.Storage.Blobs, Planner: n.ILM, Reevaluate: n.ILM.Reevaluate, Keyring: keyring,
		Options: n.Grid.Options, Quota: n.quota, Cloud: n.Cloud,
		Now: env.Now, LockClock: n.Cluster.LockTime, Random: env.Random, Logger: env.Log,
	})
	n.Outbox = outbox.New(outbox.Config{Meta: n.Storage.Meta, Now: env.Now, Log: env.Log})
	n.AddAlerts(n.Outbox.Alerts)
	n.openPlatform(keyring)
	n.attachCloud()
	n.ILM.Attach(n.Objects)
	return nil
}

// background is all the work that runs beside the requests. Each returns when its context ends.
func (n *Node) background() []func(context.Context) {
	return []func(context.Context){
		n.runUpkeep, n.Cluster.Run, n.Cloud.Run, n.book.Run, n.clock.Run, n.answerProbes, n.monitoring.run,
		n.announce, n.feedWatchdog, n.answerHangups, n.Endpoints.Run, n.runAccess,
		n.Federation.Run, n.lendCache,
	}
}

// upkeep is the background work that maintenance pauses. Each returns when its context ends, and can be run again.
func (n *Node) upkeep() []func(context.Context) {
	return []func(context.Context){n.Healer.Run, n.Objects.Run, n.ILM.Run, n.Outbox.Run, n.Platform.Run}
}

// Addresses are where the node listens, with the ports that it was given.
func (n *Node) Addresses() statedir.Addresses {
	addresses := n.front.addresses
	if n.live.open.Load() {
		addresses.Grid = n.Storage.Peers.Address()
	}
	return addresses
}

// Run serves until ctx ends, or until the node cannot go on, which is an error. It is called once.
func (n *Node) Run(ctx context.Context) error {
	// Background work outlasts the requests, since an upload may be waiting for compaction.
	working, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	for _, work := range n.background() {
		workers.Go(func() { work(working) })
	}
	err := n.serve(ctx)

	n.Network.Resign()
	n.env.Log.Info("stopping")
	n.stopping.Store(true)
	n.notify(systemd.Stopping(stoppingStatus))
	n.drain()
	stopWork()
	workers.Wait()
	if n.Storage.Meta.Err() == nil {
		if err := n.clock.Save(context.WithoutCancel(ctx)); err != nil {
			n.env.Log.Warn("locks may end late after a reboot", "error", err)
		}
	}
	return err
}

func (n *Node) serve(ctx context.Context) error {
	failed, addresses := n.front.serve(), n.Addresses()
	if err := n.dir.WriteAddresses(addresses); err != nil {
		return fmt.Errorf("publish the node's addresses: %w", err)
	}
	n.Endpoints.Reconcile() // An HA address must not arrive before its ports are open.
	n.serving.Store(true)
	n.env.Log.Info("serving", "version", n.env.Version,
		"https", addresses.HTTPS, "http", addresses.HTTP, "admin", addresses.Admin)
	n.notify(systemd.Ready(n.statusLine()))
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return err
	case <-n.Cluster.Removed():
		return SetupError{roster.ErrRemoved}
	case <-n.Storage.Meta.Damaged():
		if err := n.Storage.Meta.Err(); codec.Newer(err) {
			return SetupError{err}
		}
		return fmt.Errorf("%w. Start sgd again: it rebuilds the index from the drives", n.Storage.Meta.Err())
	}
}

// Close gives up the ports, the drives and the state directory. Run has returned, or was never called.
func (n *Node) Close() (err error) {
	if n.Network != nil {
		err = n.Network.Close()
	}
	if n.front != nil {
		n.drain()
	}
	n.monitoring.close()
	if n.Storage != nil {
		err = errors.Join(err, n.Storage.Close())
	}
	if n.lock != nil {
		err = errors.Join(err, n.lock.Close())
	}
	return err
}

func (n *Node) notify(err error) {
	if err != nil {
		n.env.Log.Warn("systemd was not told", "error", err)
	}
}

func (n *Node) ready() bool {
	return !n.stopping.Load() && !n.maintenance.Active() && n.Storage.Meta.Err() == nil && n.Cluster.InTouch()
}

func (n *Node) locksExist() (bool, error) {
	// A node that is out of touch cannot know that there are none.
	if n.Objects.Sync(context.Background()) != nil {
		return true, nil //nolint:nilerr // see above
	}
	buckets, err := n.Objects.AllBuckets()
	return slices.ContainsFunc(buckets, func(b *object.Bucket) bool { return b.ObjectLock || b.Compliance != nil }), err
}

func (n *Node) quota(account tenant.AccountID) (int64, error) {
	t, err := n.Tenants.Get(account)
	return t.QuotaBytes, err
}

// TenantUsage implements admin.UsageSource.
func (n *Node) TenantUsage(account tenant.AccountID) (admin.Usage, error) {
	usage, err := n.Objects.Usage(account)
	return admin.Usage{Buckets: len(usage.Buckets), Objects: usage.Objects, Bytes: usage.Bytes}, err
}
