package appliance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/appliance/volume"
	"sgd/internal/units"
)

// Prepared is a drive that is ready to be added to the node.
type Prepared struct {
	// NewDrive is for the admin API's AddDrive or ReplaceDrive.
	admin.NewDrive
	// StateVolume says that it was given a state volume, which the keeper fills within seconds.
	StateVolume bool `json:"stateVolume"`
}

// PrepareDrive comes before a drive is added to a running node. It erases the drive if the choice allows that, and
// gives it a state volume if the node lacks one, or lacks one on flash. Replacing is the path, as the node lists it,
// of the drive that it is to replace, or empty. It can be repeated until the drive has been added.
func (m *Machine) PrepareDrive(ctx context.Context, choice DriveChoice, replacing string) (Prepared, error) {
	if choice.Serial == "" && choice.Device == "" {
		return Prepared{}, errors.New("give the new drive's serial or its device")
	}
	unlock, err := m.lockDrives(ctx)
	if err != nil {
		return Prepared{}, err
	}
	defer unlock()
	current, err := readManifest(string(m.options.StateDir))
	if err != nil {
		return Prepared{}, fmt.Errorf("the node has no state volume in use: %w", err)
	}
	drives, err := m.Drives()
	if err != nil {
		return Prepared{}, err
	}
	drive, err := choice.find(drives)
	if err != nil {
		return Prepared{}, err
	}
	holders := slices.DeleteFunc(slices.Clone(drives), func(d Drive) bool { return !m.holdsCopy(ctx, d, current.Node) })
	if !isAmong(drive, holders) || drive.Label != nil {
		if drive.StateVolume, err = m.renew(ctx, drive, choice, current.Node, holders, replacing); err != nil {
			return Prepared{}, err
		}
	}
	name := linkNames(drives)[slices.IndexFunc(drives, func(d Drive) bool { return d.Name == drive.Name })]
	path, err := m.link(name, drive.rawPath())
	return Prepared{admin.NewDrive{Path: path, Grade: drive.Grade}, drive.StateVolume}, err
}

func (m *Machine) holdsCopy(ctx context.Context, d Drive, id disk.NodeID) bool {
	if !d.StateVolume || d.leftOver {
		return false
	}
	found, err := within(m.options.Timeout, func() (manifest, error) { return m.openVolume(ctx, d) })
	return err == nil && found.Node == id
}

// renew leaves the drive blank or divided, and reports which.
func (m *Machine) renew(
	ctx context.Context, drive Drive, choice DriveChoice, id disk.NodeID, holders []Drive, replacing string,
) (divided bool, err error) {
	if err := choice.permits(drive); err != nil {
		return false, err
	}
	if err := m.checkNotNeeded(ctx, drive); err != nil {
		return false, err
	}
	size, staying, onFlash := usualStateSize(drive.Size), 0, 0
	for _, d := range holders {
		if like := units.Size(d.layout.StateSize); fits(like, drive.Size) {
			size = like
		}
		if d.Name != drive.Name && !sameFile(replacing, d.rawPath()) {
			staying++
			if d.Grade == disk.Flash {
				onFlash++
			}
		}
	}
	divided = fits(size, drive.Size) && (staying < copies || drive.Grade == disk.Flash && onFlash < copies)
	layout := Layout{Drives: []PlannedDrive{{drive, divided}}, StateSize: size}
	if err := m.clear(ctx, layout, true, nil); err != nil || !divided {
		return false, err
	}
	return true, m.withNewVolumes(ctx, []Drive{drive}, func(dirs []string) error {
		// With no generation it can only receive a copy.
		if err := writeManifest(dirs[0], manifest{Node: id}); err != nil {
			return err
		}
		return drive.device().Finish()
	})
}

// checkNotNeeded refuses a drive that the node relies on, whatever the consent.
func (m *Machine) checkNotNeeded(ctx context.Context, drive Drive) error {
	if drive.device().MountedAt(string(m.options.StateDir)) {
		return fmt.Errorf("%v holds the state volume in use", drive)
	}
	if drive.Label == nil {
		return nil
	}
	client, err := admin.Connect(m.options.StateDir)
	var status admin.Status
	if err == nil {
		status, err = client.Status(ctx)
	}
	if err != nil {
		return fmt.Errorf("%v holds %s, and only the running node can tell whether it needs that: %w",
			drive, cmp.Or(drive.Holds, "a node"), err)
	}
	if slices.ContainsFunc(status.Drives, func(d admin.Drive) bool { return d.ID == drive.Label.Drive && d.HoldsData }) {
		return fmt.Errorf("%v is this node's drive %s, which still holds data", drive, drive.Label.Drive.Short())
	}
	return nil
}

// openVolume mounts a drive's state volume. One that has never been filled has the zero manifest.
func (m *Machine) openVolume(ctx context.Context, d Drive) (manifest, error) {
	dir := m.mountPoint(d)
	if err := d.device().Mount(ctx, dir); err != nil {
		return manifest{}, err
	}
	found, err := loadManifest(dir)
	if err != nil {
		return manifest{}, errors.Join(err, volume.Unmount(dir))
	}
	return found, nil
}
