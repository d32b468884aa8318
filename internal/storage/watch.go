package storage

import (
	"errors"
	"slices"
	"sync"

	"sgd/disk"
	"sgd/internal/meta/superblock"
)

// CheckDrives notices idle drives that have failed or gone, and takes back those that were gone
// and can be found again. A drive that failed while it was there stays failed until the next start.
func (s *Storage) CheckDrives() error {
	var probes sync.WaitGroup
	for _, member := range s.super.Members() {
		if drive := s.drive(member.ID); drive != nil && drive.Readable() {
			probes.Go(func() {
				// Its name can pass to the drive that replaces it only once it is closed.
				if errors.Is(drive.Probe(), disk.ErrDetached) {
					s.detach(member.ID)
				}
			})
		}
	}
	probes.Wait()

	s.changing.Lock()
	defer s.changing.Unlock()
	wanted := map[disk.DriveID]bool{}
	var paths, open []string
	for _, member := range s.super.Members() {
		if drive := s.drive(member.ID); drive != nil {
			open = append(open, drive.Name())
		} else if member.Standing != superblock.Failed {
			wanted[member.ID] = true
			if member.Unlisted {
				paths = append(paths, member.Name)
			}
		}
	}
	if len(wanted) == 0 || s.Journal.Err() != nil {
		return nil
	}
	paths = append(s.config.Paths(), paths...)
	var err error
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return slices.Contains(open, path) }) {
		if drive := s.openIfWanted(path, wanted); drive != nil {
			delete(wanted, drive.Label().Drive)
			s.config.Log.Info("drive is back", "drive", path)
			err = errors.Join(err, s.attach(drive))
			s.mu.Lock()
			s.suspects = append(s.suspects, drive.Label().Drive)
			s.mu.Unlock()
		}
	}
	return err
}

func (s *Storage) openIfWanted(path string, wanted map[disk.DriveID]bool) *disk.Drive {
	device, err := s.config.OpenDevice(path)
	if err != nil {
		return nil
	}
	if drive, err := disk.Open(device, s.driveOptions()); err == nil && wanted[drive.Label().Drive] {
		return drive
	}
	_ = device.Close() // Nothing was written to it.
	return nil
}

// TakeSuspects returns the present drives that have come under suspicion since the last call. They
// may have returned with old contents, which only a scrub can tell.
func (s *Storage) TakeSuspects() []disk.DriveID {
	s.mu.Lock()
	defer s.mu.Unlock()
	suspects := s.suspects
	s.suspects = nil
	return suspects
}

// ClearSuspects records that the drives returned by TakeSuspects so far have been verified.
func (s *Storage) ClearSuspects() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	for _, d := range s.Drives() {
		s.mu.Lock()
		pending := slices.Contains(s.suspects, d.ID)
		s.mu.Unlock()
		if d.Suspect && d.Failure == nil && !pending {
			if err := s.super.Edit(d.ID, func(m *superblock.Member) { m.Suspect = false }); err != nil {
				return err
			}
		}
	}
	return nil
}
