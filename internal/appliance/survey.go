package appliance

import (
	"errors"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/appliance/volume"
)

// Drive is one of the machine's drives, with what it holds.
type Drive struct {
	hardware.Drive
	// Holds is what erasing it would destroy, such as "an XFS file system". Empty needs no consent.
	Holds string
	// Label is set if its raw space is a node's.
	Label *disk.Label
	// StateVolume says that it has a state volume beside its raw space.
	StateVolume bool
	// Fault is why it cannot be read, and so cannot be used.
	Fault string

	layout volume.Layout
	visit  string
	// ofNode is also true for a state volume alone, and for the drive of a newer sgd.
	ofNode bool
	// leftOver says that all it holds is from a set-up that never finished.
	leftOver bool
}

// Blank reports whether the drive can be used without consent to erase it.
func (d Drive) Blank() bool { return d.Holds == "" && d.Fault == "" }

func (d Drive) device() volume.Device { return deviceOf(d.Drive) }

func deviceOf(d hardware.Drive) volume.Device { return volume.Device{Sys: "/sys/block/" + d.Name} }

// rawPath is the device file of its raw space.
func (d Drive) rawPath() string {
	if d.StateVolume {
		return d.device().Partition(volume.RawPartition)
	}
	return d.Device
}

func (d Drive) String() string {
	if d.Serial == "" {
		return d.Device
	}
	return d.Device + " (" + d.Serial + ")"
}

// Drives reads all drives at once, also those in use, and writes to none.
func (m *Machine) Drives() ([]Drive, error) { return (&survey{machine: m}).drives() }

const (
	// A drive without a label may get one from the node, and one that cannot be read may come round.
	unlabelledReread = 30 * time.Second
	faultyReread     = 5 * time.Minute
)

// survey looks at the drives again and again, and reads only those that may have changed.
type survey struct {
	machine *Machine
	known   map[string]sighting
	// lastArrival is when a new drive was last seen.
	lastArrival time.Time
}

type sighting struct {
	drive       Drive
	first, read time.Time
}

// due backs off, since a drive that has only just appeared often cannot be opened yet.
func (s sighting) due(now time.Time) bool {
	longest := unlabelledReread
	if s.drive.Fault != "" {
		longest = faultyReread
	}
	return s.read.IsZero() || s.drive.Label == nil && now.Sub(s.read) > min(s.read.Sub(s.first), longest)
}

func (s *survey) forgetContents() {
	for visit, seen := range s.known {
		s.known[visit] = sighting{first: seen.first}
	}
}

func (s *survey) drives() ([]Drive, error) {
	present, err := s.machine.options.Drives()
	if err != nil {
		return nil, err
	}
	now, sightings := s.machine.options.Env.Now(), make([]sighting, len(present))
	var readers sync.WaitGroup
	for i, found := range present {
		visit := deviceOf(found).Visit()
		seen, known := s.known[visit]
		if !known {
			seen.first, s.lastArrival = now, now
		}
		if sightings[i] = seen; seen.due(now) {
			readers.Go(func() { sightings[i] = sighting{s.machine.inspect(found, visit), seen.first, now} })
		}
	}
	readers.Wait()
	s.known = map[string]sighting{}
	drives := make([]Drive, len(present))
	for i, seen := range sightings {
		s.known[seen.drive.visit], drives[i] = seen, seen.drive
		drives[i].Drive = present[i]
	}
	return discountLeftovers(withoutSecondPaths(drives)), nil
}

func (m *Machine) inspect(found hardware.Drive, visit string) Drive {
	drive, err := within(m.options.Timeout, func() (Drive, error) { return readDrive(found) })
	if err != nil {
		drive = Drive{Drive: found, Fault: err.Error()}
	}
	drive.visit = visit
	return drive
}

func readDrive(found hardware.Drive) (d Drive, err error) {
	d.Drive = found
	if d.layout, err = d.device().Inspect(); err != nil {
		return d, err
	}
	if d.StateVolume = d.layout.Divided; d.StateVolume {
		d.Holds, d.ofNode = "a state volume of sgd", true
	}
	raw, err := volume.OpenReader(d.rawPath())
	if err != nil {
		return d, err
	}
	defer raw.Close()
	label, labelErr := disk.ReadLabel(raw)
	if labelErr == nil {
		d.Label = &label
	}
	err = disk.CheckBlank(raw)
	if occupied, ok := errors.AsType[*disk.OccupiedError](err); ok {
		d.Holds, d.ofNode, err = occupied.Contents, d.ofNode || !errors.Is(labelErr, disk.ErrNoLabel), nil
	}
	return d, err
}

// withoutSecondPaths keeps one name of a drive that is cabled to two adapters.
func withoutSecondPaths(drives []Drive) (distinct []Drive) {
	for _, drive := range drives {
		twin := slices.IndexFunc(distinct, func(d Drive) bool {
			return d.WWN != "" && d.WWN == drive.WWN && d.Serial == drive.Serial && d.Size == drive.Size
		})
		if twin < 0 {
			distinct = append(distinct, drive)
		} else if distinct[twin].Fault != "" {
			distinct[twin] = drive
		}
	}
	return distinct
}

// discountLeftovers finds what unfinished set-ups have made. A set-up formats a marked drive's raw space first, so
// that drive names the node of all the others.
func discountLeftovers(drives []Drive) []Drive {
	unfinished := map[disk.NodeID]bool{}
	for _, d := range drives {
		if d.layout.Unfinished && d.Label != nil {
			unfinished[d.Label.Node] = true
		}
	}
	for i, d := range drives {
		if d.layout.Unfinished || d.Label != nil && unfinished[d.Label.Node] {
			drives[i].Holds, drives[i].Label, drives[i].ofNode, drives[i].leftOver = "", nil, false, true
		}
	}
	return drives
}

func countOfNode(drives []Drive, id disk.NodeID) (count int) {
	for _, d := range drives {
		if d.Label != nil && d.Label.Node == id {
			count++
		}
	}
	return count
}

// is reports whether found is this drive, and has not been out of the machine since it was read.
func (d Drive) is(found hardware.Drive) bool { return deviceOf(found).Visit() == d.visit }
