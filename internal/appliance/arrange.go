package appliance

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"sgd/disk"
	"sgd/internal/appliance/volume"
)

// arrange sees to it that the right volume is the state directory, or says why none is.
func (k *keeper) arrange(ctx context.Context) (status Status, running bool) {
	if k.inUse != nil {
		best := k.of(k.inUse.Node)[0]
		if best.Generation <= k.inUse.Generation {
			return Status{}, true
		}
		k.log.Warn("a state volume with newer settings has appeared; restarting on it", "drive", best.drive.String())
		if err := k.release(ctx); err != nil {
			return k.describe(Held, "The node cannot be stopped: "+err.Error()), false
		}
		return k.use(ctx, best)
	}
	// A keeper that is restarted leaves the node as it is.
	for _, v := range k.allVolumes() {
		if v.fault == nil && v.drive.device().MountedAt(string(k.options.StateDir)) {
			k.inUse = v
			return k.arrange(ctx)
		}
	}
	best, state, message := k.choose(ctx)
	if best == nil {
		return k.describe(state, message), false
	}
	return k.use(ctx, best)
}

// choose returns the volume to start the node on, or else the state and the reason.
func (k *keeper) choose(ctx context.Context) (*stateVolume, State, string) {
	settled := k.options.Env.Now().Sub(k.survey.lastArrival) >= k.options.Patience
	for _, v := range k.allVolumes() {
		if errors.Is(v.fault, errNewer) {
			return nil, Held, fmt.Sprintf("On %v, %v. Boot the newer image.", v.drive, v.fault)
		}
	}
	nodes := k.likeliestNodes()
	switch {
	case k.Boot.Reinstall && len(nodes) > 0 && !k.madeSinceBoot():
		return nil, Held, "The node is not started, because the kernel command line has " + reinstallOption + "."
	case len(nodes) == 1:
		return k.chooseOf(nodes[0], settled)
	case !settled:
		return nil, Searching, "Looking for drives."
	case len(nodes) > 1:
		return nil, Held, "The drives are of several nodes, and none has more than the others. Take the strangers out."
	case slices.ContainsFunc(k.drives, func(d Drive) bool { return d.ofNode }):
		return nil, NeedsRecovery, "The drives hold a node, but no state volume of it works. " +
			"Put one of its state drives back, or recover it with its recovery file. Nothing has been changed."
	case k.Boot.Setup != "":
		state, message := k.tryUnattended(ctx)
		return nil, state, message
	case slices.ContainsFunc(k.drives, func(d Drive) bool { return d.leftOver }):
		return nil, Blank, "A set-up was interrupted before the node had stored anything. Set it up again."
	}
	return nil, Blank, "This machine is not set up."
}

// likeliestNodes returns the nodes that have the most raw drives here, if they have a state volume. So a state drive
// from another machine never passes for this one's.
func (k *keeper) likeliestNodes() (nodes []disk.NodeID) {
	most := 0
	for _, d := range k.drives {
		if d.Label != nil {
			most = max(most, countOfNode(k.drives, d.Label.Node))
		}
	}
	for _, v := range k.allVolumes() {
		if v.fault == nil && v.Generation > 0 && countOfNode(k.drives, v.Node) == most && !slices.Contains(nodes, v.Node) {
			nodes = append(nodes, v.Node)
		}
	}
	return nodes
}

func (k *keeper) chooseOf(id disk.NodeID, settled bool) (*stateVolume, State, string) {
	volumes, present := k.of(id), countOfNode(k.drives, id)
	best, allCopies := volumes[0], len(volumes) >= min(volumes[0].Copies, copies)
	if os.Remove(k.runPath(startAnywayName)) == nil {
		k.trusted = true
	}
	switch {
	case best.current, allCopies && present >= best.Drives:
		return best, Running, ""
	case !settled:
		return nil, Searching, fmt.Sprintf("Waiting for more drives: %d of the node's %d are here.", present, best.Drives)
	case !allCopies && 2*present <= best.Drives && !k.trusted:
		return nil, Doubtful, fmt.Sprintf("Only %d of the node's %d drives are here, and its other state volume is not. "+
			"The missing ones may hold newer data. Put them back, or start anyway if they are lost.", present, best.Drives)
	}
	return best, Running, ""
}

// use makes a volume the state directory.
func (k *keeper) use(ctx context.Context, v *stateVolume) (status Status, running bool) {
	next := v.manifest
	for _, other := range k.of(v.Node) {
		if other.Term > next.Term {
			next.Term, next.InUse = other.Term, false
		}
	}
	// Clears up after a keeper that ended while its volume failed.
	if err := k.release(ctx); err != nil {
		return k.describe(Held, "The node cannot be stopped: "+err.Error()), false
	}
	dir, stateDir, takesOver := k.mountPoint(v.drive), string(k.options.StateDir), !next.InUse
	if takesOver {
		k.log.Warn("a state volume takes over; the index is rebuilt from the raw drives", "drive", v.drive.String())
		next.Term, next.InUse = next.Term+1, true
	}
	err := tryWithin(k.options.Timeout, func() error {
		if takesOver {
			if err := dropIndex(dir); err != nil {
				return err
			}
		}
		return writeManifest(dir, next)
	})
	if err == nil {
		err = volume.Bind(dir, stateDir)
	}
	if err != nil {
		k.fail(v, err)
		return k.describe(Searching, "Looking for another state volume."), false
	}
	v.manifest, v.current, k.inUse = next, false, v
	return Status{}, true
}
