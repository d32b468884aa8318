package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"time"

	"github.com/google/uuid"

	"sgd/disk"
	"sgd/internal/meta/journal"
	"sgd/internal/meta/superblock"
)

// MaxDrives is the most drives that one node can have.
const MaxDrives = 512

const formatTimeout = time.Minute

// NewDrive is a device to format, and its grade: disk.AnyGrade to have it detected.
type NewDrive struct {
	Device disk.Device
	Grade  disk.Grade
}

// FormatOptions say how to make a node.
type FormatOptions struct {
	// Grid may be zero for a new grid.
	Grid disk.GridID
	// Node may be zero, to draw one.
	Node        disk.NodeID
	WitnessPath string
	// Wipe allows devices that hold something.
	Wipe bool
	// ExtentSize may be zero, to choose it by the smallest drive.
	ExtentSize int64
	Random     io.Reader
	Log        *slog.Logger
}

// Format makes the devices a new node, and returns their labels. It checks all of them before it
// writes to any. The caller closes the devices.
func Format(drives []NewDrive, options FormatOptions) ([]disk.Label, error) {
	if len(drives) == 0 || len(drives) > MaxDrives {
		return nil, fmt.Errorf("a node has 1 to %d drives, not %d", MaxDrives, len(drives))
	}
	labels, salt, err := planLabels(drives, options)
	if err != nil {
		return nil, err
	}
	buffers := &disk.Buffers{}
	opened := make([]*disk.Drive, len(drives))
	for i, drive := range drives {
		if err := disk.Format(drive.Device, labels[i]); err != nil {
			return nil, err
		}
		opened[i], err = disk.Open(drive.Device, disk.Options{Timeout: formatTimeout, Buffers: buffers, Log: options.Log})
		if err != nil {
			return nil, err
		}
	}
	return labels, superblock.Create(opened, options.WitnessPath, buffers, journal.Initial(labels, salt))
}

func planLabels(drives []NewDrive, options FormatOptions) (labels []disk.Label, salt uint64, err error) {
	template := disk.Label{Grid: options.Grid, ExtentSize: options.ExtentSize}
	if template.ExtentSize == 0 {
		smallest := int64(math.MaxInt64)
		for _, drive := range drives {
			smallest = min(smallest, drive.Device.Size())
		}
		template.ExtentSize = disk.ExtentSizeFor(smallest)
	}
	if template.Grid == (disk.GridID{}) {
		if template.Grid.UUID, err = uuid.NewRandomFromReader(options.Random); err != nil {
			return nil, 0, err
		}
	}
	if template.Node = options.Node; template.Node == (disk.NodeID{}) {
		if template.Node.UUID, err = uuid.NewRandomFromReader(options.Random); err != nil {
			return nil, 0, err
		}
	}
	for _, drive := range drives {
		label, refusal := planLabel(template, drive, options.Wipe, options.Random)
		labels, err = append(labels, label), errors.Join(err, refusal)
	}
	if err != nil {
		return nil, 0, err
	}
	return labels, salt, binary.Read(options.Random, binary.LittleEndian, &salt)
}

// planLabel completes a node's label for one device, unless that must not be formatted.
func planLabel(label disk.Label, drive NewDrive, wipe bool, random io.Reader) (disk.Label, error) {
	if file, ok := drive.Device.(*disk.File); ok && drive.Grade == disk.AnyGrade {
		drive.Grade = file.DetectGrade()
	}
	if drive.Grade == disk.AnyGrade {
		return label, fmt.Errorf("%s needs a grade: flash or hdd", drive.Device.Name())
	}
	var err error
	label.Grade = drive.Grade
	if label.Extents, err = disk.ExtentsOn(drive.Device, label.ExtentSize); err != nil {
		return label, err
	}
	if !wipe {
		if err := disk.CheckBlank(drive.Device); err != nil {
			return label, err
		}
	}
	label.Drive.UUID, err = uuid.NewRandomFromReader(random)
	return label, err
}
