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
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// RecoveryFileName is what a recovery file is called unless somebody chooses.
const RecoveryFileName = "sgd-recovery.txt"

// InitOptions say how to make a node.
type InitOptions struct {
	// RecoveryFile is written. It must not exist, unless it is that of the grid which the node joins.
	RecoveryFile string
	// Wipe allows drives that hold something.
	Wipe bool
	// Join is a token from the grid that the node joins, or empty for a new grid.
	Join string
	// Gateway has it join without drives for data. Its only drive is then a file, which is made if it is missing.
	Gateway bool
}

// Summary describes a stopped node.
type Summary struct {
	GridID disk.GridID `json:"gridId"`
	NodeID disk.NodeID `json:"nodeId"`
	admin.Protection
	Drives []admin.Drive `json:"drives"`
	// Nodes counts those in its grid. With more than one, Protection is only as its own drives would give it.
	Nodes int `json:"nodes"`
}

// Init formats the configured drives as a new node. If it fails, it leaves no key and no recovery file. If it fails or
// is killed, the next Init takes back the drives that it had formatted.
func Init(ctx context.Context, settings *config.Config, options InitOptions, env Env) (_ Summary, err error) {
	earlier, err := checkUnused(statedir.Dir(settings.StateDir))
	if err != nil {
		return Summary{}, err
	}
	var joins *joining
	if options.Join != "" {
		if joins, err = enquire(ctx, settings, options, env); err != nil {
			return Summary{}, earlier.explain(err)
		}
	} else if options.Gateway {
		return Summary{}, errors.New("a gateway needs a grid to join: give --join TOKEN")
	}
	drives, err := openNewDrives(settings, options.Wipe, earlier, env)
	making := &newNode{settings: settings, options: options, env: env, joins: joins, drives: drives}
	defer making.closeDrives()
	if err != nil {
		return Summary{}, err
	}
	if exists(options.RecoveryFile) && !earlier.drewKeyOf(options.RecoveryFile) && !joins.hasKeyIn(options.RecoveryFile) {
		return Summary{}, fmt.Errorf("%s exists, and may be the only copy of another grid's key: "+
			"move it away, or give another --recovery-file", options.RecoveryFile)
	}
	return making.format(ctx)
}

// newNode is an Init that has found nothing against it. Its drives are open, so nobody else can change them.
type newNode struct {
	settings *config.Config
	options  InitOptions
	env      Env
	joins    *joining // nil for a new grid
	drives   []storage.NewDrive
}

func (n *newNode) closeDrives() {
	for _, drive := range n.drives {
		_ = drive.Device.Close() // Formatting flushes what it writes.
	}
	n.drives = nil
}

func (n *newNode) format(ctx context.Context) (summary Summary, err error) {
	dir, recoveryFile := statedir.Dir(n.settings.StateDir), n.options.RecoveryFile
	lock, err := dir.Lock()
	if err != nil {
		return Summary{}, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	// Another init may have finished since the first look.
	earlier, err := checkUnused(dir)
	if err == nil {
		err = earlier.clear(dir, recoveryFile)
	}
	if err != nil {
		return Summary{}, err
	}
	made := nodeFiles(dir)
	if !exists(recoveryFile) {
		made = append(made, recoveryFile)
	}

	// openNewDrives has judged what the drives hold.
	formatting := storage.FormatOptions{WitnessPath: dir.Superblock(), Wipe: true, Random: n.env.Random, Log: n.env.Log}
	key, err := obtainKey(ctx, &formatting, n.joins, n.drives, n.env)
	if err != nil {
		return Summary{}, earlier.explain(err)
	}
	this := attempt{formatting.Grid, formatting.Node, n.joins != nil, key.Fingerprint().String()}
	if err := earlier.begin(dir, this); err != nil {
		return Summary{}, n.joins.explain(err)
	}
	if err := secret.WriteRecovery(recoveryFile, secret.Recovery{GridID: formatting.Grid.String(), Key: key}); err != nil {
		return Summary{}, n.joins.explain(fmt.Errorf("write the recovery file: %w", err))
	}
	_, err = storage.Format(n.drives, formatting)
	n.closeDrives()
	if err == nil {
		// What is left takes a moment, and stopping here would leave formatted drives that are of no use.
		summary, err = finishInit(context.WithoutCancel(ctx), n.settings, key, n.joins, n.env)
	}
	if err = n.joins.explain(err); err != nil {
		for _, path := range made {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return summary, err
}

// nodeFiles are what ties a state directory to one node.
func nodeFiles(dir statedir.Dir) []string {
	return []string{dir.MasterKey(), dir.Superblock(), dir.Meta()}
}

// checkUnused returns what earlier attempts have left in a directory that no node has.
func checkUnused(dir statedir.Dir) (unfinished, error) {
	earlier, err := readUnfinished(dir)
	if err == nil && len(earlier.Attempts) == 0 && slices.ContainsFunc(nodeFiles(dir), exists) {
		err = fmt.Errorf("the state directory %s already belongs to a node, which 'sgd serve' starts. "+
			"For a new node, name another directory or move this one away", dir)
	}
	return earlier, err
}

// openNewDrives names every drive that cannot be formatted. The caller closes the others.
func openNewDrives(
	settings *config.Config, wipe bool, earlier unfinished, env Env,
) (drives []storage.NewDrive, failure error) {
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
			label, unlabelled := disk.ReadLabel(device)
			if unlabelled == nil && earlier.formatted(label) {
				continue
			}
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

// obtainKey draws a new grid's IDs and master key, or else joins, and completes the options for the drives.
func obtainKey(
	ctx context.Context, options *storage.FormatOptions, joins *joining, drives []storage.NewDrive, env Env,
) (key secret.Key, err error) {
	if joins != nil {
		err = joins.join(ctx, drives)
		options.Grid, options.Node, options.ExtentSize = joins.terms.Grid, joins.applicant.Node, joins.terms.ExtentSize
		return joins.welcome.MasterKey, err
	}
	if options.Grid.UUID, err = uuid.NewRandomFromReader(env.Random); err != nil {
		return key, err
	}
	if options.Node.UUID, err = uuid.NewRandomFromReader(env.Random); err != nil {
		return key, err
	}
	return secret.Generate(env.Random)
}

func finishInit(
	ctx context.Context, settings *config.Config, key secret.Key, joins *joining, env Env,
) (Summary, error) {
	dir := statedir.Dir(settings.StateDir)
	if joins != nil {
		if _, err := joins.welcome.CA.Install(dir, env.forCerts()); err != nil {
			return Summary{}, err
		}
	}
	if err := furnish(dir, key, env); err != nil {
		return Summary{}, err
	}
	opened, err := openStorage(ctx, settings, env)
	if err != nil {
		return Summary{}, err
	}
	if joins != nil {
		err = joins.applicant.Settle(ctx, opened, joins.welcome, secret.NewKeyring(key, env.Random))
	} else {
		err = opened.Enter(ctx, storage.Entry{})
	}
	if err == nil {
		err = forgetAttempts(dir)
	}
	if err == nil {
		err = recordKey(ctx, opened, key)
	}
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
	for _, segment := range segmentsOf(s) {
		canLose = min(canLose, s.Pool.Spare(segment.Segment))
	}
	nodes := 1
	if kept, _ := roster.Kept(s.Meta.Local()); kept != nil { // A start would say why it cannot be read.
		nodes = len(kept.Nodes)
	}
	return Summary{
		Nodes: nodes, GridID: s.Grid, NodeID: s.Node, Drives: describeDrives(s, s.Drives()),
		Protection: admin.Protection{CanLose: canLose, SmallObjects: small.String(), LargeObjects: large.String()},
	}
}
