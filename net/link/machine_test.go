package link

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/yamlfile"
	"sgd/net/dhcp"
)

// machine is a kernel that takes steps, and fails the test at one that Linux would refuse.
type machine struct {
	observed
	t      *testing.T
	now    time.Time
	leases map[Role]*dhcp.Lease
	made   int
}

// newMachine has NICs eth0, eth1 and so on, which are down. Their MAC addresses end in their number.
func newMachine(t *testing.T, nics int) *machine {
	m := &machine{t: t, now: time.Unix(1e9, 0)}
	for i := range nics {
		m.plug(i)
	}
	return m
}

func (m *machine) plug(number int) {
	mac := fmt.Sprintf("02:00:00:00:00:%02d", number)
	m.add(device{name: fmt.Sprintf("eth%d", number), kind: "device", mac: mac, permanent: mac, mtu: 1500})
}

func (m *machine) add(d device) {
	_, taken := m.named(d.name)
	require.False(m.t, taken || len(d.name) > maxLinkName, "%s is taken or too long", d.name)
	m.made++
	d.index, d.ethernet = m.made, true
	m.devices = append(m.devices, d)
}

func (m *machine) device(name string) *device {
	m.t.Helper()
	i := slices.IndexFunc(m.devices, func(d device) bool { return d.name == name })
	require.GreaterOrEqual(m.t, i, 0, "there is no %s", name)
	return &m.devices[i]
}

func parse(t *testing.T, text string) (settings Settings) {
	t.Helper()
	_, err := yamlfile.Decode("test", []byte(text), &settings)
	require.NoError(t, err)
	return settings
}

// reconcile returns the steps of one pass, and requires that a second has nothing to do.
func (m *machine) reconcile(text string) []string {
	m.t.Helper()
	settings := parse(m.t, text)
	require.NoError(m.t, settings.validate())
	steps := m.pass(settings)
	require.Empty(m.t, m.pass(settings), "after %q", steps)
	return steps
}

func (m *machine) pass(settings Settings) (taken []string) {
	for _, plan := range stages(func() time.Time { return m.now }) {
		for _, s := range plan(desire(settings, m.leases, m.observed), m.observed) {
			m.take(s)
			taken = append(taken, s.String())
		}
	}
	return taken
}

func (m *machine) status(text string) Status {
	return describe(outcome{settings: parse(m.t, text), leases: m.leases}, m.observed)
}

func (m *machine) take(s step) {
	switch s := s.(type) {
	case addBond:
		m.add(device{name: s.name, kind: kindBond, ours: true, mac: s.mac, permanent: s.mac, mtu: 1500, bond: s.options})
	case addVLAN:
		parent := *m.device(s.parent)
		require.Zero(m.t, parent.master, "a VLAN on a bond's port")
		m.add(device{
			name: s.name, kind: kindVLAN, ours: true, mac: parent.mac, permanent: parent.mac, mtu: parent.mtu,
			parent: parent.index, vlan: s.id,
		})
	case deleteLink:
		require.True(m.t, m.device(s.name).ours, "%v", s)
		m.remove(s.name)
	case joinBond:
		port, bond := m.device(s.name), m.device(s.bond)
		require.False(m.t, port.up || port.master != 0, "%v: it is up, or in a bond", s)
		port.master, port.mtu, port.mac, port.up, port.carrier, port.active = bond.index, bond.mtu, bond.mac, true, true, true
	case leaveBond:
		m.release(m.device(s.name))
	case setAlias:
		m.device(s.name).alias = s.alias
	case setUp:
		d := m.device(s.name)
		parent, hasParent := m.at(d.parent)
		require.True(m.t, !hasParent || parent.up, "%v before its parent", s)
		d.up, d.carrier = true, true
	case setDown:
		m.down(m.device(s.name))
	case setMTU:
		m.resize(m.device(s.name), s.mtu)
	default:
		m.takeIP(s)
	}
}

func (m *machine) takeIP(s step) {
	switch s := s.(type) {
	case putAddress:
		s.ours = true
		m.addresses = append(slices.DeleteFunc(m.addresses, s.same), s.address)
	case deleteAddress:
		require.True(m.t, s.ours, "%v", s)
		m.addresses = slices.DeleteFunc(m.addresses, s.same)
		m.routes = slices.DeleteFunc(m.routes, func(r route) bool { return r.device == s.device && s.prefix.Contains(r.via) })
	case addRoute:
		d, _ := m.at(s.device)
		reachable := slices.ContainsFunc(m.addresses, func(a address) bool {
			return a.device == s.device && a.prefix.Contains(s.via)
		})
		require.True(m.t, d.up && (reachable || s.offSubnet || !s.via.IsValid() || s.via.IsLinkLocalUnicast()), "%v", s)
		require.False(m.t, slices.ContainsFunc(m.routes, func(r route) bool {
			return r.table == s.table && r.to == s.to && r.metric == s.metric
		}), "%v: there is one", s)
		m.routes = append(m.routes, s.route)
	case deleteRoute:
		m.routes = slices.DeleteFunc(m.routes, func(r route) bool { return r == s.route })
	case addRule:
		m.rules = append(m.rules, s.rule)
	case deleteRule:
		m.rules = slices.DeleteFunc(m.rules, func(r rule) bool { return r == s.rule })
	default:
		m.t.Fatalf("unknown step %v", s)
	}
}

func (m *machine) down(d *device) {
	d.up, d.carrier = false, false
	m.routes = slices.DeleteFunc(m.routes, func(r route) bool { return r.device == d.index })
}

func (m *machine) release(port *device) {
	port.master, port.mac, port.active = 0, port.permanent, false
	m.down(port)
}

func (m *machine) resize(d *device, mtu int) {
	parent, hasParent := m.at(d.parent)
	require.True(m.t, !hasParent || mtu <= parent.mtu, "%s is larger than its parent", d.name)
	d.mtu = mtu
	for i := range m.devices {
		if other := &m.devices[i]; other.master == d.index || (other.parent == d.index && other.mtu > mtu) {
			other.mtu = mtu
		}
	}
}

func (m *machine) remove(name string) {
	gone := *m.device(name)
	m.down(m.device(name))
	m.addresses = slices.DeleteFunc(m.addresses, func(a address) bool { return a.device == gone.index })
	m.devices = slices.DeleteFunc(m.devices, func(d device) bool { return d.index == gone.index })
	for _, d := range slices.Clone(m.devices) {
		if d.parent == gone.index {
			m.remove(d.name)
		} else if d.master == gone.index {
			m.release(m.device(d.name))
		}
	}
}

func (m *machine) giveForeignAddress(name, prefix string) {
	m.addresses = append(m.addresses, address{device: m.device(name).index, prefix: netip.MustParsePrefix(prefix)})
}

func (m *machine) routeTexts() (texts []string) {
	for _, r := range m.routes {
		texts = append(texts, r.String())
	}
	return texts
}
