package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// Recovered says what Recover has done.
type Recovered struct {
	Summary
	// NewCA says that clients need the new CA certificate.
	NewCA         bool   `json:"newCa"`
	CACertificate string `json:"caCertificate"`
	NewAdminToken bool   `json:"newAdminToken"`
	// SetAside is where a master key file that was not the grid's is now.
	SetAside string `json:"setAside,omitempty"`
	// Former is the name and the site that the drives remember. It is zero for a node that has never run.
	Former config.Node `json:"-"`
}

// Recover makes a state directory whole from the drives and the recovery file, however much of it is lost.
// It keeps the file's key only when the drives have confirmed it.
func Recover(ctx context.Context, settings *config.Config, recoveryFile string, env Env) (_ Recovered, err error) {
	recovery, err := secret.ReadRecovery(recoveryFile)
	if err != nil {
		return Recovered{}, err
	}
	// Opening storage would tie the state directory to whatever node the drives are of.
	if settings, err = onlyGrid(settings, recovery.GridID); err != nil {
		return Recovered{}, err
	}
	dir := statedir.Dir(settings.StateDir)
	lock, err := dir.Lock()
	if err != nil {
		return Recovered{}, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	if err := refuseUnfinished(dir); err != nil {
		return Recovered{}, fmt.Errorf("%w, or recover into another --state-dir", err)
	}
	opened, err := openStorage(ctx, settings, env)
	if err != nil {
		return Recovered{}, err
	}
	defer func() { err = errors.Join(err, opened.Close()) }()
	if opened.Grid.String() != recovery.GridID {
		return Recovered{}, fmt.Errorf("the state directory %s is of grid %s, but the recovery file is of grid %s",
			dir, opened.Grid, recovery.GridID)
	}
	if err := checkKey(opened, recovery.Key); err != nil {
		return Recovered{}, fmt.Errorf("recover with %s: %w", recoveryFile, err)
	}
	former, err := formerNode(opened)
	if err != nil {
		return Recovered{}, err
	}
	if err := restoreMember(ctx, opened, dir, secret.NewKeyring(recovery.Key, env.Random), env); err != nil {
		return Recovered{}, err
	}
	recovered := Recovered{
		Summary: summarize(opened), CACertificate: dir.CACertificate(), Former: former,
		NewCA: !exists(dir.CAKey()), NewAdminToken: !exists(dir.AdminToken()),
	}
	if recovered.SetAside, err = setAsideOtherKey(dir, recovery.Key, env); err != nil {
		return Recovered{}, err
	}
	return recovered, furnish(dir, recovery.Key, env)
}

func formerNode(s *storage.Storage) (config.Node, error) {
	kept, err := roster.Kept(s.Meta.Local())
	if err != nil || kept == nil || kept.Node(s.Node) == nil {
		return config.Node{}, err
	}
	return config.Node{Name: kept.Node(s.Node).Name, Site: kept.Node(s.Node).Site}, nil
}

// restoreMember brings back the grid's CA if the drives have it. A node that is alone also rebuilds its index now.
func restoreMember(ctx context.Context, s *storage.Storage, dir statedir.Dir, keyring *secret.Keyring, env Env) error {
	identity, err := cluster.LoadIdentity(s, keyring)
	if identity != nil && err == nil {
		_, err = identity.CA.Install(dir, env.forCerts())
	}
	if err != nil {
		return err
	}
	if member, err := inGrid(s); member || err != nil {
		return err
	}
	return s.Enter(ctx, storage.Entry{})
}

// onlyGrid returns the settings with just those drives whose label names the grid.
func onlyGrid(settings *config.Config, gridID string) (*config.Config, error) {
	found, _, err := settings.FindDrives()
	if err != nil {
		return nil, err
	}
	narrowed, others := *settings, []string{}
	narrowed.Drives = nil
	var faults error
	for _, drive := range found {
		switch label, err := readLabel(drive.Path); {
		case errors.Is(err, disk.ErrInUse) || errors.Is(err, fs.ErrPermission):
			return nil, err
		case err != nil:
			faults = errors.Join(faults, err)
		case label.Grid.String() == gridID:
			narrowed.Drives = append(narrowed.Drives, drive)
		case !slices.Contains(others, label.Grid.String()):
			others = append(others, label.Grid.String())
		}
	}
	switch {
	case len(narrowed.Drives) > 0:
		return &narrowed, nil
	case len(others) > 0:
		return nil, fmt.Errorf("the recovery file is of grid %s, but the drives are of grid %s. Nothing was changed",
			gridID, others[0])
	default:
		return nil, errors.Join(errors.New("none of the drives is there and has an sgd label"), faults)
	}
}

func readLabel(path string) (disk.Label, error) {
	device, err := disk.OpenFile(path)
	if err != nil {
		return disk.Label{}, err
	}
	defer device.Close()
	return disk.ReadLabel(device)
}

// setAsideOtherKey renames a key file that does not hold key. It may be another grid's only copy.
func setAsideOtherKey(dir statedir.Dir, key secret.Key, env Env) (string, error) {
	present, err := secret.Load(dir.MasterKey(), "")
	if errors.Is(err, fs.ErrNotExist) || err == nil && present == key {
		return "", nil
	}
	// A link, unlike a rename, never replaces a file.
	aside := dir.MasterKey() + ".before-" + env.Now().UTC().Format("20060102T150405.000")
	if err := os.Link(dir.MasterKey(), aside); err != nil {
		return "", fmt.Errorf("set the old master key aside: %w", err)
	}
	if err := atomicfile.Sync(string(dir)); err != nil {
		return "", err
	}
	return aside, os.Remove(dir.MasterKey())
}
