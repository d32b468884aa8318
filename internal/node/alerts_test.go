package node

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm/scanner"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/audit"
	"sgd/internal/heal"
	"sgd/raid"
	"sgd/s3"
)

func TestAlertsSayWhatIsWrongAndWhatToDo(t *testing.T) {
	space := func(free int) func(*alerts) {
		return func(l *alerts) {
			l.addSpace([]raid.DriveState{
				{Grade: disk.Flash, Healthy: true, Extents: 100, Free: 50},
				{Grade: disk.HDD, Healthy: true, Extents: 110, Free: free + 10, Reserved: 10},
				{Grade: disk.HDD, Healthy: true, Draining: true, Extents: 100, Free: 100},
			}, 1<<20)
		}
	}
	segments := func(health heal.Health) func(*alerts) { return func(l *alerts) { l.addSegments(health) } }
	state := func(free int64, dedicated bool) func(*alerts) {
		return func(l *alerts) { l.addStateSpace(audit.Space{Total: 100 << 30, Free: free}, dedicated) }
	}
	for _, c := range []struct {
		add             func(*alerts)
		code            alert.Code
		severity        alert.Severity
		grid            bool
		message, action string
	}{
		{
			func(l *alerts) {
				l.addDriveState(admin.Drive{State: admin.DriveFailed, Slot: "bay 5", Fault: "EIO"}, true)
			},
			"DriveFailed", alert.Major, false, "(bay 5) has failed: EIO", "sgd drive replace",
		},
		{segments(heal.Health{Degraded: 2, Segments: 9, CanLose: 1}), "DataDegraded", alert.Major, true, "2 of 9", "Pull no"},
		{segments(heal.Health{Degraded: 2, Segments: 9}), "DataDegraded", alert.Critical, true, "2 of 9", "Pull no"},
		{segments(heal.Health{Unreadable: 1}), "DataUnreadable", alert.Critical, true, "too many drives", "Do not wipe"},
		{segments(heal.Health{Damaged: 1}), "DataDamaged", alert.Critical, true, "beyond repair", "sgd check"},
		{segments(heal.Health{Full: true}), "DrivesFull", alert.Critical, true, "full", "add a drive"},
		{
			func(l *alerts) { l.addTasks([]heal.Task{{Kind: heal.Rebuild, Blocked: errors.New("no room")}}) },
			"WorkBlocked", alert.Major, true, "no room", "add one",
		},
		{
			func(l *alerts) { l.addILM(&admin.Status{ILM: scanner.Status{Unachievable: 3}}, nil) },
			"ILMUnachievable", alert.Major, true, "3 of the objects", "Add the drives",
		},
		{add: space(10)},
		{space(9), "SpaceLow", alert.Minor, true, "9% of the room on hdd", "Add drives"},
		{space(4), "SpaceLow", alert.Major, true, "4% of the room on hdd", "Add drives"},
		{add: state(1<<30, false)},
		{state(900<<20, false), "StateSpaceLow", alert.Major, false, "900", "Make room"},
		{state(4<<30, true), "StateSpaceLow", alert.Major, false, "GiB", "Make room"},
		{func(l *alerts) { l.addClock(time.Hour) }, "LockClockBehind", alert.Minor, false, "1h0m0s late", "synchronised"},
		{func(l *alerts) { l.addClock(-time.Hour) }, "ClockSetBack", alert.Minor, false, "by 1h0m0s", "synchronised"},
	} {
		var list alerts
		if c.add(&list); c.code == "" {
			require.Empty(t, list)
			continue
		}
		require.Len(t, list, 1, c.code)
		got := list[0]
		require.Equal(t, alert.Alert{Code: c.code, Severity: c.severity, Grid: c.grid},
			alert.Alert{Code: got.Code, Severity: got.Severity, Grid: got.Grid})
		require.Contains(t, got.Message, c.message)
		require.Contains(t, got.Action, c.action)
	}
}

func TestALargePutIsRecalledForADay(t *testing.T) {
	r := newRig(t)
	var ahead atomic.Int64
	r.env.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	n := r.start()
	raised := func() bool {
		return slices.ContainsFunc(n.Status(t.Context()).Alerts, func(a alert.Alert) bool {
			return a.Code == "LargePut" && strings.Contains(a.Action, "multipart") && strings.Contains(a.Action, "ABC")
		})
	}
	n.monitoring.finished(s3.Record{RequestID: "ABC"})
	require.False(t, raised())
	n.monitoring.finished(s3.Record{RequestID: "ABC", Outcome: s3.Outcome{Large: true}})
	require.True(t, raised())
	ahead.Store(int64(largePutLife))
	require.False(t, raised())
}
