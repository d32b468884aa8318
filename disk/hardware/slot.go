package hardware

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const pciAddress = `[0-9a-f]{4,}:[0-9a-f]{2}:[0-9a-f]{2}\.[0-7]`

// ErrNoLight reports a slot whose light, if it has one, the kernel cannot switch.
var ErrNoLight = errors.New("no locate light that the machine can switch")

// Slot is where a drive sits. It stays valid when the drive is gone, and after a reboot.
type Slot struct {
	// Name is for people: "bay 5", "PCIe slot 3", or else an address such as "00:1f.2 ata 2".
	Name string `json:"name"`
	// Enclosure is the logical ID of an SES enclosure, and Component the bay's name in it.
	Enclosure string `json:"enclosure,omitempty"`
	Component string `json:"component,omitempty"`
	// PCISlot is a name in /sys/bus/pci/slots, and LED one in /sys/class/leds.
	PCISlot string `json:"pciSlot,omitempty"`
	LED     string `json:"led,omitempty"`
}

func (r Root) slotOf(dir string, bus Bus) Slot {
	device, err := filepath.EvalSymlinks(filepath.Join(dir, "device"))
	if err != nil {
		return Slot{}
	}
	for _, name := range entries(device) {
		if !strings.HasPrefix(name, "enclosure_device:") {
			continue
		}
		if component, err := filepath.EvalSymlinks(filepath.Join(device, name)); err == nil {
			return r.bay(component)
		}
	}
	if bus == BusNVMe {
		return r.pcieSlot(controllerOf(device))
	}
	return Slot{Name: busAddress(device)}
}

func (r Root) bay(component string) Slot {
	slot := Slot{Enclosure: enclosureID(filepath.Dir(component)), Component: filepath.Base(component)}
	slot.Name = "bay " + cmp.Or(attribute(component, "slot"), printable([]byte(slot.Component)))
	if len(entries(r.join("sys/class/enclosure"))) > 1 {
		slot.Name += " of " + strings.TrimPrefix(slot.Enclosure, "0x")
	}
	return slot
}

// enclosureID avoids the directory's name, which is a SCSI address that a reboot may change.
func enclosureID(dir string) string { return cmp.Or(attribute(dir, "id"), filepath.Base(dir)) }

// controllerOf follows a namespace that belongs to a subsystem, as under native multipath, to its first controller.
func controllerOf(device string) string {
	if !strings.HasPrefix(filepath.Base(device), "nvme-subsys") {
		return device
	}
	for _, name := range entries(device) {
		if lastMatch(name, `nvme\d+`) == "" {
			continue
		}
		if controller, err := filepath.EvalSymlinks(filepath.Join(device, name)); err == nil {
			return controller
		}
	}
	return device
}

func (r Root) pcieSlot(controller string) Slot {
	functions := matches(controller, pciAddress)
	if len(functions) == 0 {
		return Slot{}
	}
	slot, own := Slot{Name: busAddress(controller)}, functions[len(functions)-1]
	for _, name := range entries(r.join("sys/bus/pci/slots")) {
		if address, _, _ := strings.Cut(own, "."); attribute(r.join("sys/bus/pci/slots", name, "address")) == address {
			slot.Name, slot.PCISlot = "PCIe slot "+printable([]byte(name)), name
		}
	}
	// NPEM is on the drive or on the port above it. The port's is preferred, since it stays when the drive is pulled.
	for _, function := range slices.Backward(functions[max(len(functions)-2, 0):]) {
		if led := function + ":enclosure:locate"; exists(r.join("sys/class/leds", led)) {
			slot.LED = led
		}
	}
	return slot
}

// busAddress leaves out the numbers that the kernel hands out in the order in which it finds things.
func busAddress(device string) string {
	adapter := strings.TrimPrefix(lastMatch(device, pciAddress), "0000:")
	ata, scsi := lastMatch(device, `ata\d+`), lastMatch(device, `\d+:\d+:\d+:\d+`)
	switch usb := lastMatch(device, `\d+-[\d.]+`); {
	case usb != "":
		return "usb " + usb
	case ata != "":
		above, _, _ := strings.Cut(device, "/"+ata+"/")
		return strings.TrimSpace(adapter + " ata " + cmp.Or(attribute(above, ata, "ata_port", ata, "port_no"), ata[3:]))
	case scsi != "":
		_, onHost, _ := strings.Cut(scsi, ":")
		return strings.TrimSpace(adapter + " scsi " + onHost)
	case adapter != "":
		return "pci " + adapter
	}
	return ""
}

// matches returns the elements of a path that have the pattern's form.
func matches(path, pattern string) []string {
	form := regexp.MustCompile("^" + pattern + "$")
	return slices.DeleteFunc(strings.Split(path, "/"), func(element string) bool { return !form.MatchString(element) })
}

func lastMatch(path, pattern string) string {
	if found := matches(path, pattern); len(found) > 0 {
		return found[len(found)-1]
	}
	return ""
}

// HasLight reports whether Locate has a light to switch.
func (r Root) HasLight(slot Slot) bool {
	file, _ := r.light(slot)
	return file != ""
}

// light returns the attribute that switches a slot's light, and the value for on.
func (r Root) light(slot Slot) (file, on string) {
	const blinking = "2" // A steady attention indicator means a fault.
	plain := func(name string) bool { return filepath.IsLocal(name) && filepath.Base(name) == name }
	if r == "" {
		return "", ""
	}
	for _, name := range entries(r.join("sys/class/enclosure")) {
		dir := r.join("sys/class/enclosure", name)
		if plain(slot.Component) && enclosureID(dir) == slot.Enclosure && exists(dir, slot.Component, "locate") {
			return filepath.Join(dir, slot.Component, "locate"), "1"
		}
	}
	if file := r.join("sys/class/leds", slot.LED, "brightness"); plain(slot.LED) && exists(file) {
		return file, "1"
	}
	if file := r.join("sys/bus/pci/slots", slot.PCISlot, "attention"); plain(slot.PCISlot) && exists(file) {
		return file, blinking
	}
	return "", ""
}

// Locate switches a slot's light, also when the slot is empty. Where there is none, the error is ErrNoLight.
func (r Root) Locate(ctx context.Context, slot Slot, on bool) error {
	name := cmp.Or(slot.Name, "the drive")
	path, value := r.light(slot)
	if path == "" {
		return fmt.Errorf("%s has %w", name, ErrNoLight)
	}
	if !on {
		value = "0"
	}
	_, err := within(ctx, func() (int, error) {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
		if err != nil {
			return 0, err
		}
		written, err := file.WriteString(value)
		return written, errors.Join(err, file.Close())
	})
	if err != nil {
		return fmt.Errorf("switch the light of %s: %w", name, err)
	}
	return nil
}
