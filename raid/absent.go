package raid

import (
	"errors"

	"sgd/disk"
)

// ErrAbsent is the failure of a drive that was not found.
var ErrAbsent = errors.New("the drive is missing")

// Absent stands in for a drive that was not found. It keeps the drive's extents accounted for
// until the drive comes back, and lets errors say which one it is.
func Absent(label disk.Label, name string) Drive { return absent{label, name, ErrAbsent} }

type absent struct {
	label disk.Label
	name  string
	cause error
}

func (a absent) Label() disk.Label { return a.label }
func (a absent) Name() string      { return a.name }
func (a absent) Failure() error    { return a.cause }
func (absent) Readable() bool      { return false }

func (a absent) Read(disk.Priority, int, int, int) (*disk.Buffer, error) { return nil, a.cause }
func (a absent) Write(disk.Priority, int, int, *disk.Buffer) error       { return a.cause }
