package node

import (
	"context"
	"fmt"
	"sync"
	"time"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/drivebook"
	"sgd/internal/maintenance"
)

// watchEvery is how soon a pulled or reseated drive is noticed while the healer rests.
const watchEvery = 2 * time.Second

// openField opens what a technician works with. The storage is open.
func (n *Node) openField() (err error) {
	n.book = drivebook.Open(drivebook.Config{
		Dir: n.dir, Machine: n.env.Machine, Members: n.members, Ask: n.env.AskDrive, Now: n.env.Now, Log: n.env.Log,
	})
	if n.maintenance, err = maintenance.Open(n.dir, n.env.Now); err == nil && n.maintenance.Active() {
		n.env.Log.Warn("in maintenance mode: S3 is refused until 'sgd maintenance off'")
	}
	return err
}

func (n *Node) members() []drivebook.Member {
	var members []drivebook.Member
	for _, d := range n.Storage.Drives() {
		members = append(members, drivebook.Member{ID: d.ID, Path: d.Name, Works: d.Failure == nil})
	}
	return members
}

// runUpkeep runs the work that moves or deletes data, except during maintenance.
func (n *Node) runUpkeep(ctx context.Context) {
	n.maintenance.Supervise(ctx, func(ctx context.Context) {
		var workers sync.WaitGroup
		for _, work := range n.upkeep() {
			workers.Go(func() { work(ctx) })
		}
		workers.Wait()
	}, n.watchDrives)
}

// watchDrives closes drives that are pulled, and takes them back when they are reseated.
func (n *Node) watchDrives(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(watchEvery):
			n.probe(ctx)
		}
	}
}

// Maintenance implements admin.Field.
func (n *Node) Maintenance() maintenance.Status { return n.maintenance.Status() }

// SetMaintenance implements admin.Field.
func (n *Node) SetMaintenance(ctx context.Context, on bool) error {
	if !on {
		n.probe(ctx) // A drive that was reseated a moment ago must not be rebuilt.
	}
	return n.maintenance.Set(on)
}

// Candidates implements admin.Field.
func (n *Node) Candidates(ctx context.Context) ([]drivebook.Found, error) {
	n.probe(ctx)
	return n.book.Candidates(ctx)
}

// Locate implements admin.Field.
func (n *Node) Locate(ctx context.Context, name string, on bool) (drivebook.Located, error) {
	n.probe(ctx)
	if drive, err := n.findDrive(name); err == nil && exists(drive.Path) && !n.env.Machine.IsDevice(drive.Path) {
		return drivebook.Located{}, fmt.Errorf("%s is a file, which has %w", drive.Path, hardware.ErrNoLight)
	}
	return n.book.Locate(ctx, name, on)
}

// addHardware completes the descriptions of drives. It does not wait long for a drive that is slow to answer.
func (n *Node) addHardware(ctx context.Context, drives []admin.Drive) {
	ctx, cancel := context.WithTimeout(ctx, probePatience)
	defer cancel()
	all := n.book.Facts(ctx)
	for i := range drives {
		d, facts := &drives[i], all[drives[i].ID]
		d.Serial, d.Model, d.WWN, d.Slot = facts.Serial, facts.Model, facts.WWN, facts.Slot.Name
		d.Health, d.HasLight, d.Locating = facts.Health, facts.HasLight, facts.Locating
	}
}
