package node

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/config"
	"sgd/internal/grid"
	"sgd/internal/hardwaretest"
	"sgd/internal/heal"
	"sgd/internal/maintenance"
	"sgd/internal/object"
)

// rackRig is a node with drives sda, sdb, ... of serials S0, S1, ... in bays 0, 1, ... It knows them by the
// kernel's names, which pass from drive to drive.
func rackRig(t *testing.T, drives int) (*rig, *hardwaretest.Machine) {
	r, m := blankRig(t, 0), hardwaretest.New(t)
	for i := range drives {
		name := fmt.Sprintf("sd%c", 'a'+i)
		m.AddSAS(name, fmt.Sprint("S", i), i, 64<<20)
		r.settings.Drives = append(r.settings.Drives, config.Drive{Path: m.Path("dev/" + name), Grade: config.GradeHDD})
	}
	r.env.Machine = m.Root
	r.env.AskDrive = func(hardware.Drive) (hardware.Health, error) {
		return hardware.Health{Verdict: hardware.VerdictOK}, nil
	}
	require.NoError(t, r.init(false))
	return r, m
}

func (n *running) await(done func(admin.Status) bool) (status admin.Status) {
	n.t.Helper()
	require.Eventually(n.t, func() bool {
		status = n.Status(n.t.Context())
		return done(status)
	}, patience, tick)
	return status
}

func (n *running) awaitAlert(code alert.Code) (admin.Status, alert.Alert) {
	n.t.Helper()
	index := func(s admin.Status) int {
		return slices.IndexFunc(s.Alerts, func(a alert.Alert) bool { return a.Code == code })
	}
	status := n.await(func(s admin.Status) bool { return index(s) >= 0 })
	return status, status.Alerts[index(status)]
}

func TestAMissingDriveCanStillBeFound(t *testing.T) {
	t.Parallel()
	r, m := rackRig(t, 4)
	n := r.start()
	before := n.await(func(s admin.Status) bool { return s.Drives[2].Health != nil && s.State == admin.StateHealthy })
	require.NotNil(t, before.Alerts)
	require.Empty(t, before.Alerts)
	n.stop()

	m.Pull("sdc")
	m.AddSAS("sdc", "NEW", 2, 64<<20)
	n = r.start()
	status, missing := n.awaitAlert("DriveMissing")
	gone := status.Drives[2]
	require.Equal(t, []string{"S2", "bay 2", "SEAGATE ST16000NM002G"}, []string{gone.Serial, gone.Slot, gone.Model})
	require.Nil(t, gone.Health)
	require.Contains(t, missing.Message, "(bay 2, serial S2) is missing")
	require.Equal(t, gone.ID.String(), missing.Subject)

	located, err := n.Locate(t.Context(), gone.ID.Short(), true)
	require.NoError(t, err)
	require.Equal(t, "NEW", located.Occupant)
	require.Equal(t, "1", m.Read(hardwaretest.Enclosure+"/Slot 02/locate"))
	require.True(t, n.Status(t.Context()).Drives[2].Locating)

	candidates, err := n.Candidates(t.Context())
	require.NoError(t, err)
	require.Len(t, candidates, 1)
	require.True(t, candidates[0].Blank)
	_, err = n.ReplaceDrive(t.Context(), "S2", admin.NewDrive{Path: candidates[0].Path})
	require.NoError(t, err)
	n.await(func(s admin.Status) bool {
		return len(s.Alerts) == 0 && len(s.Drives) == 4 && s.Drives[3].Serial == "NEW"
	})
	_, err = n.Locate(t.Context(), "S2", false)
	require.NoError(t, err, "a drive that has left the node")
	require.Equal(t, "0", m.Read(hardwaretest.Enclosure+"/Slot 02/locate"))
}

func TestIllHealthIsAnAlertAndAHungDriveHoldsNothingUp(t *testing.T) {
	t.Parallel()
	r, _ := rackRig(t, 3)
	released := make(chan struct{})
	defer close(released)
	r.env.AskDrive = func(d hardware.Drive) (hardware.Health, error) {
		if d.Serial == "S0" {
			<-released
		}
		return map[string]hardware.Health{
			"S1": {Verdict: hardware.VerdictWarning, Reason: "it is hot"},
			"S2": {Verdict: hardware.VerdictFailing, Reason: "SMART predicts its failure"},
		}[d.Serial], nil
	}
	n := r.start()
	status := n.await(func(s admin.Status) bool { return len(s.Alerts) == 2 && s.State == admin.StateHealthy })
	require.Equal(t, []alert.Code{"DriveFailing", "DriveWarning"},
		[]alert.Code{status.Alerts[0].Code, status.Alerts[1].Code})
	require.Contains(t, status.Notices, status.Alerts[0].Message)
	require.Contains(t, status.Alerts[0].Action, "sgd drive replace "+status.Drives[2].ID.Short())
	require.Equal(t, hardware.VerdictUnknown, status.Drives[0].Health.Verdict)
	n.stop()
}

func TestOtherPartsAddAlerts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n, err := Open(t.Context(), r.settings, r.env)
	require.NoError(t, err)
	defer n.Close()
	down := alert.Alert{Code: "LinkDown", Severity: alert.Critical, Message: "No link.", Degrades: true}
	n.AddAlerts(func() []alert.Alert { return []alert.Alert{down} })
	status := n.Status(t.Context())
	require.Equal(t, down, status.Alerts[0])
	require.Contains(t, status.Problems, "No link.")
	require.Equal(t, admin.StateDegraded, status.State)
}

func TestNoProblemGoesWithoutAnAlert(t *testing.T) {
	var l alerts
	l.addUntyped([]string{"Something new."})
	require.Len(t, l, 1)
	l.addSegments(heal.Health{Segments: 9, Degraded: 2, CanLose: 0})
	require.Equal(t, alert.Critical, l[1].Severity)
}

func TestMaintenanceFinishesRequestsAndRefusesNewOnes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.start()
	_, credentials := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	get := func() int {
		conn, err := net.Dial("tcp", n.Addresses().HTTP)
		require.NoError(t, err)
		defer conn.Close()
		fmt.Fprint(conn, "GET /bucket HTTP/1.1\r\nHost: node\r\n\r\n")
		return nextStatus(bufio.NewReader(conn))
	}
	conn, answers := halfUpload(t, n, "under way", credentials)
	require.NoError(t, n.SetMaintenance(t.Context(), true))
	require.Equal(t, []int{503, 503}, []int{get(), n.options()})
	require.Equal(t, maintenance.StateEntering, n.Maintenance().State)
	fmt.Fprint(conn, "body")
	require.Equal(t, http.StatusOK, nextStatus(answers))
	n.await(func(s admin.Status) bool { return s.Maintenance.State == maintenance.StateOn })

	n.stop()
	n = r.start()
	require.Equal(t, []int{503, 503}, []int{get(), n.options()})
	status, inMaintenance := n.awaitAlert(codeMaintenance)
	require.Equal(t, admin.StateDegraded, status.State)
	require.Equal(t, inMaintenance.Message, status.Problems[0])
	require.NoError(t, n.SetMaintenance(t.Context(), false))
	require.Equal(t, []int{403, 200}, []int{get(), n.options()})
}

func TestADriveReseatedInMaintenanceIsNotRebuilt(t *testing.T) {
	t.Parallel()
	r, m := rackRig(t, 4)
	n := r.start()
	b, _ := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	_, err := n.Objects.Put(t.Context(), b, &object.PutRequest{Key: "key", Body: bodyOf(1000)})
	require.NoError(t, err)
	require.NoError(t, n.Grid.Update(t.Context(), func(o *grid.Options) error {
		o.RebuildDelay.Duration = 0
		return nil
	}))
	require.NoError(t, n.SetMaintenance(t.Context(), true))
	before := n.await(func(s admin.Status) bool {
		return s.Maintenance.State == maintenance.StateOn && s.Drives[0].Serial != ""
	})
	segments := n.Storage.Segments.Segments()
	i := slices.IndexFunc(before.Drives, func(d admin.Drive) bool { return segments[0].ShardOn(d.ID) >= 0 })
	name := fmt.Sprintf("sd%c", 'a'+i)
	contents, err := os.ReadFile(m.Path("dev/" + name))
	require.NoError(t, err)
	inHand := m.Path("in hand")
	require.NoError(t, os.WriteFile(inHand, contents, 0o600))

	m.Pull(name)
	_, err = n.Locate(t.Context(), fmt.Sprint("S", i), true)
	require.NoError(t, err, "a drive that was pulled a moment ago")
	n.awaitAlert("DataDegraded")
	// A healer that ran would act within a second.
	require.Never(t, func() bool { return n.Healer.Health().Degraded == 0 }, 1500*time.Millisecond, 20*tick)
	m.AddSAS(name, fmt.Sprint("S", i), 9, 64<<20)
	require.NoError(t, os.Rename(inHand, m.Path("dev/"+name)))
	require.Eventually(t, func() bool { return n.Storage.Drives()[i].Failure == nil }, patience, tick,
		"the node takes it back without being asked")
	n.await(func(s admin.Status) bool { return s.Drives[i].Slot == "bay 9" })

	require.NoError(t, n.SetMaintenance(t.Context(), false))
	n.await(func(s admin.Status) bool { return s.State == admin.StateHealthy })
	after, found := n.Storage.Segments.Segment(segments[0].ID)
	require.True(t, found)
	require.Equal(t, segments[0].Extents, after.Extents)
}
