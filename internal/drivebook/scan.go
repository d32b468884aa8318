package drivebook

import (
	"context"
	"slices"
	"sync"

	"sgd/disk"
	"sgd/disk/hardware"
)

// Found is a drive of the machine, with what it holds.
type Found struct {
	hardware.Drive
	// Blank says that it can be formatted without a wipe. Otherwise Use, Holds or Fault says why not.
	Blank bool   `json:"blank"`
	Holds string `json:"holds,omitempty"`
	// Fault is why it could not be read.
	Fault  string          `json:"fault,omitempty"`
	Health hardware.Health `json:"health"`

	label *disk.Label
}

// Scan describes every drive of the machine. It reads, and so wakes, those that the kernel has no use for.
func (b *Book) Scan(ctx context.Context) ([]Found, error) {
	drives, err := b.Machine.Drives()
	if err != nil {
		return nil, err
	}
	return b.inspect(ctx, drives), nil
}

// Candidates lists what could be added to the running node: drives that nothing uses, blank or not, and the blank
// partitions of drives that are in use. A partition is described as its drive is, but for its names and size.
func (b *Book) Candidates(ctx context.Context) ([]Found, error) {
	b.catchUp(ctx)
	drives, err := b.Machine.Drives()
	if err != nil {
		return nil, err
	}
	taken := map[string]bool{}
	b.mu.Lock()
	for _, d := range b.present {
		taken[d.Name] = true
	}
	members := b.seen
	b.mu.Unlock()

	var unused []hardware.Drive
	for _, d := range drives {
		switch {
		case taken[d.Name] || d.ReadOnly:
		case d.Use == "":
			unused = append(unused, d)
		default:
			unused = append(unused, freePartitions(d)...)
		}
	}
	return slices.DeleteFunc(b.inspect(ctx, unused), func(f Found) bool {
		whole := slices.ContainsFunc(drives, func(d hardware.Drive) bool { return d.Name == f.Name })
		// A member that has just been reseated is about to be taken back.
		member := f.label != nil && slices.ContainsFunc(members, func(m Member) bool { return m.ID == f.label.Drive })
		return f.Use != "" || member || !whole && !f.Blank
	}), nil
}

func freePartitions(d hardware.Drive) (free []hardware.Drive) {
	for _, p := range d.Partitions {
		if p.Use == "" {
			part := d
			part.Name, part.Device, part.Path, part.Size = p.Name, p.Device, p.Path, p.Size
			part.Partitions, part.Use = nil, ""
			free = append(free, part)
		}
	}
	return free
}

// inspect reads all drives at once, so that several that hang cost one deadline.
func (b *Book) inspect(ctx context.Context, drives []hardware.Drive) []Found {
	found := make([]Found, len(drives))
	var reads sync.WaitGroup
	for i, d := range drives {
		if found[i].Drive = d; d.Use == "" {
			reads.Go(func() { found[i].read(ctx) })
		}
	}
	healths := b.monitor.Health(ctx, drives...)
	reads.Wait()
	for i := range found {
		found[i].Health = healths[i]
	}
	return found
}

func (f *Found) read(ctx context.Context) {
	contents, err := hardware.Inspect(ctx, f.Device)
	f.Blank, f.Holds, f.label = err == nil && contents.Blank(), contents.Holds, contents.Label
	if contents.Busy {
		f.Use = "open in a program"
	}
	if err != nil {
		f.Fault = err.Error()
	}
}
