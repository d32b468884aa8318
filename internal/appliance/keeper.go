package appliance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"sgd/internal/appliance/volume"
	"sgd/internal/atomicfile"
)

// Services start and stop what runs on the state directory.
type Services interface {
	// Start is called when the state directory is mounted, and again after a failure. It does not wait for the node.
	Start(ctx context.Context) error
	// Stop returns when the node has gone. Its state directory may be dead, so it need not be gentle.
	Stop(ctx context.Context) error
}

// KeepOptions say how to keep a machine.
type KeepOptions struct {
	Services Services
	Boot     BootOptions
	// Interval is the time between two looks at the drives and the files.
	Interval time.Duration
}

// keeper is the state of Keep. Only its jobs run beside it.
type keeper struct {
	*Machine
	KeepOptions
	log    *slog.Logger
	survey survey
	drives []Drive
	// volumes are by the visit of their drive.
	volumes map[string]*stateVolume
	inUse   *stateVolume
	started bool
	// trusted says that a person has accepted the drives as they are.
	trusted bool

	jobs                 sync.WaitGroup
	unattended, handover job
	// disconnect is set while the machine has the network for an unattended set-up.
	disconnect func()
	// refused belongs to the unattended job.
	refused   refusal
	published Status
}

// Keep finds the node's state volumes, starts the node on the newest, copies its settings to the others, and moves it
// to one of those if that drive fails. When ctx ends it stops the node and unmounts them.
func (m *Machine) Keep(ctx context.Context, options KeepOptions) error {
	unlock, err := m.tryLock("keeper.lock")
	if errors.Is(err, ErrBusy) {
		return errors.New("another sgd already keeps this machine's state volumes")
	} else if err != nil {
		return err
	}
	defer unlock()
	k := &keeper{
		Machine: m, KeepOptions: options, log: m.options.Env.Log, volumes: map[string]*stateVolume{},
		survey: survey{machine: m, lastArrival: m.options.Env.Now()},
	}
	if err := k.listen(ctx); err != nil {
		return err
	}
	for ok := true; ok; ok = pause(ctx, options.Interval) {
		k.publish(k.step(ctx))
	}
	k.jobs.Wait()
	k.leaveNetwork()
	return k.close(context.WithoutCancel(ctx))
}

func (k *keeper) step(ctx context.Context) Status {
	if k.inUse != nil {
		if err := k.checkInUse(); err != nil {
			k.fail(k.inUse, err)
		}
		if k.inUse.fault != nil {
			if err := k.release(ctx); err != nil {
				return k.describe(Held, "The state volume has failed, and the node cannot be stopped: "+err.Error())
			}
		}
	}
	unlock, err := k.tryLock(drivesLock)
	if err == nil {
		defer unlock()
		err = k.look(ctx)
	}
	switch {
	case err != nil && k.inUse != nil:
		return k.published
	case errors.Is(err, ErrBusy):
		k.leaveNetwork() // A set-up that joins a grid needs the ports.
		return k.describe(SettingUp, "The drives are being set up.")
	case err != nil:
		return k.describe(Searching, "The drives cannot be listed: "+err.Error())
	}
	if status, running := k.arrange(ctx); !running {
		return status
	}
	return k.run(ctx)
}

// look brings the keeper's picture of the drives and their volumes up to date.
func (k *keeper) look(ctx context.Context) error {
	if os.Remove(k.runPath(changedName)) == nil {
		k.survey.forgetContents()
		for visit, v := range k.volumes {
			if v != k.inUse {
				delete(k.volumes, visit)
			}
		}
	}
	drives, err := k.survey.drives()
	if err != nil {
		return err
	}
	k.drives = drives
	for visit, v := range k.volumes {
		if v != k.inUse && !slices.ContainsFunc(drives, func(d Drive) bool { return d.visit == visit }) {
			k.log.Warn("a state volume is gone", "drive", v.drive.String())
			k.unmount(v)
			delete(k.volumes, visit)
		}
	}
	for _, d := range drives {
		if v := k.volumes[d.visit]; v != nil && (v.fault == nil || v == k.inUse || !k.retryDue(v)) {
			v.drive = d
		} else if d.StateVolume && !d.leftOver {
			k.volumes[d.visit] = k.open(ctx, d)
		}
	}
	return nil
}

// run does a running node's upkeep.
func (k *keeper) run(ctx context.Context) Status {
	var problems []string
	if err := k.relink(k.drives, k.inUse.Node); err != nil {
		problems = append(problems, "Not all drives can be offered to the node: "+err.Error())
	}
	k.mirror()
	if !k.started && k.inUse.fault == nil {
		k.leaveNetwork()
		if err := k.Services.Start(ctx); err != nil {
			problems = append(problems, "The node cannot be started: "+err.Error())
		} else {
			k.started = true
		}
	}
	if _, notRunning := k.options.StateDir.ReadAddresses(); notRunning == nil && exists(k.handoverPath()) {
		if err := k.handover.keepTrying(ctx, k, k.handOver); err != nil {
			problems = append(problems, "The recovery file has not been handed over yet: "+err.Error())
		}
	}
	status := k.describe(Running, "The state directory is on "+k.inUse.drive.String()+".")
	status.Problems = append(status.Problems, problems...)
	return status
}

func (k *keeper) publish(status Status) {
	if status.State != k.published.State || status.Message != k.published.Message {
		k.log.Info(status.Message, "state", status.State)
	}
	for _, problem := range status.Problems {
		if !slices.Contains(k.published.Problems, problem) {
			k.log.Warn(problem)
		}
	}
	k.published = status
	text, err := json.Marshal(status)
	if err == nil {
		err = atomicfile.Write(k.runPath(statusName), text, privateMode)
	}
	if err != nil {
		k.log.Error("the status cannot be published", "error", err)
	}
}

// release takes the state directory away from the node.
func (k *keeper) release(ctx context.Context) error {
	if err := k.Services.Stop(ctx); err != nil {
		return err
	}
	stateDir := string(k.options.StateDir)
	if err := tryWithin(k.options.Timeout, func() error { return volume.Unmount(stateDir) }); err != nil {
		return err
	}
	k.inUse, k.started = nil, false
	return nil
}

func (k *keeper) close(ctx context.Context) (err error) {
	if k.inUse != nil {
		if err := k.Services.Stop(ctx); err != nil {
			return fmt.Errorf("stop the node: %w", err)
		}
		k.mirror()
		err = volume.Unmount(string(k.options.StateDir))
	}
	for _, v := range k.volumes {
		k.unmount(v)
	}
	return errors.Join(err, os.Remove(k.runPath(statusName)))
}

// job is work that waits for the network, and so must not hold the keeper up.
type job struct {
	mu      sync.Mutex
	running bool
	ended   time.Time
	err     error
}

// keepTrying starts work unless it is running or has just ended, and returns how it last ended.
func (j *job) keepTrying(ctx context.Context, k *keeper, work func(context.Context) error) error {
	const intervalsBetweenTries = 3
	j.mu.Lock()
	defer j.mu.Unlock()
	if now := k.options.Env.Now; !j.running && now().Sub(j.ended) > intervalsBetweenTries*k.Interval {
		j.running = true
		k.jobs.Go(func() {
			err := work(ctx)
			j.mu.Lock()
			defer j.mu.Unlock()
			j.running, j.ended, j.err = false, now(), err
		})
	}
	return j.err
}
