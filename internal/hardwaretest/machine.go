// Package hardwaretest makes up machines for tests: trees laid out as Linux lays out sys, dev and proc, whose
// device nodes are sparse files.
package hardwaretest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/disk/hardware"
)

const (
	// Enclosure is the directory of the SES enclosure that AddSAS puts drives in.
	Enclosure = adapter + "/target0:0:99/0:0:99:0/enclosure/0:0:99:0"
	adapter   = "sys/devices/pci0000:00/0000:00:03.0/0000:05:00.0/host0"
)

// Machine is a made-up machine. Paths that its methods take are relative to Root.
type Machine struct {
	Root    hardware.Root
	t       testing.TB
	devices int
}

// New returns a machine without drives.
func New(t testing.TB) *Machine {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	m := &Machine{Root: hardware.Root(dir), t: t}
	require.NoError(t, os.MkdirAll(m.Path("sys/block"), 0o755))
	require.NoError(t, os.MkdirAll(m.Path("dev"), 0o755))
	return m
}

// Path returns where a file of the machine really is.
func (m *Machine) Path(name string) string { return filepath.Join(string(m.Root), name) }

// Write makes files in a directory, from pairs of name and text.
func (m *Machine) Write(dir string, pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		path := m.Path(filepath.Join(dir, pairs[i]))
		require.NoError(m.t, os.MkdirAll(filepath.Dir(path), 0o755))
		require.NoError(m.t, os.WriteFile(path, []byte(pairs[i+1]+"\n"), 0o644))
	}
}

// Read returns the text of a file.
func (m *Machine) Read(name string) string {
	text, err := os.ReadFile(m.Path(name))
	require.NoError(m.t, err)
	return string(text)
}

// Link makes a relative symbolic link, or replaces one.
func (m *Machine) Link(name, target string) {
	relative, err := filepath.Rel(filepath.Dir(name), target)
	require.NoError(m.t, err)
	require.NoError(m.t, os.MkdirAll(filepath.Dir(m.Path(name)), 0o755))
	require.NoError(m.t, os.RemoveAll(m.Path(name)))
	require.NoError(m.t, os.Symlink(relative, m.Path(name)))
}

// AddBlock adds a whole block device with the given directory, which belongs to device unless that is empty.
// It returns the path of its node.
func (m *Machine) AddBlock(dir, device string, grade disk.Grade, size int64) string {
	rotational := "0"
	if grade == disk.HDD {
		rotational = "1"
	}
	m.Write(dir, "queue/rotational", rotational, "queue/logical_block_size", "512", "removable", "0", "ro", "0")
	m.Link("sys/block/"+filepath.Base(dir), dir)
	if device != "" {
		m.Link(dir+"/device", device)
	}
	return m.addNode(dir, size)
}

func (m *Machine) addNode(dir string, size int64) string {
	m.devices++
	numbers, node := fmt.Sprintf("4000:%d", m.devices), m.Path("dev/"+filepath.Base(dir))
	m.Write(dir, "size", fmt.Sprint(size/512), "dev", numbers)
	m.Link("sys/class/block/"+filepath.Base(dir), dir)
	m.Link("sys/dev/block/"+numbers, dir)
	require.NoError(m.t, disk.CreateSparse(node, size))
	return node
}

// AddPartition adds a partition, whose node is a file of its own, and returns the path of that.
func (m *Machine) AddPartition(drive, name string, number int, label string, size int64) string {
	target, err := os.Readlink(m.Path("sys/block/" + drive))
	require.NoError(m.t, err)
	dir := filepath.Join("sys/block", target, name)
	m.Write(dir, "partition", fmt.Sprint(number), "start", "2048", "uevent", "DEVTYPE=partition\nPARTNAME="+label)
	return m.addNode(dir, size)
}

// AddSAS adds a spinning drive in a bay of the enclosure, and returns its stable path.
func (m *Machine) AddSAS(name, serial string, bay int, size int64) string {
	device := fmt.Sprintf("%s/target0:0:%d/0:0:%[2]d:0", adapter, bay)
	m.Write(device, "vendor", "SEAGATE ", "model", "ST16000NM002G   ", "rev", "E003", "type", "0",
		"wwid", fmt.Sprintf("naa.5000c500%08x", m.devices),
		"vpd_pg80", string([]byte{0, 0x80, 0, byte(len(serial))})+serial)
	component := fmt.Sprintf("Slot %02d", bay)
	m.Write(Enclosure, "id", "0x500304801f2a3b7f", component+"/slot", fmt.Sprint(bay), component+"/locate", "0")
	m.Link("sys/class/enclosure/"+filepath.Base(Enclosure), Enclosure)
	m.Link(device+"/enclosure_device:"+component, Enclosure+"/"+component)
	m.AddBlock(device+"/block/"+name, device, disk.HDD, size)
	return m.addID("scsi-SSEAGATE_ST16000NM002G_"+serial, name)
}

// AddNVMe adds a drive, such as nvme0n1, in a PCIe slot that has an attention light, and returns its stable path.
func (m *Machine) AddNVMe(name, serial string, slot int, size int64) string {
	address := fmt.Sprintf("0000:%02x:00", 0x10+slot)
	device := fmt.Sprintf("sys/devices/pci0000:00/0000:00:%02x.0/%s.0/nvme/nvme%d", 0x10+slot, address, slot)
	m.Write(device, "model", "SAMSUNG MZQL23T8HCLS    ", "serial", serial+"   ", "firmware_rev", "GDC5602Q",
		name+"/wwid", fmt.Sprintf("eui.00253845%08x", m.devices))
	m.Write(fmt.Sprint("sys/bus/pci/slots/", slot), "address", address, "attention", "0")
	m.AddBlock(device+"/"+name, device, disk.Flash, size)
	return m.addID("nvme-SAMSUNG_MZQL23T8HCLS_"+serial, name)
}

func (m *Machine) addID(id, name string) string {
	m.Link("dev/disk/by-id/"+id, "dev/"+name)
	return m.Path("dev/disk/by-id/" + id)
}

// Pull removes a drive that has no partitions. Its slot stays.
func (m *Machine) Pull(name string) {
	device, err := filepath.EvalSymlinks(m.Path("sys/block/" + name + "/device"))
	require.NoError(m.t, err)
	for _, path := range []string{
		m.Path("dev/" + name), m.Path("sys/block/" + name), m.Path("sys/class/block/" + name), device,
	} {
		require.NoError(m.t, os.RemoveAll(path))
	}
	links, _ := filepath.Glob(m.Path("dev/disk/by-id/*"))
	for _, link := range links {
		if target, _ := os.Readlink(link); filepath.Base(target) == name {
			require.NoError(m.t, os.Remove(link))
		}
	}
}
