package appliance

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"sgd/disk"
	"sgd/internal/atomicfile"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

const (
	statusName      = "status.json"
	startAnywayName = "start-anyway"
)

// State is how far the machine is from serving.
type State string

// The states.
const (
	// Searching is waiting for drives to appear.
	Searching State = "searching"
	// Blank has no node on any drive. It takes SetUp.
	Blank State = "blank"
	// SettingUp is in the middle of a set-up or a recovery, or waits for what an unattended one needs.
	SettingUp State = "settingUp"
	// NeedsRecovery has a node's drives and no state volume. It takes the missing drives, Recover, or a SetUp that erases.
	NeedsRecovery State = "needsRecovery"
	// Doubtful has a state volume that may be out of date, and too few drives to tell. It takes those, or StartAnyway.
	Doubtful State = "doubtful"
	// Held does not start its node, for the reason in the message. It takes a SetUp that erases.
	Held State = "held"
	// Running has its state directory mounted, and its node started.
	Running State = "running"
)

// Role is what a state volume is used for.
type Role string

// The roles.
const (
	InUse   Role = "inUse"
	Standby Role = "standby"
	// Unused is a volume that is not this node's, or whose node is not running.
	Unused Role = "unused"
	Failed Role = "failed"
)

// Status is what the keeper last saw. It holds no secret.
type Status struct {
	State State `json:"state"`
	// Message says in a sentence or two what is going on, and what to do.
	Message string   `json:"message"`
	Volumes []Volume `json:"volumes"`
	// Problems need somebody to act, and Notices do not.
	Problems []string `json:"problems"`
	Notices  []string `json:"notices"`
	// RecoveryPending says that nobody has confirmed that they have the recovery file.
	RecoveryPending bool `json:"recoveryPending"`
	// WaitingVolume is where the node's best state volume is mounted while that is not the state directory. Its
	// password guards the console meanwhile.
	WaitingVolume statedir.Dir `json:"waitingVolume,omitempty"`
}

// Volume is a state volume.
type Volume struct {
	// Device is its whole drive.
	Device string     `json:"device"`
	Serial string     `json:"serial,omitempty"`
	Grade  disk.Grade `json:"grade"`
	Size   units.Size `json:"sizeBytes"`
	Role   Role       `json:"role"`
	Fault  string     `json:"fault,omitempty"`
}

// Status returns what the keeper last saw. It reads one small file in RAM.
func (m *Machine) Status() (Status, error) {
	text, err := os.ReadFile(m.runPath(statusName))
	if errors.Is(err, fs.ErrNotExist) {
		return Status{State: Searching, Message: "Looking for drives."}, nil
	}
	var status Status
	if err == nil {
		err = json.Unmarshal(text, &status)
	}
	if err != nil {
		return Status{}, fmt.Errorf("read the appliance's status: %w", err)
	}
	return status, nil
}

// StartAnyway starts a node that is Doubtful. If the missing drives have newer contents, those are lost.
func (m *Machine) StartAnyway() error {
	status, err := m.Status()
	if err != nil {
		return err
	}
	if status.State != Doubtful {
		return fmt.Errorf("the node is not waiting for that: %s", status.Message)
	}
	return atomicfile.Write(m.runPath(startAnywayName), nil, privateMode)
}
