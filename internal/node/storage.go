package node

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"sgd/disk"
	"sgd/internal/config"
	"sgd/internal/meta/superblock"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// openStorage opens the configured drives. The caller holds the state directory's lock.
func openStorage(ctx context.Context, settings *config.Config, env Env) (*storage.Storage, error) {
	return openFollowing(ctx, func() *config.Config { return settings }, env)
}

// openFollowing is openStorage for a list of drives that may change.
func openFollowing(ctx context.Context, current func() *config.Config, env Env) (*storage.Storage, error) {
	settings := current()
	if _, _, err := settings.FindDrives(); err != nil {
		return nil, SetupError{err}
	}
	dir := statedir.Dir(settings.StateDir)
	opened, err := storage.Open(ctx, storage.Config{
		Paths: func() []string {
			found, _, err := current().FindDrives()
			if err != nil {
				env.Log.Warn("cannot look for drives", "error", err)
			}
			return pathsOf(found)
		},
		OpenDevice: storage.OpenFile(env.Log), MetaDir: dir.Meta(), WitnessPath: dir.Superblock(),
		Name: settings.Node.Name, Site: settings.Node.Site, DriveTimeout: settings.DriveTimeout,
		CacheSize: int64(settings.Memory.ReadCache), TransferMemory: int64(settings.Memory.TransferBuffers),
		Random: env.Random, Log: env.Log,
	})
	if _, tooFew := errors.AsType[*superblock.QuorumError](err); tooFew {
		return nil, fmt.Errorf("%w. Nothing was changed: bring them back and try again", err)
	}
	if errors.Is(err, storage.ErrNoDrives) {
		return nil, fmt.Errorf("%w: check that they are attached, and that the configuration lists them", err)
	}
	return opened, err
}

func pathsOf(drives []config.Drive) []string {
	paths := make([]string, len(drives))
	for i, drive := range drives {
		paths[i] = drive.Path
	}
	return paths
}

func gradeOf(drive config.Drive) disk.Grade {
	switch drive.Grade {
	case config.GradeFlash:
		return disk.Flash
	case config.GradeHDD:
		return disk.HDD
	default:
		return disk.AnyGrade
	}
}

// Listed returns the configured drive that is the one at path, under whatever name.
func Listed(settings *config.Config, path string) (drive config.Drive, listed bool) {
	found, _, _ := settings.FindDrives() // A list that contradicts itself has no drives.
	if i := slices.IndexFunc(found, func(d config.Drive) bool { return sameFile(d.Path, path) }); i >= 0 {
		return found[i], true
	}
	return config.Drive{}, false
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// adviseWipe adds the way out to the refusal of a drive that holds something.
func adviseWipe(err error) error {
	if _, occupied := errors.AsType[*disk.OccupiedError](err); occupied {
		return fmt.Errorf("%w\nNothing was changed. To destroy what is there, give --wipe", err)
	}
	return err
}
