package link

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// NIC is a network port of the machine.
type NIC struct {
	Name string `json:"name"`
	MAC  string `json:"mac"` // the permanent one
	// Up is whether it is switched on. One that is not shows no carrier, even with a cable.
	Up        bool           `json:"up"`
	Carrier   bool           `json:"carrier"`
	Megabits  int            `json:"megabits,omitempty"` // its speed, if known
	MTU       int            `json:"mtu"`
	Master    string         `json:"master,omitempty"`    // the bond or bridge that it is a port of
	Addresses []netip.Prefix `json:"addresses,omitempty"` // without link-local ones
}

// NICs lists the Ethernet ports that settings can name, in the kernel's order. It needs no privileges.
func NICs() ([]NIC, error) {
	seen, err := observe(time.Time{})
	nics := []NIC{}
	for _, d := range seen.devices {
		if !d.isNIC() {
			continue
		}
		master, _ := seen.at(d.master)
		nic := NIC{
			Name: d.name, MAC: d.permanent, Up: d.up, Carrier: d.carrier, Megabits: speedOf(d), MTU: d.mtu,
			Master: master.name,
		}
		for _, a := range seen.addresses {
			if a.device == d.index && !a.prefix.Addr().IsLinkLocalUnicast() {
				nic.Addresses = append(nic.Addresses, a.prefix)
			}
		}
		nics = append(nics, nic)
	}
	return nics, err
}

func speedOf(d device) int {
	text, _ := os.ReadFile(filepath.Join("/sys/class/net", d.name, "speed")) // It fails without a carrier.
	megabits, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	return max(megabits, 0)
}
