package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/storage"
)

// findDrive also knows a drive by its serial, and by another of its paths,
// such as /dev/sdb for a name in /dev/disk/by-id.
func (n *Node) findDrive(name string) (*admin.Drive, error) {
	drive, err := n.Storage.FindDrive(name)
	if errors.Is(err, storage.ErrNoSuchDrive) {
		drives := n.Storage.Drives()
		alias := func(d storage.Drive) bool { return d.Failure == nil && sameFile(d.Name, name) }
		if i := slices.IndexFunc(drives, alias); i >= 0 {
			drive, err = drives[i], nil
		} else if id, found := n.book.WithSerial(name); found {
			drive, err = n.Storage.FindDrive(id.String())
		}
	}
	if err != nil {
		return nil, err
	}
	described := describeDrives(n.Storage, []storage.Drive{drive})
	n.addHardware(context.Background(), described)
	return &described[0], nil
}

// AddDrive implements admin.Node.
func (n *Node) AddDrive(drive admin.NewDrive) (admin.DriveChange, error) {
	if n.Storage.Roster.Gateway() {
		return admin.DriveChange{}, fmt.Errorf("%w: this node is a gateway, and takes no drives for data", storage.ErrRefused)
	}
	return n.addDrive(drive, admin.Drive{})
}

// addDrive is given the drive that is replaced, or the zero one.
func (n *Node) addDrive(drive admin.NewDrive, old admin.Drive) (_ admin.DriveChange, err error) {
	if own, err := n.findDrive(drive.Path); err == nil && own.State == admin.DriveOK && exists(drive.Path) {
		return admin.DriveChange{}, fmt.Errorf("%w: %s is already this node's drive %s",
			storage.ErrRefused, drive.Path, own.ID.Short())
	}
	if host := n.env.Host; host != nil {
		if drive, err = host.PrepareDrive(drive, old.Path); err != nil {
			return admin.DriveChange{}, adviseWipe(err)
		}
	}
	configured, listed := Listed(n.live.settings.Load(), drive.Path)
	id, err := n.Storage.AddDrive(drive.Path, cmp.Or(drive.Grade, gradeOf(configured), old.Grade), drive.Wipe)
	if err != nil {
		return admin.DriveChange{}, adviseWipe(err)
	}
	added, err := n.findDrive(id.String())
	return admin.DriveChange{Added: added, Unlisted: !listed}, err
}

// ReplaceDrive implements admin.Node.
func (n *Node) ReplaceDrive(ctx context.Context, name string, drive admin.NewDrive) (admin.DriveChange, error) {
	n.probe(ctx)
	// The old one is found first, since the new one may take its path.
	old, err := n.findDrive(name)
	if err != nil {
		return admin.DriveChange{}, err
	}
	change, err := n.addDrive(drive, *old)
	if err != nil {
		return change, err
	}
	change.Drive = old
	// An empty drive that was leaving anyway may be gone by now.
	if _, err := n.DrainDrive(old.ID.String()); err != nil && !errors.Is(err, storage.ErrNoSuchDrive) {
		return change, fmt.Errorf("%s was added, but drive %s is not being drained: %w", drive.Path, old.ID.Short(), err)
	}
	return change, nil
}

// DrainDrive implements admin.Node.
func (n *Node) DrainDrive(name string) (admin.DriveChange, error) {
	return n.changeDrive(name, n.Storage.DrainDrive)
}

// KeepDrive implements admin.Node.
func (n *Node) KeepDrive(name string) (admin.DriveChange, error) {
	return n.changeDrive(name, n.Storage.KeepDrive)
}

// FailDrive implements admin.Node.
func (n *Node) FailDrive(name string) (admin.DriveChange, error) {
	return n.changeDrive(name, n.Storage.FailDrive)
}

func (n *Node) changeDrive(name string, change func(disk.DriveID) error) (admin.DriveChange, error) {
	drive, err := n.findDrive(name)
	if err != nil {
		return admin.DriveChange{}, err
	}
	return admin.DriveChange{Drive: drive}, change(drive.ID)
}

// Scrub implements admin.Node.
func (n *Node) Scrub() { n.Healer.VerifyAll() }
