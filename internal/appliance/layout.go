package appliance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/disk"
	"sgd/internal/config"
	"sgd/internal/storage"
	"sgd/internal/units"
)

const (
	// copies is the number of state volumes that a node should have.
	copies = 2

	// The index stops taking changes at 256 MiB free.
	minStateSize = 512 * units.MiB
	// By default a state volume takes an eighth of its drive: the index needs room to compact, beside some hundreds
	// of bytes an object.
	stateShare       = 8
	minUsualState    = units.GiB
	maxUsualState    = 512 * units.GiB
	minRawSize       = 256 * units.MiB
	partitionOverlay = 3 * units.MiB
)

// ErrDrivesMissing reports a plan that names drives which the machine does not have, or not yet.
var ErrDrivesMissing = errors.New("drives are missing")

// Layout is what a set-up does with the drives.
type Layout struct {
	// Drives begin with those that get a state volume.
	Drives    []PlannedDrive
	StateSize units.Size
	// Notices are the ways in which it falls short of two state volumes on flash.
	Notices []string
}

// PlannedDrive is a drive in a Layout. Its Grade is the one that it is formatted with.
type PlannedDrive struct {
	Drive
	GetsState bool
}

// Layout says what SetUp would do with these drives, or why it would refuse. It needs only the plan's drives and size.
func (p Plan) Layout(drives []Drive) (Layout, error) {
	chosen, err := p.choose(drives)
	if err != nil {
		return Layout{}, err
	}
	if len(chosen) > storage.MaxDrives {
		return Layout{}, fmt.Errorf("a node has at most %d drives, not %d", storage.MaxDrives, len(chosen))
	}
	if p.Gateway && len(chosen) > 1 {
		return Layout{}, fmt.Errorf("a gateway holds no objects, and takes one drive for its state, not %d", len(chosen))
	}
	slices.SortStableFunc(chosen, fittestFirst)
	layout, holders := Layout{StateSize: p.StateSize}, 0
	for i, d := range chosen {
		if size := cmp.Or(p.StateSize, usualStateSize(d.Size)); holders < copies && fits(size, d.Size) {
			chosen[i].GetsState, holders = true, holders+1
			// Either volume has to hold the whole index, so more than the smaller one has is of no use.
			layout.StateSize = min(cmp.Or(layout.StateSize, size), size)
		}
	}
	if holders == 0 {
		return Layout{}, fmt.Errorf("no drive has room for a state volume: that takes one of %v or more",
			cmp.Or(p.StateSize, minUsualState)+minRawSize+partitionOverlay)
	}
	slices.SortStableFunc(chosen, func(a, b PlannedDrive) int { return trueFirst(a.GetsState, b.GetsState) })
	layout.Drives = chosen
	var grades []disk.Grade
	for _, d := range chosen[:holders] {
		grades = append(grades, d.Grade)
	}
	layout.Notices = shortcomings(grades)
	return layout, nil
}

// fittestFirst prefers large flash drives for the state, and does not depend on the order in which drives appeared.
func fittestFirst(a, b PlannedDrive) int {
	return cmp.Or(cmp.Compare(a.Grade, b.Grade), cmp.Compare(b.Size, a.Size), cmp.Compare(a.Serial, b.Serial))
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}

func usualStateSize(driveSize int64) units.Size {
	return min(max(units.Size(driveSize)/stateShare/units.GiB*units.GiB, minUsualState), maxUsualState)
}

func fits(stateSize units.Size, driveSize int64) bool {
	return stateSize <= units.Size(driveSize)-minRawSize-partitionOverlay
}

// shortcomings is given the grades of the state volumes, with the one in use first.
func shortcomings(grades []disk.Grade) (notices []string) {
	if grades[0] != disk.Flash {
		notices = append(notices, "The metadata index is on a spinning drive, so listings and small objects are slow.")
	}
	switch {
	case len(grades) < copies:
		notices = append(notices, "The configuration and the keys are on one drive only. "+
			"If that fails, the node needs its recovery file.")
	case grades[0] == disk.Flash && !slices.Contains(grades[1:], disk.Flash):
		notices = append(notices, "The second state volume is on a spinning drive: the node is slow if that takes over.")
	}
	return notices
}

func (p Plan) choose(drives []Drive) (chosen []PlannedDrive, failure error) {
	choices := p.Drives
	if all := p.AllDrives; all != nil {
		if len(drives) < all.Count {
			return nil, fmt.Errorf("%w: allDrives.count is %d, and the machine has %d", ErrDrivesMissing, all.Count, len(drives))
		}
		if len(drives) > all.Count {
			return nil, fmt.Errorf("allDrives.count is %d, but the machine has %d: %s", all.Count, len(drives), list(drives))
		}
		choices = nil
		for _, d := range drives {
			choices = append(choices, d.Choice(all.Erase))
		}
	}
	for _, choice := range choices {
		drive, err := choice.find(drives)
		if err == nil {
			err = choice.permits(drive)
		}
		if err == nil && slices.ContainsFunc(chosen, func(d PlannedDrive) bool { return d.Name == drive.Name }) {
			err = fmt.Errorf("%v is chosen twice", drive)
		}
		chosen, failure = append(chosen, PlannedDrive{Drive: drive}), errors.Join(failure, err)
	}
	return chosen, failure
}

// find returns the drive with the grade that it is to have.
func (c DriveChoice) find(drives []Drive) (Drive, error) {
	found := slices.DeleteFunc(slices.Clone(drives), func(d Drive) bool {
		named := c.Device == "" || sameFile(c.Device, d.Device) || sameFile(c.Device, d.rawPath())
		return !named || c.Serial != "" && c.Serial != d.Serial
	})
	name := strings.TrimSpace(c.Device + " " + c.Serial)
	if len(found) == 0 {
		return Drive{}, fmt.Errorf("%w: there is no %q; the machine has %s", ErrDrivesMissing, name, list(drives))
	}
	if len(found) > 1 {
		return Drive{}, fmt.Errorf("%q may be %s: give its device too", name, list(found))
	}
	switch c.Grade {
	case config.GradeFlash:
		found[0].Grade = disk.Flash
	case config.GradeHDD:
		found[0].Grade = disk.HDD
	}
	return found[0], nil
}

func (c DriveChoice) permits(d Drive) error {
	switch {
	case d.Fault != "":
		return fmt.Errorf("%v cannot be read: %s", d, d.Fault)
	case units.Size(d.Size) < minRawSize:
		return fmt.Errorf("%v is too small: a drive needs %v", d, minRawSize)
	case !d.Blank() && !c.Erase:
		return &disk.OccupiedError{Device: d.String(), Contents: d.Holds + ", and there is no consent to erase it"}
	}
	return nil
}

func list(drives []Drive) string {
	names := make([]string, len(drives))
	for i, d := range drives {
		names[i] = d.String()
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
