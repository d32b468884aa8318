package appliance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/appliance/volume"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

const (
	probeName = ".probe"
	// A volume is written to every few intervals, since cached reads go on working on a dead drive.
	intervalsBetweenProbes = 5
	intervalsBeforeRetry   = 60
)

// stateVolume is one that the keeper has found. Unless it has a fault, it is mounted.
type stateVolume struct {
	manifest
	drive Drive
	// current says that it had all of the volume in use at the last look.
	current bool
	probed  time.Time
	fault   error
	failed  time.Time
}

func (k *keeper) open(ctx context.Context, d Drive) *stateVolume {
	v := &stateVolume{drive: d}
	// e2fsck may have much to do, and a drive that hangs has not been read.
	const timeoutsToCheck = 10
	found, err := within(timeoutsToCheck*k.options.Timeout, func() (manifest, error) { return k.openVolume(ctx, d) })
	if v.manifest = found; err != nil {
		k.fail(v, err)
	} else if v.Node == (disk.NodeID{}) && d.Label != nil {
		v.Node = d.Label.Node
	}
	return v
}

func (k *keeper) fail(v *stateVolume, err error) {
	if v.fault == nil {
		k.log.Error("a state volume has failed", "drive", v.drive.String(), "error", err)
		v.fault, v.failed, v.current = err, k.options.Env.Now(), false
		k.unmount(v)
	}
}

func (k *keeper) retryDue(v *stateVolume) bool {
	return k.options.Env.Now().Sub(v.failed) > intervalsBeforeRetry*k.Interval
}

func (k *keeper) unmount(v *stateVolume) {
	dir := k.mountPoint(v.drive)
	if err := tryWithin(k.options.Timeout, func() error { return volume.Unmount(dir) }); err != nil {
		k.log.Warn("a state volume cannot be unmounted", "drive", v.drive.String(), "error", err)
	}
}

func (k *keeper) checkInUse() error {
	present, err := k.options.Drives()
	if err == nil && !slices.ContainsFunc(present, k.inUse.drive.is) {
		return errors.New("its drive is gone")
	}
	return k.probe(k.inUse)
}

func (k *keeper) probe(v *stateVolume) error {
	dir, now := k.mountPoint(v.drive), k.options.Env.Now()
	if !v.drive.device().MountedAt(dir) {
		return errors.New("it is no longer mounted")
	}
	if now.Sub(v.probed) < intervalsBetweenProbes*k.Interval {
		return nil
	}
	v.probed = now
	return tryWithin(k.options.Timeout, func() error {
		// Written in place, so that it also works on a full volume.
		file, err := os.OpenFile(filepath.Join(dir, probeName), os.O_WRONLY|os.O_CREATE, privateMode)
		if err != nil {
			return err
		}
		_, err = file.WriteString("probe\n")
		return errors.Join(err, file.Sync(), file.Close())
	})
}

// of returns the working volumes of a node, the best first.
func (k *keeper) of(id disk.NodeID) []*stateVolume {
	found := slices.DeleteFunc(k.allVolumes(), func(v *stateVolume) bool { return v.fault != nil || v.Node != id })
	slices.SortStableFunc(found, func(a, b *stateVolume) int {
		return cmp.Or(cmp.Compare(b.Generation, a.Generation), cmp.Compare(a.drive.Grade, b.drive.Grade),
			cmp.Compare(b.Term, a.Term), trueFirst(a.InUse, b.InUse))
	})
	return found
}

func (k *keeper) allVolumes() []*stateVolume {
	return slices.SortedFunc(maps.Values(k.volumes), func(a, b *stateVolume) int {
		return strings.Compare(a.drive.visit, b.drive.visit)
	})
}

// mirror copies the settings from the volume in use to the node's others.
func (k *keeper) mirror() {
	source, all, now := k.inUse, k.of(k.inUse.Node), k.options.Env.Now()
	if source.fault != nil {
		return
	}
	next, from := source.manifest, k.mountPoint(source.drive)
	next.Copies, next.Drives = max(next.Copies, len(all)), max(next.Drives, countOfNode(k.drives, next.Node))
	current, err := within(k.options.Timeout, func() (snapshot, error) { return refresh(from, next, now) })
	if err != nil {
		k.fail(source, err)
		return
	}
	source.manifest = current.manifest
	for _, v := range all {
		if v == source {
			continue
		}
		err, to := k.probe(v), k.mountPoint(v.drive)
		if err == nil {
			err = tryWithin(k.options.Timeout, func() error { return current.copyTo(to) })
		}
		if err != nil {
			k.fail(v, err)
			continue
		}
		if !v.current {
			k.log.Info("a second state volume is up to date", "drive", v.drive.String())
		}
		v.manifest, v.current = current.manifest, true
		v.InUse = false
	}
}

func (k *keeper) describe(state State, message string) Status {
	status := Status{State: state, Message: message, Volumes: []Volume{}, Problems: []string{}, Notices: []string{}}
	var grades []disk.Grade
	for _, v := range k.allVolumes() {
		d := v.drive
		shown := Volume{
			Device: d.Device, Serial: d.Serial, Grade: d.Grade, Size: units.Size(d.layout.StateSize), Role: Unused,
		}
		switch {
		case v.fault != nil:
			shown.Role, shown.Fault = Failed, v.fault.Error()
			status.Problems = append(status.Problems, fmt.Sprintf("The state volume on %v has failed: %v", d, v.fault))
		case v == k.inUse:
			shown.Role, grades = InUse, slices.Insert(grades, 0, d.Grade)
		case k.inUse != nil && v.current:
			shown.Role, grades = Standby, append(grades, d.Grade)
		}
		status.Volumes = append(status.Volumes, shown)
	}
	if nodes := k.likeliestNodes(); len(nodes) > 0 && k.inUse == nil && state != SettingUp && !k.Boot.Reinstall {
		status.WaitingVolume = statedir.Dir(k.mountPoint(k.of(nodes[0])[0].drive))
	}
	if state != Running || len(grades) == 0 {
		return status
	}
	if len(grades) < copies && k.inUse.Copies >= copies {
		status.Problems = append(status.Problems, "The configuration and the keys are on one drive only. "+
			"Put the other back, or replace it at the console.")
	} else {
		status.Notices = append(status.Notices, shortcomings(grades)...)
	}
	status.RecoveryPending = exists(k.recoveryPath())
	return status
}
