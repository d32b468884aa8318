package harness

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/units"
)

// Loop is a loop device on a sparse file. Making one needs root.
type Loop struct {
	// Path is a link to the device, as in /dev/disk/by-id. Once the device is detached the kernel may give its
	// number to anybody, so a node must not know it by that.
	Path string

	t          testing.TB
	sysfs      string
	rotational string
	holder     *os.File
}

// NewLoop attaches a device that the kernel reports to be of the given grade.
func NewLoop(t testing.TB, size units.Size, sectorSize int, grade disk.Grade) *Loop {
	t.Helper()
	require.Zero(t, os.Geteuid(), "loop devices need root")
	image, losetup := NewDriveFile(t, size), Find(t, "losetup")
	device := strings.TrimSpace(
		losetup.Run("--find", "--show", "--direct-io=on", "--sector-size", strconv.Itoa(sectorSize), image))
	holder, err := os.Open(device)
	// A device that is open is detached at its last close, so it goes even if the test binary is killed.
	losetup.Run("--detach", device)
	require.NoError(t, err)

	l := &Loop{
		Path: filepath.Join(filepath.Dir(image), grade.String()), t: t, holder: holder,
		sysfs: filepath.Join("/sys/block", filepath.Base(device)),
	}
	l.rotational = l.Attribute("queue/rotational")
	require.NoError(t, os.Symlink(device, l.Path))
	t.Cleanup(l.Detach)
	l.setRotational(map[disk.Grade]string{disk.Flash: "0", disk.HDD: "1"}[grade])
	require.Equal(t, strconv.Itoa(sectorSize), l.Attribute("queue/logical_block_size"))
	return l
}

// Attribute reads one of the device's files in sysfs.
func (l *Loop) Attribute(name string) string {
	text, err := os.ReadFile(filepath.Join(l.sysfs, name))
	require.NoError(l.t, err)
	return strings.TrimSpace(string(text))
}

func (l *Loop) setRotational(value string) {
	require.NoError(l.t, os.WriteFile(filepath.Join(l.sysfs, "queue/rotational"), []byte(value), 0))
}

// Detach takes the device away for good.
func (l *Loop) Detach() {
	if l.holder == nil {
		return
	}
	l.setRotational(l.rotational) // The setting outlasts the attachment.
	require.NoError(l.t, os.Remove(l.Path))
	require.NoError(l.t, l.holder.Close())
	l.holder = nil
}
