package drivebook

import (
	"context"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/hardwaretest"
	"sgd/internal/statedir"
)

const size = 64 << 20

func member(path string) Member { return Member{disk.DriveID{UUID: uuid.New()}, path, true} }

func run(t *testing.T, m *hardwaretest.Machine, members ...Member) *Book {
	b := Open(Config{
		Dir: statedir.Dir(m.Root), Machine: m.Root, Members: func() []Member { return members }, Now: time.Now,
		Ask: func(hardware.Drive) (hardware.Health, error) {
			return hardware.Health{Verdict: hardware.VerdictOK}, nil
		},
	})
	var running sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	running.Go(func() { b.Run(ctx) })
	b.Facts(ctx)
	stop()
	running.Wait()
	return b
}

func TestCandidates(t *testing.T) {
	m := hardwaretest.New(t)
	m.AddNVMe("nvme0n1", "OWN", 0, size)
	m.AddPartition("nvme0n1", "nvme0n1p1", 1, "state", size)
	own := member(m.AddPartition("nvme0n1", "nvme0n1p2", 2, "raw", size))
	m.AddNVMe("nvme1n1", "SYSTEM", 1, size)
	m.AddPartition("nvme1n1", "nvme1n1p1", 1, "root", size)
	m.AddPartition("nvme1n1", "nvme1n1p2", 2, "free", size)
	m.AddPartition("nvme1n1", "nvme1n1p3", 3, "tiny", 1<<20)
	m.Write("proc", "self/mountinfo", "1 1 0:30 / / rw - btrfs /dev/nvme1n1p1 rw")
	m.AddSAS("sda", "BLANK", 0, size)
	used := m.AddSAS("sdb", "USED", 1, size)
	require.NoError(t, os.WriteFile(used, []byte("XFSB"), 0o600))
	require.NoError(t, os.Truncate(used, size))
	require.NoError(t, os.Remove(m.AddSAS("sdc", "DEAD", 2, size)))
	require.NoError(t, os.Remove(m.Path("dev/sdc")))

	b := run(t, m, own)
	require.Equal(t, "OWN", b.Facts(t.Context())[own.ID].Serial)
	found, err := b.Candidates(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 4)
	require.True(t, found[0].Blank)
	require.Equal(t, "an XFS file system", found[1].Holds)
	require.False(t, found[1].Blank || found[2].Blank)
	require.NotEmpty(t, found[2].Fault)
	require.Equal(t, m.Path("dev/nvme1n1p2"), found[3].Path)
}

func TestAFailedDriveKeepsItsHealthOnlyWhileItIsThere(t *testing.T) {
	m := hardwaretest.New(t)
	m.AddSAS("sda", "OLD", 4, size)
	drive := member(m.Path("dev/sda"))
	run(t, m, drive)
	drive.Works = false
	require.NotNil(t, run(t, m, drive).Facts(t.Context())[drive.ID].Health)

	m.Pull("sda")
	m.AddSAS("sda", "NEW", 5, size)
	b := run(t, m, drive)
	facts := b.Facts(t.Context())[drive.ID]
	require.Nil(t, facts.Health)
	require.Equal(t, "OLD", facts.Serial)
	for name, slot := range map[string]string{"OLD": "bay 4", drive.ID.String(): "bay 4", "sda": "bay 5", "NEW": "bay 5"} {
		located, err := b.Locate(t.Context(), name, true)
		require.NoError(t, err)
		require.Equal(t, slot, located.Slot, name)
	}
	m.AddSAS("sdb", "NEW", 6, size)
	for _, name := range []string{"", "NEW", "sdq"} {
		_, err := b.Locate(t.Context(), name, true)
		require.ErrorIs(t, err, ErrUnknown)
	}
}

func TestADamagedBookIsWrittenAnew(t *testing.T) {
	m := hardwaretest.New(t)
	m.Write("", "drives.json", "{", "file", "")
	drive, file := member(m.AddSAS("sda", "A", 0, size)), member(m.Path("file"))
	require.NotContains(t, run(t, m, drive, file).Facts(t.Context()), file.ID)
	require.Contains(t, m.Read("drives.json"), `"serial": "A"`)
}

func TestANewerBookIsNotWrittenOver(t *testing.T) {
	m := hardwaretest.New(t)
	m.Write("", "drives.json", `{"version": 2}`)
	drive := member(m.AddSAS("sda", "A", 0, size))
	require.Equal(t, "A", run(t, m, drive).Facts(t.Context())[drive.ID].Serial)
	require.JSONEq(t, `{"version": 2}`, m.Read("drives.json"))
}
