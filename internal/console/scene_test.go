package console

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/console/termtest"
	"sgd/internal/heal"
	"sgd/internal/network"
	"sgd/internal/statedir"
	"sgd/internal/units"
	"sgd/net/link"
	"sgd/net/vrrp"
)

// scene is a node that says what a test wants it to: one that is larger, or in more trouble, than a test can make.
type scene struct {
	Node
	now       func() time.Time
	mutex     sync.Mutex
	status    admin.Status
	confirmed *network.Settings
}

func (s *scene) edit(change func(*admin.Status)) admin.Status {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	change(&s.status)
	return s.status
}

func (s *scene) Status(context.Context) (admin.Status, error) {
	return s.edit(func(*admin.Status) {}), nil
}

func (s *scene) Network(context.Context) (network.Status, error) {
	return s.edit(func(*admin.Status) {}).Network, nil
}

func (s *scene) ApplyNetwork(_ context.Context, settings network.Settings, wait time.Duration) (network.Status, error) {
	return s.edit(func(status *admin.Status) {
		n := &status.Network
		n.Settings, n.Source, n.RollbackAt = &settings, network.SourceTrial, s.now().Add(wait)
	}).Network, nil
}

func (s *scene) ConfirmNetwork(context.Context) (network.Status, error) {
	return s.edit(func(status *admin.Status) {
		s.confirmed, status.Network.Source = status.Network.Settings, network.SourceApplied
	}).Network, nil
}

func (s *scene) RollbackNetwork(context.Context) (network.Status, error) {
	return s.edit(func(status *admin.Status) {
		status.Network.Settings, status.Network.Source = s.confirmed, network.SourceApplied
	}).Network, nil
}

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }

// largeNode has 60 drives, of which one has failed and one is about to.
func (r *rig) largeNode() *scene {
	s := &scene{now: r.now, status: admin.Status{
		State: admin.StateDegraded, Name: "rack4-node2", Site: "hall-a", Version: "1.0", Started: r.now(),
		Addresses: statedir.Addresses{HTTPS: "[::]:18082"}, Protection: admin.Protection{CanLose: 1},
		StoredBytes: 300 * units.TiB,
		Capacity: []admin.Capacity{{
			Grade: disk.HDD,
			Space: admin.Space{TotalBytes: 858 * units.TiB, UsedBytes: 400 * units.TiB, FreeBytes: 450 * units.TiB},
		}},
		Tasks: []admin.Task{{Kind: heal.Rebuild, DoneBytes: 2 * units.TiB, TotalBytes: 7 * units.TiB, SecondsLeft: 9000}},
		Network: network.Status{
			Networks: []link.NetworkStatus{{
				Role: link.Grid, Up: true, Carrier: true, Interface: "bond0.10", VLAN: 10, MTU: 9000, BondMode: link.LACP,
				Addresses: prefixes("192.0.2.10/24"),
				Ports:     []link.PortStatus{{Name: "eno1", Carrier: true, Active: true}, {Name: "eno2"}},
			}},
			HAGroups: []network.HAStatus{{
				Name: "s3", Network: link.Grid, Priority: 100, Addresses: prefixes("192.0.2.100/24"),
				Status: vrrp.Status{State: vrrp.Active},
			}},
		},
	}}
	for bay := 59; bay >= 0; bay-- {
		drive := admin.Drive{
			ID: disk.DriveID{UUID: [16]byte{byte(bay)}}, Path: "/dev/sgd/" + serial(bay), Grade: disk.HDD,
			State: admin.DriveOK, HoldsData: true,
			Slot: fmt.Sprint("bay ", bay), Serial: serial(bay), Model: "ST16000NM002G",
			Space:  admin.Space{TotalBytes: 14900 * units.GiB, UsedBytes: 7 * units.TiB},
			Health: &hardware.Health{Verdict: hardware.VerdictOK, Celsius: new(30 + bay%7)},
		}
		switch bay {
		case 41:
			drive.State, drive.Fault = admin.DriveFailed, "input/output error"
		case 55:
			drive.Health.Verdict, drive.Health.Reason = hardware.VerdictFailing, "it predicts its own failure"
			drive.Serial = "\x1b[2J\u202e" + strings.Repeat("long", 30)
		}
		s.status.Drives = append(s.status.Drives, drive)
		s.status.Alerts = append(s.status.Alerts, alert.Alert{
			Severity: alert.Minor, Message: fmt.Sprintf("Alert number %d.", bay), Action: "Wait.",
		})
	}
	r.options.Connect = func() (Node, error) { return s, nil }
	return s
}

func TestSixtyDrivesFitOnTheScreen(t *testing.T) {
	r := newRig(t)
	s := r.largeNode()
	r.open()
	r.look("https://192.0.2.10:18082", "grid PORT DOWN bond0.10 192.0.2.10/24", "HA s3 Active 192.0.2.100/24",
		"1 FAILED, 1 FAILING, 58 ok", "28% of 7.0 TiB, 2 h 30 min left", "Page 3 has all 60 alerts.")

	before := len(r.Received())
	s.edit(func(status *admin.Status) {
		status.Tasks = []admin.Task{
			{Kind: heal.Rebuild, DoneBytes: 3 * units.TiB, TotalBytes: 7 * units.TiB, SecondsLeft: 7000},
		}
	})
	r.Await("42% of 7.0 TiB, 1 h 57 min left")
	require.Less(t, len(r.Received())-before, 100, "bytes sent for a step of progress")

	r.Type("2")
	r.look("> bay 0 ", "bay 2 ZL2K0002", "1-13 of 60")
	r.Type("n")
	r.look("> bay 41 ZL2K0041", "FAILED: input/output error")
	s.edit(func(status *admin.Status) { status.Drives = status.Drives[:59] })
	r.Await("of 59", "> bay 41 ZL2K0041")
	r.Type("n")
	r.look(`> bay 55 \x1b[2J\u202elong`, "ok FAILING 36C")
	r.Type("3", termtest.End)
	r.Await("Alert number 0.")
	r.Type("4")
	r.look("lacp: eno1 eno2 (NO LINK)", "eno1 52:54:00:00:00:01 up 25G")
}

func TestADriveThatMayHoldTheOnlyCopyIsNotReplaced(t *testing.T) {
	r := newRig(t)
	r.largeNode().status.CanLose = -1
	r.setPassword()
	r.open()
	r.answer("Some data cannot be read.", "2nr")
	r.unlock()
	r.Await("this drive may have the only copy")
}

func TestANetworkChangeIsKeptOnlyOnRequest(t *testing.T) {
	r := newRig(t)
	s := r.largeNode()
	r.setPassword()
	r.open()
	r.answer("DEGRADED", "4c")
	r.unlock()
	r.answer("Try these settings", "g", enter, "eno1 eno9", enter)
	r.answer(`This machine has no port "eno9".`, "\x7f2", enter, "l", enter, enter, enter, "10", enter,
		"9000", enter, enter, "192.0.2.10/24", enter, "192.0.3.1", enter, enter)
	r.look("! Gateways: 192.0.3.1 is not a host")
	r.Type(termtest.ClearLine, "192.0.2.1", enter, enter)
	r.answer("192.0.2.10/24 on eno1+eno2, VLAN 10, lacp", "h", enter, "s3", enter, "7", enter, enter,
		"192.0.2.100/24", enter)
	r.look("1 to 254")
	r.Type(enter, enter, enter)
	r.look("HA group s3 192.0.2.100/24")

	r.Type("t")
	r.answer("The new settings roll back in", "n")
	r.answer("The change has rolled back", enter, "t")
	r.Await("The new settings roll back in")
	r.ahead.Add(int64(trialTime + time.Second))
	r.Type("y")
	r.answer("The change has rolled back", enter, "t")
	s.edit(func(*admin.Status) { require.Nil(t, s.confirmed) })

	r.look("The new settings roll back in")
	r.Type("y")
	r.Await("The new settings are kept.")
	s.edit(func(*admin.Status) {
		require.YAMLEq(t, `network:
  bonds: [{name: bond0, mode: lacp, ports: [eno1, eno2]}]
  grid: {interface: bond0, vlan: 10, mtu: 9000, addresses: [192.0.2.10/24], gateways: [192.0.2.1]}
  haGroups: [{name: s3, id: 7, network: grid, addresses: [192.0.2.100/24]}]`, s.confirmed.YAML())
	})
	require.Equal(t, "guard, guard, guard", r.system.done())
}
