package crash

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/internal/simdisk"
	"sgd/internal/storage"
)

// harm does something to a drive while the node is down. No more drives are harmed at a time than
// the node promises to survive.
func (s *simulation) harm() {
	if len(s.harmed) < superblock.Tolerance && s.Random.IntN(3) == 0 {
		s.harmed = append(s.harmed, s.Disks[s.Random.IntN(len(s.Disks))])
	}
	for _, d := range s.harmed {
		written := d.Written()
		switch choice := s.Random.IntN(8); {
		case choice == 0 && s.images[d] != nil:
			d.Restore(*s.images[d])
		case choice == 1 && slices.Contains(s.Disks, d):
			s.Pull(d.Name())
		case choice == 2 && !slices.Contains(s.Disks, d):
			s.Plug(d)
		case choice == 3:
			d.SetFaults(s.someFault())
		case choice < 6:
			// Most of the written blocks are the zeros of the header, so aim mostly behind it.
			for range 30 {
				offset := written[len(written)-1-s.Random.IntN(1+s.Random.IntN(len(written)))]
				if s.Random.IntN(4) == 0 {
					d.Spoil(offset)
				} else {
					d.Rot(offset + s.Random.Int64N(disk.BlockSize))
				}
			}
		}
	}
	d := s.Disks[s.Random.IntN(len(s.Disks))]
	image := d.Image()
	s.images[d] = &image
}

func (s *simulation) someFault() simdisk.Faults {
	return []simdisk.Faults{{FailWrites: true}, {FailFlushes: true}, {FailReads: true}, {}}[s.Random.IntN(4)]
}

// harmLater returns something that happens to a drive in the middle of the work.
func (s *simulation) harmLater() func() {
	if len(s.harmed) == 0 || s.Random.IntN(3) > 0 {
		return func() {}
	}
	d, faults := s.harmed[s.Random.IntN(len(s.harmed))], s.someFault()
	return func() { d.SetFaults(faults) }
}

// harmIndex keeps Badger as a killed process leaves it, discards it, or rolls it back.
func (s *simulation) harmIndex() error {
	dir := s.Config.MetaDir
	saved := filepath.Join(filepath.Dir(dir), "saved")
	switch s.Random.IntN(6) {
	case 0:
		return os.RemoveAll(dir)
	case 1:
		return errors.Join(os.RemoveAll(dir), os.RemoveAll(s.Config.WitnessPath))
	case 2:
		return replaceDir(saved, dir)
	case 3, 4:
		return replaceDir(dir, saved)
	}
	return nil
}

func replaceDir(to, from string) error {
	if _, err := os.Stat(from); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return errors.Join(os.RemoveAll(to), os.CopyFS(to, os.DirFS(from)))
}

// mend does what a technician would: it replaces the harmed drives, or gives them another chance,
// and waits until the node says that it is whole. Two other drives may be harmed after that.
func (s *simulation) mend(ctx context.Context) error {
	var replaced []*simdisk.Disk
	for _, d := range s.harmed {
		d.SetFaults(simdisk.Faults{})
		if !slices.Contains(s.Disks, d) {
			s.Plug(d)
		}
		if s.Random.IntN(2) == 0 {
			replaced = append(replaced, s.Pull(d.Name())...)
		}
	}
	s.harmed = nil
	n, err := s.start(ctx)
	if err != nil {
		return err
	}
	defer s.Crash()
	for _, d := range n.Drives() {
		// Harm may have spoilt every label of a drive, which then needs replacing too.
		if d.Failure != nil {
			if err := s.replace(n, d); err != nil {
				return err
			}
		}
	}
	n.healer.VerifyAll()
	if err := n.healer.Settle(ctx); err != nil {
		return fmt.Errorf("heal: %w", err)
	}
	if health := n.healer.Health(); len(health.Problems) > 0 || health.CanLose < superblock.Tolerance {
		return fmt.Errorf("after replacing %d drives the node can lose %d: %s",
			len(replaced), health.CanLose, strings.Join(health.Problems, " "))
	}
	return nil
}

func (s *simulation) replace(n *node, old storage.Drive) error {
	if slices.ContainsFunc(s.Disks, func(d *simdisk.Disk) bool { return d.Name() == old.Name }) {
		s.Pull(old.Name)
	}
	s.replacements++
	name := fmt.Sprintf("%v-new%d", old.Grade, s.replacements)
	s.Plug(s.Power.NewDisk(name, driveSize))
	if _, err := n.AddDrive(name, old.Grade, false); err != nil {
		return err
	}
	return n.DrainDrive(old.ID)
}
