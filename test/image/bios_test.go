//go:build system

package image

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/cluster"
	"sgd/internal/network"
	"sgd/internal/password"
	"sgd/internal/secret"
	"sgd/net/link"
	"sgd/test/harness"
)

const thePassword = "correct horse"

// networkSection has the Grid Network in a VLAN on a bond, and an untrusted Client Network on the boot port.
func networkSection(mode link.BondMode) string {
	return fmt.Sprintf(`
network:
  bonds: [{name: bond0, mode: %s, ports: ["%s", "%s"]}]
  grid: {interface: bond0, vlan: %d, addresses: [%s/24]}
  client: {interface: "%s", dhcp: true, untrusted: true}
  ntp: {servers: [%s]}
`, mode, portMAC(0), portMAC(1), vlan, nodeAddress, bootMAC, workstation)
}

// bootWithPlan completes a plan with a password, the network and a handover to the site.
func (s *site) bootWithPlan(plan string) {
	hash, err := password.Hash(thePassword, rand.Reader)
	require.NoError(s.t, err)
	url, sum := s.publish("plan.yaml", fmt.Sprintf("%s\npasswordHash: %s\nhandover: {url: %s, certificateSha256: '%x'}%s",
		plan, hash, s.secure.URL, sha256.Sum256(s.secure.Certificate().Raw), networkSection(link.ActiveBackup)))
	s.bootWith("sgd.setup=" + url + " sgd.setup.sha256=" + sum)
}

// TestBIOS follows one machine from its unattended set-up through all that may happen to it.
func TestBIOS(t *testing.T) {
	s := newSite(t)
	// The plan consents to erase every drive, and stays on the command line at every boot.
	s.bootWithPlan("name: node1\nallDrives: {count: 7, erase: true}")
	m := newMachine(t, s, false)
	m.powerOn("NVME1", "NVME2", "NVME3", "SAS1", "SAS2", "SAS3", "SATA1")
	await(t, "the boot, the set-up and the handover", func() bool { return len(s.kits) > 0 })
	o := newOperator(s, <-s.kits)
	first := o.awaitHealth()
	recovery, err := secret.ReadRecovery(filepath.Join(o.kit, "sgd-recovery.txt"))
	require.NoError(t, err)
	require.Equal(t, first.GridID.String(), recovery.GridID)
	checkDrives(t, o)
	checkSystem(t, m)
	checkFirewall(t, s, o)
	checkJoinable(t, s, o)

	stop := o.load()
	cutEachLink(t, m, o)
	require.Empty(t, stop(), "no request fails while one link of an active-backup bond is cut")
	switchToLACP(t, s, o)
	stop = o.load()
	cutEachLink(t, m, o)
	m.pull("SAS2")
	replaceDrive(t, m, o, "SAS2", "SAS4")
	require.Empty(t, stop(), "no request fails while a link of an LACP bond is cut, or a data drive is replaced")

	stop = o.load()
	awaitStateDrives(t, m, "NVME1", "NVME2")
	m.pull("NVME1")
	o.awaitStatus("a start on the other state volume", func(s admin.Status) bool { return s.Started.After(first.Started) })
	replaceDrive(t, m, o, "NVME1", "NVME4")
	awaitStateDrives(t, m, "NVME2", "NVME4")

	o.cutPower(m)
	stop()
	m.powerOn("SATA1", "SAS4", "SAS3", "SAS1", "NVME4", "NVME3", "NVME2")
	o.awaitStatus("a boot with the drives in another order", func(admin.Status) bool { return true })
	require.Equal(t, first.NodeID, o.awaitHealth().NodeID)
	awaitStateDrives(t, m, "NVME2", "NVME4")

	stop = o.load()
	o.cutPower(m)
	stop()
	m.powerOn("SAS3", "NVME3", "SAS1", "NVME4", "SATA1", "SAS4")
	status := o.awaitStatus("a boot without the first state drive", func(admin.Status) bool { return true })
	require.Contains(t, strings.Join(status.Problems, "\n"), "on one drive only")
	awaitStateDrives(t, m, "NVME4")
	o.verify()
}

// checkDrives is where the drives' health is asked of devices.
func checkDrives(t *testing.T, o *operator) {
	status := o.awaitStatus("the drives' health", func(s admin.Status) bool {
		return !slices.ContainsFunc(s.Drives, func(d admin.Drive) bool {
			return !strings.HasPrefix(d.Serial, "SAS") && (d.Health == nil || d.Health.Verdict == hardware.VerdictUnknown)
		})
	})
	t.Log("\n" + o.sgd.Run("drive", "list"))
	require.Equal(t, 2, status.CanLose)
	grades := map[string]disk.Grade{}
	for _, d := range status.Drives {
		grades[d.Serial] = d.Grade
		require.NotEmpty(t, d.Slot, d.Serial)
		if !strings.HasPrefix(d.Serial, "SAS") { // qemu's SCSI drives report no health.
			require.Equal(t, hardware.VerdictOK, d.Health.Verdict, d.Serial)
			require.NotNil(t, d.Health.Celsius, d.Serial)
		}
	}
	require.Equal(t, map[string]disk.Grade{
		"NVME1": disk.Flash, "NVME2": disk.Flash, "NVME3": disk.Flash,
		"SAS1": disk.HDD, "SAS2": disk.HDD, "SAS3": disk.HDD, "SATA1": disk.HDD,
	}, grades)
}

func checkSystem(t *testing.T, m *machine) {
	require.Empty(t, m.run("systemctl --failed --no-legend"))
	require.Equal(t, "node1", m.run("uname -n"))
	require.Equal(t, "[sgd: was down, mtu 1500]", m.run("cat /sys/class/net/e*/ifalias | sort -u"),
		"the set-up gave the boot port back, although a router had advertised a prefix for ever")
	require.Equal(t, "active", m.run("cat /sys/class/watchdog/watchdog0/state"))
	require.Empty(t, m.run(`grep -v ' \(rootfs\|tmpfs\|devtmpfs\) ' /proc/mounts | grep ' / '`), "the root is in RAM")
	await(t, "time sync", func() bool { return m.run("ls /run/systemd/timesync") == "synchronized" })
	require.Equal(t, "0", m.run(fmt.Sprintf(
		`journalctl -a | grep -c -e "$(tail -c 17 /var/lib/sgd/master.key | head -c 8)" -e '%s' -e argon2`, thePassword)),
		"secrets in the log")
}

func networkStatus(t *testing.T, o *operator) network.Status {
	return harness.Decode[network.Status](t, o.sgd.Run("net", "show", "--json"))
}

func checkFirewall(t *testing.T, s *site, o *operator) {
	client := networkStatus(t, o).Networks[1].Addresses[0].Addr().String()
	dial := func(port string, timeout time.Duration) error {
		ctx, cancel := context.WithTimeout(t.Context(), timeout)
		defer cancel()
		conn, err := s.ns.DialContext(ctx, "tcp", net.JoinHostPort(client, port))
		if err == nil {
			conn.Close()
		}
		return err
	}
	require.NoError(t, dial("18082", patience))
	require.Error(t, dial("18443", 2*time.Second), "the admin API is closed to an untrusted network")
}

// checkJoinable requires a token to lead to the fixed address of the Grid Network.
func checkJoinable(t *testing.T, s *site, o *operator) {
	token, err := cluster.ParseToken(harness.Decode[cluster.Issued](t, o.sgd.Run("grid", "token", "--json")).Token)
	require.NoError(t, err)
	require.Equal(t, nodeAddress+":18500", token.Address)
	conn, err := s.ns.DialContext(t.Context(), "tcp", token.Address)
	require.NoError(t, err)
	require.NoError(t, conn.Close())
}

// cutEachLink leaves the bond with one port, and then with the other, so that the one in use is cut at least once.
func cutEachLink(t *testing.T, m *machine, o *operator) {
	for port := range m.site.trunk.ports {
		awaitPorts(t, o, 2)
		m.setLink(port, false)
		awaitPorts(t, o, 1)
		o.awaitWrites()
		m.setLink(port, true)
	}
	awaitPorts(t, o, 2)
}

// awaitPorts waits until that many ports of the bond have a carrier, and with LACP, are in use.
func awaitPorts(t *testing.T, o *operator, count int) {
	await(t, fmt.Sprint(count, " ports in the bond"), func() bool {
		result := o.sgd.Try("net", "show", "--json")
		if result.Stdout == "" {
			return false
		}
		grid := harness.Decode[network.Status](t, result.Stdout).Networks[0]
		return count == len(slices.DeleteFunc(grid.Ports, func(p link.PortStatus) bool {
			return !p.Carrier || grid.BondMode == link.LACP && !p.Active
		}))
	})
}

func switchToLACP(t *testing.T, s *site, o *operator) {
	path := filepath.Join(t.TempDir(), "network.yaml")
	require.NoError(t, os.WriteFile(path, []byte(networkSection(link.LACP)), 0o600))
	// Making the bond anew may cut off the answer.
	if applied := o.sgd.Try("net", "apply", path, "--timeout", "20m"); applied.Stdout != "" {
		require.Contains(t, applied.Stdout, "the switch does not answer LACP")
	}
	s.trunk.locked(func() { s.trunk.lacp = true })
	await(t, "the change to be confirmed over LACP", func() bool { return o.sgd.Try("net", "confirm").Code == 0 })
	require.Equal(t, link.LACP, networkStatus(t, o).Networks[0].BondMode)
}

// replaceDrive follows the pulling of the old one.
func replaceDrive(t *testing.T, m *machine, o *operator, old, replacement string) {
	o.awaitStatus(old+" to be missed", func(s admin.Status) bool {
		return slices.ContainsFunc(s.Drives, func(d admin.Drive) bool { return d.Serial == old && d.State != admin.DriveOK })
	})
	o.awaitWrites()
	m.plug(replacement)
	await(t, replacement+" to be offered", func() bool {
		return strings.Contains(o.sgd.Run("drive", "candidates"), replacement) &&
			strings.Contains(m.run("ls /dev/sgd"), replacement)
	})
	t.Log(o.sgd.Run("drive", "replace", old, "/dev/sgd/"+replacement))
	require.Len(t, o.awaitHealth().Drives, 7)
	o.awaitWrites()
}

func awaitStateDrives(t *testing.T, m *machine, serials ...string) {
	t.Helper()
	await(t, fmt.Sprint("state volumes on ", serials), func() bool { return slices.Equal(serials, stateDrives(t, m)) })
}

// stateDrives lists the drive whose volume is in use, and then those with a copy.
func stateDrives(t *testing.T, m *machine) (serials []string) {
	for _, v := range harness.Decode[appliance.Status](t, m.run("sgd appliance status --json")).Volumes {
		switch v.Role {
		case appliance.InUse:
			serials = slices.Insert(serials, 0, v.Serial)
		case appliance.Standby:
			serials = append(serials, v.Serial)
		}
	}
	return serials
}
