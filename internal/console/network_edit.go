package console

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/console/netform"
	"sgd/internal/console/tui"
	"sgd/internal/network"
	"sgd/net/link"
)

// networkEditor changes a draft of the settings. It applies nothing.
type networkEditor struct {
	*console
	title, intro string
	draft        *network.Settings
	// more, if set, adds items before the last.
	more func() []tui.Item
	// finish is the item that ends the editing. Its Run may refuse.
	finish tui.Item
}

func (e networkEditor) run() error {
	for {
		item, err := e.ui.Select(e.title, tui.Prose(e.intro), e.items()...)
		if err != nil {
			return err
		}
		if err = item.Run(); err == nil && item.Key == e.finish.Key {
			return nil
		}
		if err := e.attempt(err); err != nil {
			return err
		}
	}
}

func (e networkEditor) items() (items []tui.Item) {
	for _, role := range link.Roles() {
		items = append(items, tui.Item{
			Key: tui.Key(role[0]), Label: role.Title(), Help: networkSummary(e.draft.Settings, role),
			Run: func() error { return e.editNetwork(role) },
		})
	}
	servers := netform.ServersOf(e.draft.Settings)
	items = append(items, tui.Item{
		Key: 's', Label: "DNS and time", Help: cmp.Or(strings.TrimSpace(servers.DNS+" "+servers.NTP), "from DHCP"),
		Run: e.editServers,
	})
	for i, group := range e.draft.HAGroups {
		items = append(items, tui.Item{
			Label: "HA group " + group.Name, Help: joined(group.Addresses), Run: func() error { return e.editGroup(i) },
		})
	}
	items = append(items, tui.Item{
		Key: 'h', Label: "New HA group", Run: func() error { return e.editGroup(len(e.draft.HAGroups)) },
	})
	if e.more != nil {
		items = append(items, e.more()...)
	}
	return append(items, e.finish)
}

func networkSummary(settings link.Settings, role link.Role) string {
	if settings.Network(role) == nil {
		return "not used"
	}
	form := netform.NetworkOf(settings, role)
	text := form.Addresses
	if form.IPv4 == netform.DHCP {
		text = strings.TrimSpace("DHCP " + text)
	}
	text += " on " + strings.ReplaceAll(form.Ports, " ", "+")
	if form.VLAN != "" {
		text += ", VLAN " + form.VLAN
	}
	if form.Bond != netform.NoBond {
		text += ", " + form.Bond
	}
	return text
}

func yesOrNo() []string { return []string{netform.Yes, netform.No} }

func parses[T any](parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		_, err := parse(text)
		return err
	}
}

// onlyIf makes fields depend on one more condition.
func onlyIf(applies func() bool, fields ...tui.Field) []tui.Field {
	for i, field := range fields {
		fields[i].Shown = func() bool { return applies() && (field.Shown == nil || field.Shown()) }
	}
	return fields
}

func (e networkEditor) editNetwork(role link.Role) error {
	form, used := netform.NetworkOf(e.draft.Settings, role), netform.Yes
	purpose := map[link.Role]string{
		link.Grid:   "The Grid Network joins the nodes, and carries all else unless there are other networks.",
		link.Admin:  "The Admin Network is for management. It never has the default route.",
		link.Client: "The Client Network is for S3. It takes the default route.",
	}[role]
	fields := append([]tui.Field{{Label: "Use it", Value: &used, Choices: yesOrNo(), Help: purpose}},
		onlyIf(func() bool { return used == netform.Yes }, e.networkFields(&form, role)...)...)
	return e.ui.Ask(tui.Form{
		Title: role.Title(), Fields: fields,
		Intro: func(width int) []tui.Line { return compactNICLines(e.now().nics, width) },
		Submit: func() error {
			if used == netform.No {
				e.draft.Settings = netform.Remove(e.draft.Settings, role)
				return nil
			}
			settings, err := form.Apply(e.draft.Settings, role)
			if err == nil {
				e.draft.Settings = settings
			}
			return err
		},
	})
}

func (e networkEditor) networkFields(form *netform.Network, role link.Role) []tui.Field {
	lacp, before := func() bool { return form.Bond == string(link.LACP) }, netform.Words(form.Ports)
	return []tui.Field{
		{
			Label: "Ports", Value: &form.Ports, Check: func(text string) error { return e.checkPorts(text, before) },
			Help: "One of the ports above, or several for a bond, by name or by MAC address.",
		},
		{
			Label: "Bond", Value: &form.Bond, Choices: append([]string{netform.NoBond}, link.LACP.Allowed()...),
			Help: "Active-backup works with any switch. LACP must also be set up on the switch.",
		},
		{Label: "LACP rate", Value: &form.LACPRate, Choices: link.LACPFast.Allowed(), Shown: lacp},
		{Label: "Hash", Value: &form.HashPolicy, Choices: link.HashLayer2.Allowed(), Shown: lacp},
		{Label: "VLAN", Value: &form.VLAN, Check: parses(netform.Number), Help: "1 to 4094, or empty for untagged."},
		{Label: "MTU", Value: &form.MTU, Check: parses(netform.Number), Help: "1280 to 9216, or empty for 1500."},
		{Label: "IPv4", Value: &form.IPv4, Choices: []string{netform.Static, netform.DHCP}},
		{
			Label: "Addresses", Value: &form.Addresses, Check: parses(netform.Prefixes),
			Help: "Such as 192.0.2.10/24 2001:db8::10/64. With DHCP, only those of IPv6 are kept.",
		},
		{
			Label: "Gateways", Value: &form.Gateways, Check: parses(netform.Addresses),
			Help: "One for IPv4 and one for IPv6 at most. Leave it empty if there is none.",
		},
		{
			Label: "Routes", Value: &form.Routes, Check: parses(netform.Routes),
			Help: "Other subnets behind this network, such as 10.1.0.0/16, 10.2.0.0/16 via 192.0.2.2.",
		},
		{
			Label: "Untrusted", Value: &form.Untrusted, Choices: yesOrNo(), Shown: func() bool { return role == link.Client },
			Help: "An untrusted network admits only S3.",
		},
	}
}

// checkPorts catches a typo. A port that was declared before may be missing for now.
func (c *console) checkPorts(text string, before []string) error {
	if len(netform.Words(text)) == 0 {
		return errors.New("name one of the ports above")
	}
	for _, port := range netform.Words(text) {
		named := func(nic link.NIC) bool { return nic.Name == port || strings.EqualFold(nic.MAC, port) }
		if !slices.Contains(before, port) && !slices.ContainsFunc(c.now().nics, named) {
			return fmt.Errorf("this machine has no port %.40q", port)
		}
	}
	return nil
}

func (e networkEditor) editServers() error {
	form := netform.ServersOf(e.draft.Settings)
	return e.ui.Ask(tui.Form{
		Title: "DNS and time", Intro: tui.Prose("What is left empty is taken from DHCP."),
		Fields: []tui.Field{
			{Label: "DNS servers", Value: &form.DNS, Check: parses(netform.Addresses), Help: "Up to three IP addresses."},
			{Label: "Search domains", Value: &form.Search},
			{Label: "Time servers", Value: &form.NTP, Help: "Names or IP addresses of NTP servers."},
		},
		Submit: func() error {
			settings, err := form.Apply(e.draft.Settings)
			if err == nil {
				e.draft.Settings = settings
			}
			return err
		},
	})
}

func (e networkEditor) editGroup(index int) error {
	form, used := netform.GroupOf(*e.draft, index), netform.Yes
	fields := onlyIf(func() bool { return used == netform.Yes },
		tui.Field{Label: "Name", Value: &form.Name},
		tui.Field{
			Label: "ID", Value: &form.ID, Check: parses(netform.Number),
			Help: "1 to 255: the same on all nodes of the group, and used by no other VRRP group on the network.",
		},
		tui.Field{Label: "Network", Value: &form.Network, Choices: link.Grid.Allowed()},
		tui.Field{
			Label: "Addresses", Value: &form.Addresses, Check: parses(netform.Prefixes),
			Help: "The virtual addresses, such as 192.0.2.100/24: the same on all nodes of the group.",
		},
		tui.Field{
			Label: "Priority", Value: &form.Priority, Check: parses(netform.Number),
			Help: "1 to 254, or empty for 100. The node with the highest holds the addresses.",
		},
		tui.Field{
			Label: "Preempt", Value: &form.Preempt, Choices: yesOrNo(),
			Help: "Whether this node takes the addresses back from one with a lower priority.",
		},
		tui.Field{
			Label: "Peers", Value: &form.Peers, Check: parses(netform.Addresses),
			Help: "The other nodes' own addresses, or empty to use multicast.",
		})
	return e.ui.Ask(tui.Form{
		Title: "HA group", Intro: tui.Prose("An HA group is addresses that move to another node when this one cannot serve."),
		Fields: append([]tui.Field{{Label: "Use it", Value: &used, Choices: yesOrNo()}}, fields...),
		Submit: func() error {
			if used == netform.No {
				*e.draft = netform.RemoveGroup(*e.draft, index)
				return nil
			}
			settings, err := form.Apply(*e.draft, index)
			if err == nil {
				*e.draft = settings
			}
			return err
		},
	})
}
