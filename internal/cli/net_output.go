package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"sgd/internal/network"
	"sgd/net/link"
	"sgd/net/vrrp"
)

func stringsOf[T fmt.Stringer](values []T) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return texts
}

func describeNetwork(t *table, s network.Status) {
	t.row(map[network.Source]string{
		network.SourceNone:   "sgd does not manage this machine's network.",
		network.SourceConfig: "The settings are those of the configuration file.",
		network.SourceApplied: "The settings are those of the last 'sgd net apply', " +
			"until the configuration file's network section is edited.",
		network.SourceTrial: "The settings are on trial.",
	}[s.Source])
	describeList(t, "Problems:", s.Problems)
	describeList(t, "Notices:", s.Notices)
	if len(s.Networks) > 0 {
		t.row()
		t.row("NETWORK", "STATE", "INTERFACE", "MTU", "ADDRESSES", "GATEWAYS")
	}
	for _, n := range s.Networks {
		gateways := stringsOf(n.Gateways)
		for i, gateway := range n.Gateways {
			if slices.Contains(n.DefaultGateways, gateway) {
				gateways[i] += " (default)"
			}
		}
		t.row(string(n.Role), networkStateCell(n), cmp.Or(n.Interface, "-"), numberCell(n.MTU),
			listCell(stringsOf(n.Addresses)), listCell(gateways))
	}
	describeNetworkDetails(t, s)
	if len(s.HAGroups) > 0 {
		t.row()
		t.row("HA GROUP", "NETWORK", "PRIORITY", "ADDRESSES", "ROLE")
	}
	for _, group := range s.HAGroups {
		t.row(group.Name, string(group.Network), strconv.Itoa(group.Priority), listCell(stringsOf(group.Addresses)),
			haRoleCell(group))
	}
}

func describeNetworkDetails(t *table, s network.Status) {
	var rows [][]string
	for _, n := range s.Networks {
		var ports []string
		for _, port := range n.Ports {
			state := "standby"
			if !port.Carrier {
				state = "no link"
			} else if port.Active {
				state = "active"
			}
			ports = append(ports, port.Name+" "+state)
		}
		if n.BondMode != "" {
			rows = append(rows, []string{"Bond of " + string(n.Role) + ":", string(n.BondMode) + "; " + listCell(ports)})
		}
		if !n.LeaseExpires.IsZero() {
			rows = append(rows, []string{"Lease of " + string(n.Role) + ":", "until " + timeCell(n.LeaseExpires)})
		}
	}
	if len(s.DNS.Servers) > 0 {
		rows = append(rows, []string{"DNS servers:", listCell(stringsOf(s.DNS.Servers))})
	}
	if len(s.DNS.Search) > 0 {
		rows = append(rows, []string{"DNS search:", listCell(s.DNS.Search)})
	}
	if len(s.NTP.Servers) > 0 {
		rows = append(rows, []string{"Time servers:", listCell(s.NTP.Servers)})
	}
	if len(rows) > 0 {
		t.row()
	}
	for _, row := range rows {
		t.row(row...)
	}
}

func networkStateCell(n link.NetworkStatus) string {
	state := "down"
	if n.Up {
		state = "up"
	}
	if n.Untrusted {
		state += ", untrusted"
	}
	return state
}

func haRoleCell(group network.HAStatus) string {
	switch {
	case group.State == vrrp.Fault:
		return fmt.Sprintf("%s (%s)", group.State, group.Reason)
	case group.State == vrrp.Backup && group.ActiveNode.IsValid():
		return fmt.Sprintf("%s (%s is active)", group.State, group.ActiveNode)
	}
	return string(group.State)
}

// describeNetworkBriefly adds the rows of 'sgd status'.
func describeNetworkBriefly(t *table, s network.Status) {
	for _, n := range s.Networks {
		t.row(n.Role.Title()+":", strings.Join(append([]string{networkStateCell(n)}, stringsOf(n.Addresses)...), ", "))
	}
	for _, group := range s.HAGroups {
		t.row("HA group "+group.Name+":", haRoleCell(group)+", "+listCell(stringsOf(group.Addresses)))
	}
}

func describeNICs(t *table, nics []link.NIC) {
	t.row()
	t.row("NIC", "MAC", "LINK", "MBIT/S", "MTU", "PORT OF", "ADDRESSES")
	for _, nic := range nics {
		state := "off"
		if nic.Carrier {
			state = "up"
		} else if nic.Up {
			state = "down"
		}
		t.row(nic.Name, nic.MAC, state, numberCell(nic.Megabits), numberCell(nic.MTU), cmp.Or(nic.Master, "-"),
			listCell(stringsOf(nic.Addresses)))
	}
}

func numberCell(number int) string {
	if number == 0 {
		return "-"
	}
	return strconv.Itoa(number)
}
