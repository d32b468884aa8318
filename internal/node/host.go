package node

import (
	"net"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/config"
	"sgd/internal/network"
)

// Host is a machine that has a say in how its drives are used: one that runs the node image.
type Host interface {
	// PrepareDrive may keep part of a new drive for itself, and returns what the node is to format. Replacing is the
	// path of the drive that it takes the place of, or empty.
	PrepareDrive(drive admin.NewDrive, replacing string) (admin.NewDrive, error)
	// Alerts is an alert.Source.
	Alerts() []alert.Alert
}

// GridAddressOn returns the first fixed address of the Grid Network with the usual port, or nothing if there is none.
func GridAddressOn(settings *network.Settings) string {
	if settings == nil || settings.Grid == nil || len(settings.Grid.Addresses) == 0 {
		return ""
	}
	return net.JoinHostPort(settings.Grid.Addresses[0].Addr().String(), config.UsualGridPort)
}

// gridAddress follows the Grid Network on a Host, where nobody can edit the configuration.
func gridAddress(settings *config.Config, host Host) string {
	if settings.Grid.Address != "" || host == nil {
		return settings.Grid.Address
	}
	confirmed, _, _ := settings.ForNetwork().Confirmed() // The network's status reports a file that cannot be read.
	return GridAddressOn(confirmed)
}
