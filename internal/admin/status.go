package admin

import (
	"time"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/ilm/scanner"
	"sgd/internal/alert"
	"sgd/internal/cluster"
	"sgd/internal/heal"
	"sgd/internal/maintenance"
	"sgd/internal/network"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

// State sums a node up.
type State string

// The states. A node never says StateDown itself.
const (
	StateHealthy  State = "healthy"
	StateDegraded State = "degraded"
	StateDown     State = "down"
)

// Status is a node at one moment. No list is null.
type Status struct {
	// State is StateHealthy if there are no Problems.
	State State `json:"state"`
	// Problems say why not everything has its full redundancy. Notices say what else there is to know.
	Problems []string `json:"problems"`
	Notices  []string `json:"notices"`
	// Alerts say the same for programs, the most urgent first, and what to do.
	Alerts      []alert.Alert      `json:"alerts"`
	Maintenance maintenance.Status `json:"maintenance"`

	Name      string             `json:"name"`
	Site      string             `json:"site"`
	NodeID    disk.NodeID        `json:"nodeId"`
	GridID    disk.GridID        `json:"gridId"`
	Version   string             `json:"version"`
	Started   time.Time          `json:"started"`
	Addresses statedir.Addresses `json:"addresses"`
	// ReadOnly says that no change is accepted until the node is restarted.
	ReadOnly bool `json:"readOnly"`

	Protection
	// StoredBytes is what objects take before redundancy.
	StoredBytes units.Size     `json:"storedBytes"`
	Capacity    []Capacity     `json:"capacity"`
	Drives      []Drive        `json:"drives"`
	Tasks       []Task         `json:"tasks"`
	ILM         scanner.Status `json:"ilm"`
	Network     network.Status `json:"network"`
	// Grid is nil for a node that is alone.
	Grid *cluster.Overview `json:"grid,omitempty"`
	// LastScrub is when the routine scrub last finished. MendedBlocks counts from the node's start.
	LastScrub    time.Time `json:"lastScrub,omitzero"`
	MendedBlocks int64     `json:"mendedBlocks"`
}

// Protection is how safely a node keeps data.
type Protection struct {
	// CanLose is how many more drives, whichever they are, may fail without loss. Below zero, some data cannot be read.
	CanLose int `json:"canLose"`
	// SmallObjects and LargeObjects are the default placements, such as "3 copies on flash".
	SmallObjects string `json:"smallObjects"`
	LargeObjects string `json:"largeObjects"`
}

// Space is raw room on drives. What is neither used nor free is kept back for metadata and compaction.
type Space struct {
	TotalBytes units.Size `json:"totalBytes"`
	UsedBytes  units.Size `json:"usedBytes"`
	FreeBytes  units.Size `json:"freeBytes"`
}

// Capacity is the space of the working drives of one grade.
type Capacity struct {
	Grade  disk.Grade `json:"grade"`
	Drives int        `json:"drives"`
	Space
}

// DriveState says whether a drive works.
type DriveState string

// The states of a drive.
const (
	DriveOK      DriveState = "ok"
	DriveMissing DriveState = "missing"
	DriveFailed  DriveState = "failed"
)

// Drive is one of a node's drives.
type Drive struct {
	ID    disk.DriveID `json:"id"`
	Path  string       `json:"path"`
	Grade disk.Grade   `json:"grade"`
	State DriveState   `json:"state"`
	// Fault is why the state is not DriveOK.
	Fault string `json:"fault,omitempty"`
	// Draining says that the drive leaves the node once it holds no data.
	Draining  bool `json:"draining"`
	HoldsData bool `json:"holdsData"`
	Space

	// These are empty for a file. For a drive that is missing, they are the last that were known.
	Serial string `json:"serial,omitempty"`
	Model  string `json:"model,omitempty"`
	WWN    string `json:"wwn,omitempty"`
	Slot   string `json:"slot,omitempty"`
	// Health is nil for a file, and for a drive that is missing.
	Health *hardware.Health `json:"health,omitempty"`
	// HasLight says that the slot has a locate light, and Locating that the node has switched it on since it started.
	HasLight bool `json:"hasLight"`
	Locating bool `json:"locating"`
}

// Task is long work under way.
type Task struct {
	Kind       heal.TaskKind `json:"kind"`
	DoneBytes  units.Size    `json:"doneBytes"`
	TotalBytes units.Size    `json:"totalBytes"`
	// SecondsLeft is 0 while it is not known.
	SecondsLeft int64 `json:"secondsLeft,omitempty"`
	// Blocked is why some of the work could not be done at the last try.
	Blocked string `json:"blocked,omitempty"`
}
