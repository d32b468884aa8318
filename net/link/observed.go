package link

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// The marks on what a Reconciler made. They are read by later versions, so they never change.
const (
	ownProtocol = 83       // 'S'
	ownGroup    = 0x736764 // "sgd"

	// The metrics beat those of routes from router advertisements and of the usual network managers.
	declaredMetric = 50
	leasedMetric   = 51

	mainTable    = 254
	firstTable   = 8301 // Grid's; Admin's and Client's follow
	rulePriority = 8300

	kindBond = "bond"
	kindVLAN = "vlan"
)

// observed is the kernel's state at one moment.
type observed struct {
	devices   []device
	addresses []address
	routes    []route // only our own
	rules     []rule  // only our own
}

type device struct {
	index          int
	name, kind     string
	altNames       []string
	alias          string
	mac, permanent string // permanent is what the NIC has outside a bond
	ours           bool   // a bond or VLAN that we made
	ethernet       bool
	up, carrier    bool
	mtu            int
	master, parent int // indexes
	vlan           int
	bond           bondOptions
	// active and unanswered are of a bond's port: it carries traffic, and no LACP partner has been heard.
	active, unanswered bool
}

type address struct {
	device    int
	prefix    netip.Prefix
	ours      bool
	expires   time.Time // zero: never
	duplicate bool      // IPv6 found another host with it
	learnt    bool      // IPv6 made it from a router's advertisement, which may be for ever
}

type route struct {
	table  int
	to     netip.Prefix
	via    netip.Addr // not valid: directly on the link
	device int
	metric int
}

// rule sends what the node itself sends from a subnet to a table.
type rule struct {
	from  netip.Prefix
	table int
}

func tableOf(role Role) int { return firstTable + slices.Index(Roles(), role) }

func (o observed) find(match func(device) bool) (device, bool) {
	if i := slices.IndexFunc(o.devices, match); i >= 0 {
		return o.devices[i], true
	}
	return device{}, false
}

func (o observed) named(name string) (device, bool) {
	return o.find(func(d device) bool { return d.name == name })
}

func (o observed) at(index int) (device, bool) {
	return o.find(func(d device) bool { return d.index == index })
}

// isNIC leaves out the kinds that borrow the MAC address of another device.
func (d device) isNIC() bool {
	return d.ethernet && !slices.Contains([]string{kindBond, kindVLAN, "bridge", "ipvlan", "team"}, d.kind)
}

// nic finds the device that the settings mean by a name or a MAC address.
func (o observed) nic(name string) (device, error) {
	var found []device
	mac := asMAC(name)
	for _, d := range o.devices {
		byName, byMAC := d.name == name || slices.Contains(d.altNames, name), d.isNIC() && mac != "" && d.permanent == mac
		if !d.ours && (byName || byMAC) {
			found = append(found, d)
		}
	}
	switch len(found) {
	case 0:
		return device{}, fmt.Errorf("there is no NIC %s", name)
	case 1:
		return found[0], nil
	default:
		return device{}, fmt.Errorf("both %s and %s have the address %s; name one of them",
			found[0].name, found[1].name, name)
	}
}

// foreignAddress returns an address that somebody else gave the device. Those that the kernel makes up for IPv6 do
// not count.
func (o observed) foreignAddress(d device) (netip.Prefix, bool) {
	for _, a := range o.addresses {
		ip := a.prefix.Addr()
		madeUp := ip.Is6() && (ip.IsLinkLocalUnicast() || a.learnt || !a.expires.IsZero())
		if a.device == d.index && !a.ours && !madeUp {
			return a.prefix, true
		}
	}
	return netip.Prefix{}, false
}

// original is the state that a NIC had before it was given to us.
type original struct {
	alias string
	up    bool
	mtu   int
}

var notePattern = regexp.MustCompile(`(?s)^(.*?) ?\[sgd: was (up|down), mtu (\d{1,6})\]$`)

// maxKeptAlias leaves room for the note in the kernel's 255 bytes.
const maxKeptAlias = 220

func (d device) note() string {
	state := "down"
	if d.up {
		state = "up"
	}
	note := fmt.Sprintf("[sgd: was %s, mtu %d]", state, d.mtu)
	if d.alias == "" {
		return note
	}
	return d.alias[:min(len(d.alias), maxKeptAlias)] + " " + note
}

func (d device) original() (original, bool) {
	match := notePattern.FindStringSubmatch(d.alias)
	if match == nil {
		return original{}, false
	}
	mtu, _ := strconv.Atoi(match[3]) // The pattern admits only digits.
	return original{alias: match[1], up: match[2] == "up", mtu: mtu}, true
}
