package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"sgd/disk"
	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// gatewayExtents is the room for a gateway's copy of the grid group, and its log.
const gatewayExtents = 2 * disk.MinExtents

// GatewayDrive is the file that stands in for a gateway's drives. It takes room only as it fills.
func GatewayDrive(stateDir string) config.Drive {
	return config.Drive{Path: filepath.Join(stateDir, "gateway", "journal"), Grade: config.GradeFlash}
}

// joining is a node on its way into a grid.
type joining struct {
	applicant *cluster.Applicant
	terms     cluster.Terms
	welcome   cluster.Welcome
}

// enquire asks the grid whether it would take the node. It changes nothing there.
func enquire(ctx context.Context, settings *config.Config, options InitOptions, env Env) (*joining, error) {
	token, err := cluster.ParseToken(options.Join)
	if err != nil {
		return nil, err
	}
	if settings.Grid.Address == "" {
		return nil, errors.New("a node that joins needs an address for the others to reach it: " +
			"give --grid ADDRESS, or set grid.address")
	}
	address, err := net.ResolveTCPAddr("tcp", settings.Grid.Address)
	if err != nil {
		return nil, fmt.Errorf("grid.address: %w", err)
	}
	j := &joining{}
	profile := roster.Profile{
		Name: settings.Node.Name, Site: settings.Node.Site, Address: address.String(), Gateway: options.Gateway,
	}
	if j.applicant, err = cluster.NewApplicant(token, profile, env.Now, env.Random); err != nil {
		return nil, err
	}
	if j.terms, err = j.applicant.Enquire(ctx); err != nil || !options.Gateway {
		return j, err
	}
	if len(settings.Drives) != 1 {
		return nil, errors.New("a gateway has no data drives: its configuration lists only the file for its metadata")
	}
	if path := settings.Drives[0].Path; !exists(path) {
		if err = statedir.Dir(settings.StateDir).Create(); err == nil {
			err = os.MkdirAll(filepath.Dir(path), 0o700)
		}
		if err == nil {
			err = disk.CreateSparse(path, max(gatewayExtents*j.terms.ExtentSize, 256<<20))
		}
	}
	return j, err
}

// join uses the token up, once nothing else is likely to fail.
func (j *joining) join(ctx context.Context, drives []storage.NewDrive) (err error) {
	for _, drive := range drives {
		_, tooSmall := disk.ExtentsOn(drive.Device, j.terms.ExtentSize)
		err = errors.Join(err, tooSmall)
	}
	if err != nil {
		return fmt.Errorf("%w in this grid", err)
	}
	j.welcome, err = j.applicant.Join(ctx)
	return err
}

// hasKeyIn reports whether the node joins a grid, and the recovery file is that grid's.
func (j *joining) hasKeyIn(recoveryFile string) bool {
	recovery, err := secret.ReadRecovery(recoveryFile)
	return j != nil && err == nil && recovery.GridID == j.terms.Grid.String()
}

// explain completes an error that came after the join, if there was one.
func (j *joining) explain(err error) error {
	if j == nil || err == nil {
		return err
	}
	return fmt.Errorf("%w\nThe grid lists this node already. Run 'sgd grid remove %s' there, and join with a new token",
		err, j.applicant.Node.Short())
}
