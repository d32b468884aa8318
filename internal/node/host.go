package node

import (
	"sgd/internal/admin"
	"sgd/internal/alert"
)

// Host is a machine that has a say in how its drives are used: one that runs the node image.
type Host interface {
	// PrepareDrive may keep part of a new drive for itself, and returns what the node is to format. Replacing is the
	// path of the drive that it takes the place of, or empty.
	PrepareDrive(drive admin.NewDrive, replacing string) (admin.NewDrive, error)
	// Alerts is an alert.Source.
	Alerts() []alert.Alert
}
