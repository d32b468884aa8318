package storage

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/raid"
)

var (
	// ErrNoSuchDrive reports a name that is none of the node's drives.
	ErrNoSuchDrive = errors.New("no such drive")
	// ErrRefused reports a change to the drives that would put data at risk, or cannot be done.
	ErrRefused = errors.New("refused")
)

// Drive is one of the node's drives at one moment.
type Drive struct {
	superblock.Member
	// Failure is why the drive is not healthy, or nil. It is raid.ErrAbsent for a missing drive.
	Failure error
	// Free is the number of its extents that hold nothing; Reserved of those are kept from clients.
	Free, Reserved int
	Stats          disk.Stats
}

// Drives lists the node's drives in the order in which they joined it.
func (s *Storage) Drives() []Drive {
	states := s.Pool.OwnDrives()
	var drives []Drive
	for _, member := range s.super.Members() {
		d := Drive{Member: member, Failure: raid.ErrAbsent}
		if open := s.drive(member.ID); open != nil {
			d.Failure, d.Stats = open.Failure(), open.Stats()
		}
		if i := slices.IndexFunc(states, func(state raid.DriveState) bool { return state.Drive == member.ID }); i >= 0 {
			d.Free, d.Reserved = states[i].Free, min(states[i].Free, states[i].Reserved)
		}
		drives = append(drives, d)
	}
	return drives
}

// FindDrive finds a drive by its ID, the short form of that, its path or its file name.
func (s *Storage) FindDrive(name string) (Drive, error) {
	drives := s.Drives()
	found := slices.DeleteFunc(slices.Clone(drives), func(d Drive) bool {
		return !slices.Contains([]string{d.ID.String(), d.ID.Short(), d.Name, filepath.Base(d.Name)}, name)
	})
	switch len(found) {
	case 1:
		return found[0], nil
	case 0:
		return Drive{}, fmt.Errorf("%w: %q; the node has %s", ErrNoSuchDrive, name, describe(drives))
	default:
		return Drive{}, fmt.Errorf("%w: %q may be %s; give the ID", ErrRefused, name, describe(found))
	}
}

func describe(drives []Drive) string {
	names := make([]string, len(drives))
	for i, d := range drives {
		names[i] = fmt.Sprintf("%s (%s)", filepath.Base(d.Name), d.ID.Short())
	}
	return strings.Join(names, ", ")
}

// AddDrive formats the device at path and makes it one of the node's drives. With disk.AnyGrade
// the grade is detected. Unless wipe is set, the error for a device that holds anything is a
// *disk.OccupiedError.
func (s *Storage) AddDrive(path string, grade disk.Grade, wipe bool) (disk.DriveID, error) {
	if len(s.super.Members()) >= MaxDrives {
		return disk.DriveID{}, fmt.Errorf("%w: a node has at most %d drives", ErrRefused, MaxDrives)
	}
	device, err := s.config.OpenDevice(path)
	if err != nil {
		return disk.DriveID{}, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	// The new drive may hang, so it gets a deadline, and no lock is held meanwhile.
	type result struct {
		drive *disk.Drive
		err   error
	}
	done := make(chan result, 1)
	go func() {
		drive, err := s.formatDrive(NewDrive{device, grade}, wipe)
		done <- result{drive, err}
	}()
	var formatted result
	select {
	case formatted = <-done:
	case <-time.After(s.config.DriveTimeout):
		formatted.err = fmt.Errorf("%w: %s gave %w within %v", ErrRefused, path, disk.ErrHung, s.config.DriveTimeout)
	}
	if formatted.err != nil {
		return disk.DriveID{}, errors.Join(formatted.err, device.Close())
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	return formatted.drive.Label().Drive, s.attach(formatted.drive)
}

func (s *Storage) formatDrive(drive NewDrive, wipe bool) (*disk.Drive, error) {
	if old, err := disk.ReadLabel(drive.Device); err == nil && s.holdsData(old.Drive) {
		return nil, fmt.Errorf("%w: %s is this node's drive %s, which still holds data",
			ErrRefused, drive.Device.Name(), old.Drive.Short())
	}
	template := disk.Label{Grid: s.Grid, Node: s.Node, ExtentSize: s.Pool.ExtentSize()}
	label, err := planLabel(template, drive, wipe, s.config.Random)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	if err := disk.Format(drive.Device, label); err != nil {
		return nil, err
	}
	return disk.Open(drive.Device, s.driveOptions())
}

// attach puts a drive to work. It is on the superblock's list before anything is stored on it.
func (s *Storage) attach(drive *disk.Drive) error {
	if err := s.super.Attach(drive, !slices.Contains(s.config.Paths(), drive.Name())); err != nil {
		return errors.Join(err, drive.Close())
	}
	s.mu.Lock()
	s.drives[drive.Label().Drive] = drive
	s.mu.Unlock()
	s.Pool.Add(drive, s.config.Site)
	return s.Journal.UsePool()
}

// holdsData reports whether any segment, or the journal, has a shard on the drive.
func (s *Storage) holdsData(id disk.DriveID) bool {
	return s.Journal.Uses(id) || slices.ContainsFunc(s.Segments.Segments(), func(segment raid.SegmentState) bool {
		return segment.ShardOn(id) >= 0
	})
}

// DrainDrive moves a drive's data to the others, and then removes it from the node. For a drive
// that is lost, that means rebuilding its data at once.
func (s *Storage) DrainDrive(id disk.DriveID) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	if err := s.checkDrain(id); err != nil {
		return err
	}
	if err := s.super.Edit(id, func(m *superblock.Member) { m.Leaving = true }); err != nil {
		return err
	}
	s.Pool.SetDraining(s.address(id), true)
	return nil
}

// KeepDrive calls off a drain. What has been moved stays where it is.
func (s *Storage) KeepDrive(id disk.DriveID) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	if err := s.super.Edit(id, func(m *superblock.Member) { m.Leaving = false }); err != nil {
		return err
	}
	s.Pool.SetDraining(s.address(id), false)
	return nil
}

// otherOwnDrives counts the drives that would still take this node's metadata without the given one.
func (s *Storage) otherOwnDrives(id disk.DriveID) (count int) {
	for _, d := range s.Pool.OwnDrives() {
		if d.Drive != id && d.Healthy && !d.Draining {
			count++
		}
	}
	return count
}

// otherDrives counts the drives that would still take data without the given one, and their room.
func (s *Storage) otherDrives(id disk.DriveID) (count, room int) {
	for _, d := range s.Pool.Drives() {
		if d.Drive != id && d.Accepts() {
			count, room = count+1, room+max(d.Free-d.Reserved, 0)
		}
	}
	return count, room
}

func (s *Storage) checkDrain(id disk.DriveID) error {
	others, room := s.otherDrives(id)
	needed, shards := 1, 0
	if mirrors := max(s.Meta.Usage().Mirrors, 1); s.otherOwnDrives(id) < mirrors {
		others, needed = s.otherOwnDrives(id), mirrors
	}
	for _, segment := range s.Segments.Segments() {
		if segment.ShardOn(id) >= 0 {
			needed, shards = max(needed, segment.Placement.Parity+1), shards+1
		}
	}
	if others < needed {
		return fmt.Errorf("%w: keeping the data as safe takes %d other drives, and there are %d; add one first",
			ErrRefused, needed, others)
	}
	if room < shards {
		return fmt.Errorf("%w: the other drives have room for %d MiB of its %d MiB; add one first", ErrRefused,
			int64(room)*s.Pool.ExtentSize()>>20, int64(shards)*s.Pool.ExtentSize()>>20)
	}
	return nil
}

// FailDrive gives a drive up, so that it is rebuilt at once and never written again. It refuses
// a healthy drive that data cannot do without: that one has to be drained.
func (s *Storage) FailDrive(id disk.DriveID) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	drive := s.drive(id)
	if drive != nil && drive.Failure() == nil && s.indispensable(id) {
		return fmt.Errorf("%w: some data cannot be read without %s; drain it instead", ErrRefused, drive.Name())
	}
	if err := s.super.Edit(id, func(m *superblock.Member) { m.Standing = superblock.Failed }); err != nil {
		return err
	}
	if drive != nil {
		drive.Fail(errGivenUp)
	}
	return nil
}

func (s *Storage) indispensable(id disk.DriveID) bool {
	if s.otherOwnDrives(id) == 0 || s.Journal.Uses(id) && s.Meta.Usage().Spare < 1 {
		return true
	}
	return slices.ContainsFunc(s.Segments.Segments(), func(segment raid.SegmentState) bool {
		return segment.ShardOn(id) >= 0 && s.Pool.Spare(segment.Segment) < 1
	})
}

// ReleaseDrive lets go of a drive whose data is all elsewhere: one that is leaving is removed,
// and one that is lost stops counting towards the quorum. It reports whether the drive was empty.
func (s *Storage) ReleaseDrive(id disk.DriveID) (bool, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	d, err := s.FindDrive(id.String())
	if err != nil || !d.Leaving && d.Failure == nil || s.holdsData(id) {
		return false, err
	}
	if !d.Leaving {
		if d.Standing == superblock.In {
			err = s.super.Edit(id, func(m *superblock.Member) { m.Standing = superblock.Out })
		}
		return true, err
	}
	// Whatever else is taken on it is a new segment or a move that is not in the table yet.
	if d.Extents-d.Free > s.Journal.SpareOn(id) {
		return false, nil
	}
	if err := s.super.Remove(id); err != nil {
		return false, err
	}
	s.Pool.Remove(s.address(id))
	s.detach(id)
	s.config.Log.Info("drive removed from the node", "id", id.Short(), "lastSeenAt", d.Name)
	return true, s.Journal.UsePool()
}

func (s *Storage) detach(id disk.DriveID) {
	s.mu.Lock()
	drive := s.drives[id]
	delete(s.drives, id)
	s.mu.Unlock()
	if drive != nil {
		if err := drive.Close(); err != nil {
			s.config.Log.Warn("drive not closed cleanly", "drive", drive.Name(), "error", err)
		}
	}
}
