package drivebook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"sgd/disk/hardware"
)

// ErrUnknown reports a name that means no drive, or several.
var ErrUnknown = errors.New("cannot tell which drive that is")

// Located is a light that was switched.
type Located struct {
	On     bool   `json:"on"`
	Slot   string `json:"slot"`
	Path   string `json:"path"`
	Model  string `json:"model,omitempty"`
	Serial string `json:"serial,omitempty"`
	// Occupant names another drive that is in the slot now, and must not be pulled by mistake.
	Occupant string `json:"occupant,omitempty"`
}

// Locate switches the light of any drive in the machine, or of the slot in which one on record was last seen.
// The name is a serial, a path, a file name, or an ID in either form.
func (b *Book) Locate(ctx context.Context, name string, on bool) (Located, error) {
	b.catchUp(ctx)
	drives, err := b.Machine.Drives()
	if err != nil {
		return Located{}, err
	}
	r, err := b.resolve(name, drives)
	if err != nil {
		return Located{}, err
	}
	located := Located{On: on, Path: r.Path, Model: r.Model, Serial: r.Serial}
	if i := slices.IndexFunc(drives, r.is); i >= 0 {
		r.Slot = drives[i].Slot
	} else if i := slices.IndexFunc(drives, func(d hardware.Drive) bool { return d.Slot == r.Slot }); i >= 0 &&
		drives[i].Serial != r.Serial {
		located.Occupant = cmp.Or(drives[i].Serial, drives[i].Path)
	}
	located.Slot = r.Slot.Name
	err = b.Machine.Locate(ctx, r.Slot, on)
	if errors.Is(err, hardware.ErrNoLight) && r.Serial != "" {
		return Located{}, fmt.Errorf("%w. Look for the serial %s on its label", err, r.Serial)
	} else if err != nil {
		return Located{}, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lit[r.Slot] = on
	return located, nil
}

// resolve takes a path to mean the drive that has it now, and only failing that the last one that had it.
func (b *Book) resolve(name string, drives []hardware.Drive) (Record, error) {
	records := b.Records()
	hasID := func(r Record) bool { return name == r.ID.String() || name == r.ID.Short() }
	if i := slices.IndexFunc(records, hasID); i >= 0 {
		return records[i], nil
	}
	named := func(serial string, paths ...string) bool {
		return name != "" && (name == serial ||
			slices.ContainsFunc(paths, func(path string) bool { return name == path || name == filepath.Base(path) }))
	}
	found := slices.DeleteFunc(slices.Clone(drives), func(d hardware.Drive) bool {
		return !named(d.Serial, d.Path, d.Device)
	})
	if len(found) == 0 && b.Machine.IsDevice(name) {
		if d, err := b.Machine.Behind(name); err == nil {
			found = append(found, d)
		}
	}
	if len(found) > 0 {
		d := found[0]
		if i := slices.IndexFunc(found, func(other hardware.Drive) bool { return other.Slot != d.Slot }); i >= 0 {
			return Record{}, fmt.Errorf("%w: %.200q may be %s or %s", ErrUnknown, name, d.Device, found[i].Device)
		}
		return Record{Path: d.Path, Model: d.Model, Serial: d.Serial, WWN: d.WWN, Slot: d.Slot}, nil
	}
	if i := slices.IndexFunc(records, func(r Record) bool { return named(r.Serial, r.Path) }); i >= 0 {
		return records[i], nil
	}
	return Record{}, fmt.Errorf("%w: %.200q is not in the machine, and no slot is on record for it. "+
		"'sgd drive scan' lists the machine's drives", ErrUnknown, name)
}
