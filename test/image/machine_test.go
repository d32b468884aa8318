//go:build system

package image

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	bootMAC = "52:54:00:00:00:10"
	// The machine has this many PCIe slots for NVMe drives.
	nvmeSlots = 4
)

func portMAC(port int) string { return fmt.Sprintf("52:54:00:00:00:2%d", port) }

// machine is a server with a boot port, two ports on the trunk, a watchdog and drives. A drive's serial number says
// what it is: NVME, SAS or SATA.
type machine struct {
	t    *testing.T
	site *site
	dir  string
	uefi bool
	// files are the contents of the drives, by serial number.
	files map[string]string

	qemu    harness.Resident
	monitor *json.Decoder
	qmp     net.Conn
	screen  *screen
	slots   []string
}

func newMachine(t *testing.T, s *site, uefi bool) *machine {
	return &machine{t: t, site: s, dir: t.TempDir(), uefi: uefi, files: map[string]string{}}
}

// drive returns the options of a drive's file and of its device. A new one is blank.
func (m *machine) drive(serial string) (file, device string) {
	flash := strings.HasPrefix(serial, "NVME")
	if m.files[serial] == "" {
		m.files[serial] = harness.NewDriveFile(m.t, map[bool]units.Size{true: 3 * units.GiB, false: 2 * units.GiB}[flash])
	}
	switch {
	case flash:
		slot := slices.Index(m.slots, "")
		m.slots[slot], device = serial, fmt.Sprintf("nvme,bus=slot%d", slot)
	case strings.HasPrefix(serial, "SATA"):
		device = "ide-hd,bus=ide.0,rotation_rate=7200"
	default:
		device = "scsi-hd,bus=hba.0,rotation_rate=7200"
	}
	return fmt.Sprintf("if=none,id=file-%s,format=raw,cache=unsafe,file=%s", serial, m.files[serial]),
		fmt.Sprintf("%s,id=%s,serial=%[2]s,drive=file-%[2]s", device, serial)
}

func (m *machine) socket(name string) string {
	return "unix:" + filepath.Join(m.dir, name) + ",server=on,wait=off"
}

// powerOn boots from the network with these drives, in this order.
func (m *machine) powerOn(serials ...string) {
	m.slots = make([]string, nvmeSlots)
	boot := "virtio-net-pci,netdev=boot,bootindex=1,mac=" + bootMAC
	args := []string{
		"-machine", "q35", "-accel", "tcg", "-cpu", "qemu64", "-smp", "2", "-m", "2048", "-nodefaults", "-display", "none",
		"-vga", "std", "-qmp", m.socket("qmp"), "-serial", m.socket("console"), "-serial", m.socket("shell"),
		"-device", "i6300esb", "-device", "virtio-rng-pci", "-device", "virtio-scsi-pci,id=hba",
		"-netdev", "tap,id=boot,ifname=eth0,script=no,downscript=no",
	}
	if m.uefi {
		// Without qemu's own iPXE in the NIC, the firmware has to load the image's.
		args, boot = append(args, "-bios", "/usr/share/ovmf/OVMF.fd"), boot+",romfile="
	}
	args = append(args, "-device", boot)
	for port := range m.site.trunk.ports {
		id := fmt.Sprint("port", port)
		args = append(args, "-netdev", m.site.trunk.netdev(id, port),
			"-device", fmt.Sprintf("virtio-net-pci,netdev=%s,romfile=,speed=10000,duplex=full,mac=%s", id, portMAC(port)))
	}
	for slot := range nvmeSlots {
		args = append(args, "-device", fmt.Sprintf("pcie-root-port,id=slot%d,chassis=1,slot=%d", slot, slot+1))
	}
	for _, serial := range serials {
		file, device := m.drive(serial)
		args = append(args, "-drive", file, "-device", device)
	}
	m.qemu = m.site.ns.Start(harness.Find(m.t, "qemu-system-x86_64"), args...)
	m.qmp, m.screen = m.connect("qmp"), newScreen(m.t, m.connect("console"))
	m.monitor = json.NewDecoder(m.qmp)
	m.execute(`{"execute": "qmp_capabilities"}`)
	qemu := m.qemu
	m.t.Cleanup(func() {
		if m.t.Failed() && qemu.Running() {
			m.t.Log(m.try("dmesg -l err,warn | tail -n 30; journalctl -o short-monotonic -n 80 -u sgd -u sgd-appliance",
				time.Minute))
		}
	})
}

func (m *machine) connect(name string) (conn net.Conn) {
	harness.Await(m.t, "qemu's "+name, func() bool {
		require.True(m.t, m.qemu.Running(), "qemu has ended")
		var err error
		conn, err = net.Dial("unix", filepath.Join(m.dir, name))
		return err == nil
	})
	m.t.Cleanup(func() { conn.Close() })
	return conn
}

// powerCut is kill -9.
func (m *machine) powerCut() {
	m.qemu.End(syscall.SIGKILL)
	for port := range m.site.trunk.ports {
		require.NoError(m.t, os.Remove(m.site.trunk.socket("nic", port)))
	}
}

func (m *machine) execute(command string) json.RawMessage {
	m.t.Helper()
	require.NoError(m.t, m.qmp.SetDeadline(time.Now().Add(patience)))
	_, err := fmt.Fprintln(m.qmp, command)
	require.NoError(m.t, err)
	for {
		var answer struct{ Return, Error json.RawMessage }
		require.NoError(m.t, m.monitor.Decode(&answer))
		require.Empty(m.t, string(answer.Error), command)
		if answer.Return != nil {
			return answer.Return
		}
	}
}

// tell gives qemu's monitor a command that says nothing, or "OK", if it works.
func (m *machine) tell(command string) {
	m.t.Helper()
	answer := m.execute(fmt.Sprintf(`{"execute": "human-monitor-command", "arguments": {"command-line": %q}}`, command))
	require.Contains(m.t, []string{`""`, `"OK\r\n"`}, string(answer), command)
}

func (m *machine) pull(serial string) { m.tell("device_del " + serial) }

func (m *machine) plug(serial string) {
	file, device := m.drive(serial)
	m.tell("drive_add 0 " + file)
	m.tell("device_add " + device)
}

func (m *machine) setLink(port int, up bool) {
	m.site.trunk.locked(func() { m.site.trunk.ports[port].cut = !up })
	m.tell(fmt.Sprintf("set_link port%d %s", port, map[bool]string{true: "on", false: "off"}[up]))
}

// try runs a command in the debugging shell, and returns what it has printed by the deadline.
func (m *machine) try(command string, timeout time.Duration) string {
	marker := fmt.Sprint(time.Now().UnixNano())
	shell := m.connect("shell")
	defer shell.Close()
	_ = shell.SetDeadline(time.Now().Add(timeout))
	// The quotes keep the echo of the command from looking like its output.
	fmt.Fprintf(shell, "echo; echo ''begin%s; { %s; } 2>&1 | cat; echo; echo ''end%[1]s\n", marker, command)
	var output strings.Builder
	for lines := bufio.NewReader(shell); ; {
		line, err := lines.ReadString('\n')
		switch text := strings.TrimSpace(line); {
		case err != nil || text == "end"+marker:
			return strings.TrimSpace(output.String())
		case text == "begin"+marker:
			output.Reset()
		default:
			output.WriteString(text + "\n")
		}
	}
}

func (m *machine) run(command string) string { return m.try(command, patience) }
