package node

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/google/uuid"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// RecoveryFileName is what a recovery file is called unless somebody chooses.
const RecoveryFileName = "sgd-recovery.txt"

// InitOptions say how to make a node.
type InitOptions struct {
	// RecoveryFile is written, and must not exist.
	RecoveryFile string
	// Wipe allows drives that hold something.
	Wipe bool
}

// Summary describes a stopped node.
type Summary struct {
	GridID disk.GridID `json:"gridId"`
	NodeID disk.NodeID `json:"nodeId"`
	admin.Protection
	Drives []admin.Drive `json:"drives"`
}

// Init formats the configured drives as a new grid of one node. If it fails, it leaves no key and no recovery file.
func Init(ctx context.Context, settings *config.Config, options InitOptions, env Env) (_ Summary, err error) {
	dir := statedir.Dir(settings.StateDir)
	if err := checkUnused(dir); err != nil {
		return Summary{}, err
	}
	drives, err := openNewDrives(settings, options.Wipe, env)
	closeDrives := func() {
		for _, drive := range drives {
			_ = drive.Device.Close() // Formatting flushes what it writes.
		}
		drives = nil
	}
	defer closeDrives()
	if err != nil {
		return Summary{}, err
	}
	if exists(options.RecoveryFile) {
		return Summary{}, fmt.Errorf("%s exists, and may be the only copy of another grid's key: "+
			"move it away, or give another --recovery-file", options.RecoveryFile)
	}
	lock, err := dir.Lock()
	if err != nil {
		return Summary{}, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	// Another init may have finished since the first look.
	if err := checkUnused(dir); err != nil {
		return Summary{}, err
	}

	gridID, key, err := newGrid(options.RecoveryFile, env)
	if err != nil {
		return Summary{}, err
	}
	_, err = storage.Format(drives, storage.FormatOptions{
		Grid: gridID, WitnessPath: dir.Superblock(), Wipe: options.Wipe, Random: env.Random, Log: env.Log,
	})
	closeDrives()
	var summary Summary
	if err == nil {
		// What is left takes a moment, and stopping here would leave formatted drives that are of no use.
		summary, err = finishInit(context.WithoutCancel(ctx), settings, key, env)
	}
	if err != nil {
		for _, path := range append(nodeFiles(dir), options.RecoveryFile) {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return summary, err
}

// nodeFiles are what ties a state directory to one node.
func nodeFiles(dir statedir.Dir) []string {
	return []string{dir.MasterKey(), dir.Superblock(), dir.Meta()}
}

func checkUnused(dir statedir.Dir) error {
	if slices.ContainsFunc(nodeFiles(dir), exists) {
		return fmt.Errorf("the state directory %s already belongs to a node, which 'sgd serve' starts. "+
			"For a new node, name another directory or move this one away", dir)
	}
	return nil
}

// openNewDrives names every drive that cannot be formatted. The caller closes the others.
func openNewDrives(settings *config.Config, wipe bool, env Env) (drives []storage.NewDrive, failure error) {
	found, missing, err := settings.FindDrives()
	if err != nil {
		return nil, err
	}
	if len(missing) > 0 {
		return nil, fmt.Errorf("there is no drive at %s", strings.Join(missing, ", "))
	}
	labelled := false
	for _, drive := range found {
		device, err := storage.OpenFile(env.Log)(drive.Path)
		if err == nil {
			drives = append(drives, storage.NewDrive{Device: device, Grade: gradeOf(drive)})
			_, err = disk.ExtentsOn(device, disk.ExtentSizeFor(device.Size()))
		}
		if err == nil && !wipe {
			err = disk.CheckBlank(device)
		}
		if _, occupied := errors.AsType[*disk.OccupiedError](err); occupied {
			_, unlabelled := disk.ReadLabel(device)
			labelled = labelled || unlabelled == nil
		}
		failure = errors.Join(failure, err)
	}
	if labelled {
		return drives, fmt.Errorf("%w. If that node has only lost its state directory, run 'sgd recover' instead",
			adviseWipe(failure))
	}
	return drives, adviseWipe(failure)
}

// newGrid draws a grid's ID and master key, and writes them to the recovery file.
func newGrid(recoveryFile string, env Env) (id disk.GridID, key secret.Key, err error) {
	if id.UUID, err = uuid.NewRandomFromReader(env.Random); err != nil {
		return id, key, err
	}
	if key, err = secret.Generate(env.Random); err != nil {
		return id, key, err
	}
	if err := secret.WriteRecovery(recoveryFile, secret.Recovery{GridID: id.String(), Key: key}); err != nil {
		return id, key, fmt.Errorf("write the recovery file: %w", err)
	}
	return id, key, nil
}

func finishInit(ctx context.Context, settings *config.Config, key secret.Key, env Env) (Summary, error) {
	if err := furnish(statedir.Dir(settings.StateDir), key, env); err != nil {
		return Summary{}, err
	}
	opened, err := openStorage(ctx, settings, env)
	if err != nil {
		return Summary{}, err
	}
	err = recordKey(ctx, opened, key)
	return summarize(opened), errors.Join(err, opened.Close())
}

// furnish gives a state directory its key, and a CA and an admin token unless it has them.
func furnish(dir statedir.Dir, key secret.Key, env Env) error {
	if err := secret.Save(dir.MasterKey(), key); err != nil {
		return err
	}
	if _, err := certs.OpenAuthority(dir, env.forCerts()); err != nil {
		return err
	}
	_, err := admin.EnsureToken(dir.AdminToken(), env.Random)
	return err
}

func summarize(s *storage.Storage) Summary {
	pool := ilm.Drives(s.Pool.Drives())
	small, large := pool.Small(), pool.Large()
	canLose := min(s.Meta.Usage().Spare, small.Parity, large.Parity)
	for _, segment := range s.Segments.Segments() {
		canLose = min(canLose, s.Pool.Spare(segment.Segment))
	}
	return Summary{
		GridID: s.Grid, NodeID: s.Node, Drives: describeDrives(s, s.Drives()),
		Protection: admin.Protection{CanLose: canLose, SmallObjects: small.String(), LargeObjects: large.String()},
	}
}
