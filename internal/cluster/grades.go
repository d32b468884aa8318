package cluster

import (
	"sgd/disk"
	"sgd/internal/storage"
	"sgd/internal/units"
)

// GradeSpace is the raw room on a node's working drives of one grade. What is neither used nor free is kept back.
type GradeSpace struct {
	Grade      disk.Grade `json:"grade"`
	Drives     int        `json:"drives"`
	TotalBytes units.Size `json:"totalBytes"`
	UsedBytes  units.Size `json:"usedBytes"`
	FreeBytes  units.Size `json:"freeBytes"`
}

func spaceByGrade(drives []storage.ReportedDrive, extentSize int64) (grades []GradeSpace) {
	bytes := func(extents int) units.Size { return units.Size(int64(max(extents, 0)) * extentSize) }
	for _, grade := range []disk.Grade{disk.Flash, disk.HDD} {
		sum := GradeSpace{Grade: grade}
		for _, d := range drives {
			if d.Grade == grade && d.Fault == "" {
				sum.Drives++
				sum.TotalBytes += bytes(d.Extents)
				sum.UsedBytes += bytes(d.Extents - d.Free)
				sum.FreeBytes += bytes(d.Free - d.Reserved)
			}
		}
		if sum.Drives > 0 {
			grades = append(grades, sum)
		}
	}
	return grades
}
