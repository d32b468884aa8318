package storage

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta/superblock"
	"sgd/raid"
)

// ErrNoDrives reports that none of the devices has been formatted.
var ErrNoDrives = errors.New("none of the drives has an sgd label")

var errGivenUp = errors.New("it was failed by the administrator")

// OpenFile returns the Config.OpenDevice for block devices and files.
func OpenFile(log *slog.Logger) func(path string) (disk.Device, error) {
	return func(path string) (disk.Device, error) {
		file, err := disk.OpenFile(path)
		if err != nil {
			return nil, err
		}
		if !file.Direct() {
			log.Warn("the file system refuses direct IO; using the page cache", "drive", path)
		}
		return file, nil
	}
}

// openDevices opens what it can, since the node may be able to do without the rest. But a
// configured drive that something else owns is an error: that may be another sgd.
func (s *Storage) openDevices(remembered []string) (devices []disk.Device, refusal error) {
	configured := s.config.Paths()
	for _, path := range configured {
		device, err := s.config.OpenDevice(path)
		switch {
		case err == nil:
			devices = append(devices, device)
		case errors.Is(err, disk.ErrInUse) || errors.Is(err, fs.ErrPermission):
			refusal = cmp.Or(refusal, err)
		case !errors.Is(err, fs.ErrNotExist):
			s.config.Log.Warn("drive cannot be opened", "error", err)
		}
	}
	for _, path := range remembered {
		if !slices.Contains(configured, path) {
			// The name may have passed to another disk, or to one that is already open.
			if device, err := s.config.OpenDevice(path); err == nil {
				devices = append(devices, device)
			}
		}
	}
	return devices, refusal
}

func (s *Storage) driveOptions() disk.Options {
	return disk.Options{Timeout: s.config.DriveTimeout, Buffers: s.buffers, Log: s.config.Log}
}

// readLabels opens all devices at once, so that hung ones cost one timeout together.
func (s *Storage) readLabels(devices []disk.Device) (drives []*disk.Drive, err error) {
	opened, failures := make([]*disk.Drive, len(devices)), make([]error, len(devices))
	var readers sync.WaitGroup
	for i, device := range devices {
		readers.Go(func() { opened[i], failures[i] = disk.Open(device, s.driveOptions()) })
	}
	readers.Wait()
	for i, failure := range failures {
		if failure == nil {
			drives = append(drives, opened[i])
			continue
		}
		if newer := (*codec.VersionError)(nil); errors.As(failure, &newer) {
			err = cmp.Or(err, failure)
		}
		s.config.Log.Warn("drive not used", "error", errors.Join(failure, devices[i].Close()))
	}
	return drives, err
}

// findDrives settles which devices are this node's drives, and fills the pool.
func (s *Storage) findDrives() error {
	node, remembered, err := superblock.Remembered(s.config.WitnessPath)
	if err != nil {
		return err
	}
	devices, refusal := s.openDevices(remembered)
	drives, err := s.readLabels(devices)
	if err = cmp.Or(refusal, err); len(drives) == 0 {
		return cmp.Or(err, ErrNoDrives)
	}
	label := likeliestNode(drives, node)
	s.Grid, s.Node = label.Grid, label.Node
	for _, drive := range drives {
		switch twin := s.drives[drive.Label().Drive]; {
		case drive.Label().Node != s.Node:
			s.leaveAlone(drive, "it belongs to another node")
		case twin != nil:
			// One of them is a copy, which may be old, or a second path to the same drive.
			err = errors.Join(err, fmt.Errorf("%s and %s have the same label: remove one from the configuration",
				twin.Name(), drive.Name()), drive.Close())
		default:
			s.drives[drive.Label().Drive] = drive
		}
	}
	if err != nil {
		return err
	}
	s.super, err = superblock.Open(slices.Collect(maps.Values(s.drives)), s.config.WitnessPath, s.buffers)
	if err != nil {
		return err
	}
	if s.Pool, err = newPool(label.ExtentSize, s.buffers, s.config.Random); err != nil {
		return err
	}
	strangers := maps.Clone(s.drives)
	for _, member := range s.super.Members() {
		delete(strangers, member.ID)
		s.addToPool(member)
		if member.Suspect && s.drive(member.ID) != nil {
			s.suspects = append(s.suspects, member.ID)
		}
	}
	for id, drive := range strangers {
		delete(s.drives, id)
		s.leaveAlone(drive, "it was removed from this node")
	}
	return nil
}

// likeliestNode returns a label of the remembered node, or else of the one with the most drives.
func likeliestNode(drives []*disk.Drive, remembered disk.NodeID) disk.Label {
	counts := map[disk.NodeID]int{remembered: len(drives)}
	for _, drive := range drives {
		counts[drive.Label().Node]++
	}
	return slices.MaxFunc(drives, func(a, b *disk.Drive) int {
		return cmp.Compare(counts[a.Label().Node], counts[b.Label().Node])
	}).Label()
}

func (s *Storage) leaveAlone(drive *disk.Drive, reason string) {
	s.config.Log.Warn("drive not used", "drive", drive.Name(), "error", errors.Join(errors.New(reason), drive.Close()))
}

func (s *Storage) address(id disk.DriveID) raid.Address { return raid.Address{Node: s.Node, Drive: id} }

func (s *Storage) drive(id disk.DriveID) *disk.Drive {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.drives[id]
}

func (s *Storage) addToPool(member superblock.Member) {
	if drive := s.drive(member.ID); drive != nil {
		if member.Standing == superblock.Failed {
			drive.Fail(errGivenUp)
		}
		s.Pool.Add(drive, s.config.Site)
	} else {
		s.config.Log.Warn("drive is missing", "drive", member.Name)
		label := disk.Label{Grid: s.Grid, Node: s.Node, Drive: member.ID, Grade: member.Grade, Extents: member.Extents}
		s.Pool.Add(raid.Absent(label, member.Name), s.config.Site)
	}
	s.Pool.SetDraining(s.address(member.ID), member.Leaving)
}

// recordDrives takes back the drives that were out, and keeps the paths current, so that a drive
// that goes missing is named rightly.
func (s *Storage) recordDrives() error {
	configured := s.config.Paths()
	for _, member := range s.super.Members() {
		drive := s.drive(member.ID)
		if drive == nil {
			continue
		}
		unlisted := !slices.Contains(configured, drive.Name())
		if drive.Name() != member.Name || unlisted != member.Unlisted || member.Standing == superblock.Out {
			if err := s.super.Attach(drive, unlisted); err != nil {
				return err
			}
		}
	}
	return nil
}
