package appliance

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"sgd/internal/appliance/volume"
	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/internal/secret"
	"sgd/internal/units"
)

// Recover gives a node that has lost all its state volumes new ones, from its drives and the text of its recovery
// file. The plan is as for SetUp, since the configuration was lost too, but its Drives are only those that get a state
// volume: one or two new ones. It needs none where one of the node's drives has a damaged volume, which is formatted
// anew. No raw space of the node is changed, and that of a new drive is left for PrepareDrive.
func (m *Machine) Recover(ctx context.Context, plan Plan, recoveryText []byte, progress Progress) (Result, error) {
	if plan.AllDrives != nil || len(plan.Drives) > copies {
		return Result{}, fmt.Errorf("a recovery takes at most %d new drives, for the state volumes", copies)
	}
	if plan.Join != "" {
		return Result{}, errors.New("a recovery takes no join token: the node keeps its place in its grid")
	}
	if err := plan.validate(nil); err != nil {
		return Result{}, err
	}
	progress.say("Reading the drives")
	drives, unlock, err := m.takeDrives(ctx)
	if err != nil {
		return Result{}, err
	}
	defer unlock()
	recoveryFile := m.runPath(node.RecoveryFileName)
	defer os.Remove(recoveryFile)
	members, err := membersOf(drives, recoveryFile, recoveryText)
	if err != nil {
		return Result{}, err
	}
	layout, err := m.recoveryLayout(ctx, plan, drives, members)
	if err != nil {
		return Result{}, err
	}
	if err := m.renewVolumes(ctx, layout, members, progress); err != nil {
		return Result{}, err
	}
	result, holders := Result{Layout: layout}, layout.holders()
	err = m.withNewVolumes(ctx, holders, func(dirs []string) error {
		progress.say("Rebuilding the index from %d drives", len(members))
		settings := plan.settings(dirs[0], m.options.LinkDir)
		settings.Drives = nil
		for i, name := range linkNames(members) {
			path, err := m.link(name, members[i].rawPath())
			if err != nil {
				return err
			}
			settings.Drives = append(settings.Drives, config.Drive{Path: path})
		}
		recovered, err := node.Recover(ctx, settings, recoveryFile, m.options.Env)
		if result.Summary = recovered.Summary; err != nil {
			return err
		}
		progress.say("Storing the configuration and the keys")
		return m.commit(plan, result.Summary, holders, dirs)
	})
	return result, err
}

// membersOf writes the recovery file, and returns the drives of that node of its grid which has the most here.
func membersOf(drives []Drive, path string, text []byte) ([]Drive, error) {
	if err := os.WriteFile(path, text, privateMode); err != nil {
		return nil, err
	}
	recovery, err := secret.ReadRecovery(path)
	if err != nil {
		return nil, err
	}
	members := slices.DeleteFunc(slices.Clone(drives), func(d Drive) bool {
		return d.Label == nil || d.Label.Grid.String() != recovery.GridID
	})
	if len(members) == 0 {
		return nil, fmt.Errorf("the recovery file is of grid %s, and none of the drives is. Nothing was changed",
			recovery.GridID)
	}
	id := slices.MaxFunc(members, func(a, b Drive) int {
		return countOfNode(members, a.Label.Node) - countOfNode(members, b.Label.Node)
	}).Label.Node
	return slices.DeleteFunc(members, func(d Drive) bool { return d.Label.Node != id }), nil
}

func (m *Machine) recoveryLayout(ctx context.Context, plan Plan, drives, members []Drive) (layout Layout, err error) {
	if len(plan.Drives) > 0 {
		if layout, err = plan.Layout(drives); err != nil {
			return Layout{}, err
		}
	}
	for _, d := range layout.Drives {
		if isAmong(d.Drive, members) {
			return Layout{}, fmt.Errorf("%v holds data of the node that is to be recovered: choose a new drive", d)
		}
		if !d.GetsState {
			return Layout{}, fmt.Errorf("%v has no room for a state volume", d)
		}
	}
	for _, d := range members {
		if !d.StateVolume {
			continue
		}
		if m.hasUsableVolume(ctx, d) {
			return Layout{}, fmt.Errorf("%v has a state volume that works, so the node needs no recovery", d)
		}
		layout.Drives = append(layout.Drives, PlannedDrive{Drive: d, GetsState: true})
		if layout.StateSize == 0 {
			layout.StateSize = units.Size(d.layout.StateSize)
		}
	}
	if len(layout.Drives) == 0 {
		return Layout{}, errors.New("none of the node's drives has a place for a state volume: choose a new drive for it")
	}
	slices.SortStableFunc(layout.Drives, fittestFirst)
	layout.Notices = nil
	return layout, nil
}

func (m *Machine) hasUsableVolume(ctx context.Context, d Drive) bool {
	found, err := m.openVolume(ctx, d)
	return err == nil && found.Generation > 0 || errors.Is(err, errNewer)
}

// renewVolumes divides the new drives. On the node's own it only formats the state partition.
func (m *Machine) renewVolumes(ctx context.Context, layout Layout, members []Drive, progress Progress) error {
	fresh := layout
	fresh.Drives = slices.DeleteFunc(slices.Clone(layout.Drives), func(d PlannedDrive) bool {
		return isAmong(d.Drive, members)
	})
	if err := m.clear(ctx, fresh, true, progress); err != nil {
		return err
	}
	for _, d := range layout.Drives {
		if isAmong(d.Drive, members) {
			progress.say("Formatting the damaged state volume on %v", d)
			if err := errors.Join(volume.Unmount(m.mountPoint(d.Drive)), d.device().MakeFileSystem(ctx)); err != nil {
				return err
			}
		}
	}
	return nil
}

func isAmong(drive Drive, drives []Drive) bool {
	return slices.ContainsFunc(drives, func(d Drive) bool { return d.Name == drive.Name })
}
