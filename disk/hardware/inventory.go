package hardware

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"sgd/disk"
)

// sysfsSector is the unit of sizes in sysfs, whatever a drive's own sectors are.
const sysfsSector = 512

// ErrNoDrive reports a path that is not on exactly one of the machine's drives.
var ErrNoDrive = errors.New("not on one of the machine's drives")

// Bus is how a drive is spoken to.
type Bus string

// The buses. A SATA drive behind a SAS adapter is BusSATA.
const (
	BusNVMe  Bus = "nvme"
	BusSATA  Bus = "sata"
	BusSCSI  Bus = "scsi"
	BusUSB   Bus = "usb"
	BusOther Bus = "other"
)

// Drive is a whole drive. Text that it does not report is empty.
type Drive struct {
	// Name is the kernel's, such as "sda", and Device is its node. Both may pass to another drive.
	Name   string `json:"name"`
	Device string `json:"device"`
	// Path stays with the drive: a link in /dev/disk/by-id. Without one, it is Device.
	Path     string `json:"path"`
	Model    string `json:"model,omitempty"`
	Serial   string `json:"serial,omitempty"`
	WWN      string `json:"wwn,omitempty"`
	Firmware string `json:"firmware,omitempty"`

	Size       int64      `json:"sizeBytes"`
	SectorSize int        `json:"sectorBytes"`
	Grade      disk.Grade `json:"grade"`
	Bus        Bus        `json:"bus"`
	Slot       Slot       `json:"slot"`
	Removable  bool       `json:"removable"`
	ReadOnly   bool       `json:"readOnly"`

	Partitions []Partition `json:"partitions,omitempty"`
	// Use is what the kernel does with the drive or one of its partitions, such as "mounted at /boot".
	// That a program has it open shows only in Inspect.
	Use string `json:"use,omitempty"`
}

// Partition is a part of a drive. Its fields mean what a Drive's do.
type Partition struct {
	Number int    `json:"number"`
	Name   string `json:"name"`
	Device string `json:"device"`
	Path   string `json:"path"`
	// Label is its name in a GPT.
	Label string `json:"label,omitempty"`
	Start int64  `json:"startBytes"`
	Size  int64  `json:"sizeBytes"`
	Use   string `json:"use,omitempty"`
}

// Drives lists the machine's drives in the order of their names, without opening any. It leaves out optical drives,
// empty card readers, and devices made of others, such as loop devices and RAID arrays.
func (r Root) Drives() ([]Drive, error) {
	if r == "" {
		return nil, nil
	}
	found, err := os.ReadDir(r.join("sys/block"))
	if err != nil {
		return nil, fmt.Errorf("list the machine's drives: %w", err)
	}
	var drives []Drive
	s := r.survey()
	for _, entry := range found {
		dir, err := filepath.EvalSymlinks(r.join("sys/block", entry.Name()))
		if err == nil && isPhysical(dir) {
			drives = append(drives, s.describe(dir))
		}
	}
	slices.SortFunc(drives, func(a, b Drive) int { // sdz comes before sdaa
		return cmp.Or(cmp.Compare(len(a.Name), len(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return drives, nil
}

func isPhysical(dir string) bool {
	const opticalType = "5"
	name := filepath.Base(dir)
	return exists(dir, "device") && number(dir, "size") > 0 && number(dir, "hidden") == 0 &&
		attribute(dir, "device/type") != opticalType && !strings.HasPrefix(name, "fd") &&
		(!strings.HasPrefix(name, "mmcblk") || !strings.Contains(name, "boot"))
}

// Behind returns the drive that path is, is a partition of, or is a file on. It sees through links, and through a
// mapped device that lies on one drive. Where there is none, the error is ErrNoDrive.
func (r Root) Behind(path string) (Drive, error) {
	if r == "" {
		return Drive{}, fmt.Errorf("%s is %w", path, ErrNoDrive)
	}
	dir, err := r.blockDir(path)
	if err != nil {
		return Drive{}, err
	}
	if dirs := beneath(dir); len(dirs) == 1 {
		return r.survey().describe(dirs[0]), nil
	}
	return Drive{}, fmt.Errorf("%s is %w", path, ErrNoDrive)
}

// IsDevice reports whether path leads to a block device, as opposed to a file on one.
func (r Root) IsDevice(path string) bool {
	var stat unix.Stat_t
	return r != "" && unix.Stat(path, &stat) == nil && (stat.Mode&unix.S_IFMT == unix.S_IFBLK || r.nodeDir(path) != "")
}

// nodeDir finds a device in sysfs by the name of its node.
func (r Root) nodeDir(path string) string {
	node, err := filepath.EvalSymlinks(path)
	if dir := r.join("sys/class/block", filepath.Base(node)); err == nil && filepath.Dir(node) == r.join("dev") &&
		exists(dir) {
		return dir
	}
	return ""
}

func (r Root) blockDir(path string) (string, error) {
	if dir := r.nodeDir(path); dir != "" {
		return dir, nil
	}
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	device := stat.Dev
	if stat.Mode&unix.S_IFMT == unix.S_IFBLK {
		device = stat.Rdev
	}
	return r.join("sys/dev/block", fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))), nil
}

// beneath returns the directories of the whole devices that a block device lies on.
func beneath(dir string) []string {
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil
	}
	if exists(dir, "partition") {
		dir = filepath.Dir(dir)
	}
	var dirs []string
	for _, name := range entries(dir, "slaves") {
		dirs = append(dirs, beneath(filepath.Join(dir, "slaves", name))...)
	}
	if len(dirs) == 0 {
		return []string{dir}
	}
	slices.Sort(dirs)
	return slices.Compact(dirs)
}

func (s *survey) describe(dir string) Drive {
	name := filepath.Base(dir)
	d := Drive{
		Name: name, Device: s.root.join("dev", name), Grade: disk.Flash, Use: s.use(dir),
		Size: number(dir, "size") * sysfsSector, SectorSize: int(number(dir, "queue/logical_block_size")),
		Removable: number(dir, "removable") == 1, ReadOnly: number(dir, "ro") == 1,
	}
	if number(dir, "queue/rotational") == 1 {
		d.Grade = disk.HDD
	}
	d.identify(dir)
	d.Path, d.Slot = s.stablePath(name, d.Serial), s.root.slotOf(dir, d.Bus)
	for _, name := range entries(dir) {
		part := filepath.Join(dir, name)
		if !strings.HasPrefix(name, d.Name) || !exists(part, "partition") {
			continue
		}
		d.Partitions = append(d.Partitions, Partition{
			Number: int(number(part, "partition")), Name: name, Device: s.root.join("dev", name),
			Path: s.stablePath(name, d.Serial), Label: partitionLabel(part), Use: s.use(part),
			Start: number(part, "start") * sysfsSector, Size: number(part, "size") * sysfsSector,
		})
	}
	slices.SortFunc(d.Partitions, func(a, b Partition) int { return cmp.Compare(a.Number, b.Number) })
	for _, part := range d.Partitions {
		d.Use = cmp.Or(d.Use, part.Use)
	}
	return d
}

// identify uses what the kernel kept from when it found the drive.
func (d *Drive) identify(dir string) {
	const vpdHeader = 4
	device, _ := filepath.EvalSymlinks(filepath.Join(dir, "device"))
	if d.Bus = BusOther; device == "" {
		return
	}
	d.Model = cmp.Or(attribute(device, "model"), attribute(device, "name"))
	d.Serial = cmp.Or(attribute(device, "serial"), attribute(dir, "serial"))
	d.WWN = cmp.Or(attribute(dir, "wwid"), attribute(device, "wwid"))
	if kind, _, _ := strings.Cut(d.WWN, "."); kind != "naa" && kind != "eui" && kind != "uuid" {
		d.WWN = "" // The kernel made it up from the model and the serial.
	}
	d.Firmware = cmp.Or(attribute(device, "firmware_rev"), attribute(device, "rev"))
	if page := binaryAttribute(device, "vpd_pg80"); len(page) > vpdHeader {
		d.Serial = printable(page[vpdHeader:min(len(page), vpdHeader+int(page[3]))])
	}
	switch vendor := attribute(device, "vendor"); {
	case strings.HasPrefix(d.Name, "nvme"):
		d.Bus = BusNVMe
	case !strings.HasPrefix(d.Name, "sd"):
	case vendor == "ATA":
		d.Bus, d.Model = BusSATA, cmp.Or(ataModel(binaryAttribute(device, "vpd_pg89")), d.Model)
	default:
		d.Bus = BusSCSI
		if !strings.HasPrefix(d.Model, vendor) {
			d.Model = strings.TrimSpace(vendor + " " + d.Model)
		}
	}
	if lastMatch(device, `usb\d+`) != "" {
		d.Bus = BusUSB
	}
}

// ataModel reads the whole model, which SCSI cuts to 16 letters, from the ATA Information page.
func ataModel(page []byte) string {
	const identifyAt, modelAt, modelSize = 60, 54, 40
	if len(page) < identifyAt+modelAt+modelSize {
		return ""
	}
	model := slices.Clone(page[identifyAt+modelAt:][:modelSize])
	for pair := range slices.Chunk(model, 2) {
		slices.Reverse(pair)
	}
	return printable(model)
}

func partitionLabel(dir string) string {
	for line := range strings.Lines(string(binaryAttribute(dir, "uevent"))) {
		if label, found := strings.CutPrefix(line, "PARTNAME="); found {
			return printable([]byte(label))
		}
	}
	return ""
}
