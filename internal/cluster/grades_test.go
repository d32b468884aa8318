package cluster

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/storage"
)

func TestSpaceByGradeCountsWorkingDrives(t *testing.T) {
	require.Equal(t, []GradeSpace{{Grade: disk.HDD, Drives: 2, TotalBytes: 2000, UsedBytes: 1390, FreeBytes: 580}},
		spaceByGrade([]storage.ReportedDrive{
			{Grade: disk.HDD, Extents: 100, Free: 60, Reserved: 2},
			{Grade: disk.HDD, Extents: 100, Free: 1, Reserved: 2},
			{Grade: disk.Flash, Extents: 100, Free: 100, Fault: "absent"},
		}, 10))
}
