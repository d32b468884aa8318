package hardware_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/hardwaretest"
)

const size = 64 << 20

func behind(t *testing.T, m *hardwaretest.Machine, path string) hardware.Drive {
	t.Helper()
	drive, err := m.Root.Behind(path)
	require.NoError(t, err)
	return drive
}

func TestDrivesAreDescribed(t *testing.T) {
	m := hardwaretest.New(t)
	sas := m.AddSAS("sdaa", "ZL2ABCDE", 5, size)
	m.Link("dev/disk/by-id/wwn-0x5000c50000000000", "dev/sdaa")
	m.AddSAS("sdz", "\x1b[2J\xffZ", 6, size)
	nvme := m.AddNVMe("nvme0n1", "S64HNE0R", 3, 2*size)
	m.AddPartition("nvme0n1", "nvme0n1p10", 10, "raw", size)
	state := m.AddPartition("nvme0n1", "nvme0n1p2", 2, "sgd-state", size/2)
	m.Write("proc", "self/mountinfo", `30 1 4000:5 / /var/lib/my\040sgd rw shared:1 - ext4 /dev/root rw`)

	m.AddBlock("sys/devices/virtual/block/loop0", "", disk.HDD, size)
	m.Write("sys/devices/optical", "type", "5")
	m.AddBlock("sys/devices/optical/block/sr0", "sys/devices/optical", disk.HDD, size)
	m.AddBlock("sys/devices/reader/block/sdc", "sys/devices/reader", disk.HDD, 0)
	m.AddBlock("sys/devices/path/nvme0c0n1", "sys/devices/path", disk.Flash, size)
	m.Write("sys/devices/path/nvme0c0n1", "hidden", "1")

	drives, err := m.Root.Drives()
	require.NoError(t, err)
	require.Len(t, drives, 3)
	assert.Equal(t, "[2J?Z", drives[0].Serial)
	assert.Equal(t, hardware.Drive{
		Name: "sdaa", Device: m.Path("dev/sdaa"), Path: sas, Model: "SEAGATE ST16000NM002G", Serial: "ZL2ABCDE",
		WWN: "naa.5000c50000000000", Firmware: "E003", Size: size, SectorSize: 512, Grade: disk.HDD,
		Bus: hardware.BusSCSI, Slot: hardware.Slot{Name: "bay 5", Enclosure: "0x500304801f2a3b7f", Component: "Slot 05"},
	}, drives[1])
	flash := drives[2]
	assert.Equal(t, []string{nvme, "S64HNE0R", "SAMSUNG MZQL23T8HCLS", "PCIe slot 3", "mounted at /var/lib/my sgd"},
		[]string{flash.Path, flash.Serial, flash.Model, flash.Slot.Name, flash.Use})
	assert.Equal(t, disk.Flash, flash.Grade)
	require.Len(t, flash.Partitions, 2)
	assert.Equal(t, hardware.Partition{
		Number: 2, Name: "nvme0n1p2", Device: state, Path: state, Label: "sgd-state", Start: 1 << 20, Size: size / 2,
		Use: flash.Use,
	}, flash.Partitions[0])
	assert.Empty(t, flash.Partitions[1].Use)
}

func TestOtherBuses(t *testing.T) {
	m := hardwaretest.New(t)
	const pci = "sys/devices/pci0000:00/"
	add := func(device, name string, attributes ...string) hardware.Drive {
		m.Write(pci+device, attributes...)
		return behind(t, m, m.AddBlock(pci+device+"/block/"+name, pci+device, disk.HDD, size))
	}
	m.Write(pci+"0000:00:1f.2/ata7/ata_port/ata7", "port_no", "2")
	sata := add("0000:00:1f.2/ata7/host6/target6:0:0/6:0:0:0", "sda", "vendor", "ATA     ", "model", "WDC WUH721816AL",
		"wwid", "t10.ATA WDC", "vpd_pg89", strings.Repeat("\x00", 114)+fmt.Sprintf("%-40s", "DW CUW7H1261A8EL"))
	assert.Equal(t, []string{"sata", "WDC WUH721168ALE", "00:1f.2 ata 2", ""},
		[]string{string(sata.Bus), sata.Model, sata.Slot.Name, sata.WWN})

	scsi := add("0000:00:04.0/virtio1/host2/target2:0:3/2:0:3:0", "sdb", "vendor", "QEMU", "model", "QEMU HARDDISK")
	assert.Equal(t, []string{"QEMU HARDDISK", "00:04.0 scsi 0:3:0"}, []string{scsi.Model, scsi.Slot.Name})
	usb := add("0000:00:14.0/usb2/2-1.4/2-1.4:1.0/host7/target7:0:0/7:0:0:0", "sdc", "vendor", "Generic")
	assert.Equal(t, []string{"usb", "usb 2-1.4"}, []string{string(usb.Bus), usb.Slot.Name})
	virtio := add("0000:00:05.0/virtio2", "vda", "vendor", "0x1af4", "block/vda/serial", "v-1")
	assert.Equal(t, []string{"other", "v-1", "pci 00:05.0"}, []string{string(virtio.Bus), virtio.Serial, virtio.Slot.Name})

	m.AddNVMe("nvme4c4n1", "S1", 4, size)
	const subsystem = "sys/devices/virtual/nvme-subsystem/nvme-subsys4"
	m.Write(subsystem, "serial", "S1")
	m.Link(subsystem+"/nvme4", pci+"0000:00:14.0/0000:14:00.0/nvme/nvme4")
	multipath := behind(t, m, m.AddBlock(subsystem+"/nvme4n1", subsystem, disk.Flash, size))
	assert.Equal(t, []string{"S1", "PCIe slot 4"}, []string{multipath.Serial, multipath.Slot.Name})
}

func TestTheDriveBehindAPath(t *testing.T) {
	m := hardwaretest.New(t)
	m.AddSAS("sda", "A", 0, size)
	m.AddSAS("sdb", "B", 1, size)
	assert.Equal(t, "A", behind(t, m, m.AddPartition("sda", "sda1", 1, "", size)).Serial)

	const mapped = "sys/devices/virtual/block/dm-0"
	node := m.AddBlock(mapped, "", disk.HDD, size)
	m.Link(mapped+"/slaves/sda1", "sys/class/block/sda1")
	m.Write("sys/class/block/sda1", "holders/dm-0", "")
	assert.Equal(t, "part of dm-0", behind(t, m, node).Use)
	m.Link(mapped+"/slaves/sdb", "sys/class/block/sdb")
	_, err := m.Root.Behind(node)
	require.ErrorIs(t, err, hardware.ErrNoDrive)

	m.Write("home", "file", "")
	file := m.Path("home/file")
	_, err = m.Root.Behind(file)
	require.ErrorIs(t, err, hardware.ErrNoDrive)
	var stat unix.Stat_t
	require.NoError(t, unix.Stat(file, &stat))
	m.Link(fmt.Sprintf("sys/dev/block/%d:%d", unix.Major(stat.Dev), unix.Minor(stat.Dev)), "sys/class/block/sdb")
	assert.Equal(t, "B", behind(t, m, file).Serial)
	assert.False(t, m.Root.IsDevice(file))
	assert.True(t, m.Root.IsDevice(node))

	_, err = hardware.Root("").Behind(file)
	require.ErrorIs(t, err, hardware.ErrNoDrive)
	_, err = m.Root.Behind(m.Path("dev/sdq"))
	require.ErrorIs(t, err, os.ErrNotExist)
}

func TestLocate(t *testing.T) {
	m := hardwaretest.New(t)
	bay := behind(t, m, m.AddSAS("sda", "A", 7, size)).Slot
	pcie := behind(t, m, m.AddNVMe("nvme0n1", "B", 1, size)).Slot
	const led = "sys/class/leds/0000:00:12.0:enclosure:locate"
	m.Write(led, "brightness", "0")
	npem := behind(t, m, m.AddNVMe("nvme1n1", "C", 2, size)).Slot
	m.Pull("sda")
	for _, c := range []struct {
		slot     hardware.Slot
		file, on string
	}{
		{bay, hardwaretest.Enclosure + "/Slot 07/locate", "1"},
		{pcie, "sys/bus/pci/slots/1/attention", "2"},
		{npem, led + "/brightness", "1"},
	} {
		require.NoError(t, m.Root.Locate(t.Context(), c.slot, true))
		assert.Equal(t, c.on, m.Read(c.file))
		require.NoError(t, m.Root.Locate(t.Context(), c.slot, false))
		assert.Equal(t, "0", m.Read(c.file))
	}
	bay.Enclosure = "0x1"
	for _, slot := range []hardware.Slot{{}, {Name: "00:1f.2 ata 2"}, bay, {PCISlot: "../slots/1"}} {
		assert.False(t, m.Root.HasLight(slot))
		require.ErrorIs(t, m.Root.Locate(t.Context(), slot, true), hardware.ErrNoLight)
	}
}

func TestInspect(t *testing.T) {
	path := hardwaretest.New(t).AddSAS("sda", "A", 0, size)
	contents, err := hardware.Inspect(t.Context(), path)
	require.NoError(t, err)
	assert.True(t, contents.Blank())

	device, err := disk.OpenFile(path)
	require.NoError(t, err)
	defer device.Close()
	label := disk.Label{Grade: disk.HDD, ExtentSize: 1 << 20, Extents: 40}
	require.NoError(t, disk.Format(device, label))
	contents, err = hardware.Inspect(t.Context(), path)
	require.NoError(t, err)
	assert.Equal(t, &label, contents.Label)
	assert.Contains(t, contents.Holds, "an sgd drive")
}
