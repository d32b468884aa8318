package link

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"
)

const (
	// A burst of events is answered at once, and a storm with a few passes a second.
	passBurst    = 10
	passInterval = 250 * time.Millisecond
	// retryInterval follows a failed step, whose own events must not make the links flap.
	retryInterval = 2 * time.Second
	// resyncInterval catches what no event reports.
	resyncInterval = 10 * time.Second
	readyPoll      = 100 * time.Millisecond

	// lockName is an abstract socket: there is one in each network namespace, and it goes with its process.
	lockName = "@sgd/network"
)

// Options are what a Reconciler needs from its surroundings. Now and Log are required.
type Options struct {
	Now func() time.Time
	Log *slog.Logger
	// ResolvConf is where the DNS settings are written, if anywhere.
	ResolvConf string
	// NTPFile is where the time servers are written, if anywhere: a comment line, and then one server a line.
	NTPFile string
	// Protect is told in each pass which interfaces are untrusted, before they get addresses. If it fails or is nil,
	// they get none.
	Protect func(interfaces []string) error
	// Reconciled, if set, is called after each pass.
	Reconciled func(Status)
}

// Reconciler keeps the kernel's network as the settings declare. Its methods are safe for concurrent use.
type Reconciler struct {
	options Options
	woken   chan struct{}
	changes chan change

	// These belong to Run.
	lock      net.PacketConn
	leasers   map[Role]*leaser
	protected []string

	mu   sync.Mutex
	last outcome
}

type change struct {
	settings Settings
	done     chan struct{}
}

// New returns a Reconciler that touches nothing until Apply is called.
func New(options Options) *Reconciler {
	return &Reconciler{options: options, woken: make(chan struct{}, 1), changes: make(chan change)}
}

// Apply makes the settings the wanted ones, and returns after a pass with them; leases come later. Run must be
// running. What the kernel refuses is not an error but a problem in Status, and is tried again. The caller does not
// change the settings afterwards.
func (r *Reconciler) Apply(ctx context.Context, settings Settings) error {
	if err := settings.validate(); err != nil {
		return err
	}
	c := change{settings, make(chan struct{})}
	select {
	case r.changes <- c:
		<-c.done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// WaitReady returns when every network is up, or with the context's error. It returns the last status either way.
func (r *Reconciler) WaitReady(ctx context.Context) (Status, error) {
	for {
		status := r.Status()
		if status.Ready() {
			return status, nil
		}
		select {
		case <-ctx.Done():
			return status, ctx.Err()
		case <-time.After(readyPoll):
		}
	}
}

// Run works until ctx ends, and leaves the network as it is. It is called once.
func (r *Reconciler) Run(ctx context.Context) {
	var current change
	select {
	case current = <-r.changes:
	case <-ctx.Done():
		return
	}
	defer r.release()
	if events, err := subscribe(); err != nil {
		r.options.Log.Warn("repairs of the network will be slow", "error", err)
	} else {
		var relaying sync.WaitGroup
		relaying.Go(func() { relay(events, r.wake) })
		defer relaying.Wait()
		defer events.Close()
	}
	limiter := rate.NewLimiter(rate.Every(passInterval), passBurst)
	for {
		woken, pause := r.woken, resyncInterval
		if !r.reconcile(ctx, current.settings) {
			woken, pause = nil, retryInterval
		}
		if current.done != nil {
			close(current.done)
			current.done = nil
		}
		select {
		case current = <-r.changes:
		case <-time.After(pause):
		case <-woken:
			if limiter.Wait(ctx) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

func (r *Reconciler) wake() {
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

// acquire keeps two processes from undoing each other's work for ever.
func (r *Reconciler) acquire() (err error) {
	if r.lock == nil {
		r.lock, err = net.ListenPacket("unixgram", lockName)
	}
	if errors.Is(err, unix.EADDRINUSE) {
		return errors.New("another sgd process manages this machine's network")
	}
	return err
}

func (r *Reconciler) release() {
	for _, l := range r.leasers {
		l.stop()
	}
	if r.lock != nil {
		_ = r.lock.Close() // Nothing was written to it.
	}
}
