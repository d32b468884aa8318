package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/console/tui"
	"sgd/internal/network"
	"sgd/net/link"
	"sgd/net/vrrp"
)

type networkTab struct {
	*console
	scroll tui.Scroll
}

func (*networkTab) name() string { return "Network" }

func (t *networkTab) page(s *snapshot, width, height int) tui.Page {
	page := tui.Page{Keys: "c change  t test  Up/Down scroll  " + pagesKey}
	var lines []tui.Line
	if s.awaitsNode() {
		page.Keys = strings.TrimPrefix(page.Keys, "c change  ")
	} else if s.network.Source == network.SourceTrial {
		page.Keys = "c keep or undo the change  t test  Up/Down scroll"
		lines = tui.Wrap(tui.Warning, "A change rolls back in "+countdown(s.network.RollbackAt, t.Now())+".\n", width)
	}
	lines = slices.Concat(lines, networkLines(s.network, width), []tui.Line{nil}, nicLines(s.nics, width))
	page.Body, page.Position = t.scroll.Window(lines, height)
	return page
}

func (t *networkTab) press(s *snapshot, key tui.Key) error {
	switch {
	case key.Lower() == 'c' && !s.awaitsNode():
		return t.changeNetwork()
	case key.Lower() == 't':
		return t.testNetwork()
	}
	t.scroll.Move(key)
	return nil
}

func networkState(n link.NetworkStatus) tui.Span {
	switch {
	case !n.Carrier:
		return tui.Span{Text: "NO LINK", Style: tui.Bad}
	case !n.Up:
		return tui.Span{Text: "DOWN", Style: tui.Bad}
	case slices.ContainsFunc(n.Ports, func(p link.PortStatus) bool { return !p.Carrier }):
		return tui.Span{Text: "PORT DOWN", Style: tui.Warning}
	}
	return tui.Span{Text: "up", Style: tui.Good}
}

func haRole(g network.HAStatus) tui.Span {
	switch g.State {
	case vrrp.Active:
		return tui.Span{Text: string(g.State), Style: tui.Good}
	case vrrp.Backup:
		return tui.Span{Text: string(g.State)}
	}
	return tui.Span{Text: strings.ToUpper(string(g.State)), Style: tui.Warning}
}

// stated is a label, a state, and text that wraps under the state.
func stated(label string, state tui.Span, width int, first string, more ...string) []tui.Line {
	state.Text += "  "
	lines := tui.Hang(state, first, width-labelWidth)
	for _, text := range more {
		if text != "" {
			lines = append(lines, tui.Wrap(tui.Plain, text, width-labelWidth)...)
		}
	}
	return section(label, lines)
}

func networkLines(status network.Status, width int) (lines []tui.Line) {
	for _, problem := range status.Problems {
		lines = append(lines, tui.Hang(tui.Span{Text: "! ", Style: tui.Bad}, problem, width)...)
	}
	if len(status.Networks) == 0 {
		lines = append(lines, tui.Text("No network is declared: the ports are as the machine has set them up."))
	}
	for _, n := range status.Networks {
		address := cmp.Or(joined(n.Addresses), "no address")
		if n.DHCP {
			address += " by DHCP"
		}
		if len(n.Gateways) > 0 {
			address += ", gateway " + joined(n.Gateways)
		}
		lines = append(lines, stated(capitalised(string(n.Role)), networkState(n), width, address, linkText(n))...)
	}
	lines = append(lines, factLines(width,
		fact{"DNS", strings.TrimSpace(joined(status.DNS.Servers) + " " + strings.Join(status.DNS.Search, " "))},
		fact{"Time", strings.Join(status.NTP.Servers, " ")})...)
	for _, g := range status.HAGroups {
		text := fmt.Sprintf("%s: %s on %s, priority %d", g.Name, joined(g.Addresses), g.Network, g.Priority)
		if g.State == vrrp.Backup && g.ActiveNode.IsValid() {
			text += ", held by " + g.ActiveNode.String()
		}
		var reason string
		if g.State != vrrp.Active && g.State != vrrp.Backup {
			reason = g.Reason
		}
		lines = append(lines, stated("HA", haRole(g), width, text, reason, g.Warning)...)
	}
	for _, notice := range status.Notices {
		if !strings.Contains(notice, "'sgd net confirm'") { // The countdown says that.
			lines = append(lines, labelled("Note", notice, width)...)
		}
	}
	return lines
}

func linkText(n link.NetworkStatus) string {
	text := cmp.Or(n.Interface, "its interface is not there")
	if n.VLAN != 0 {
		text += fmt.Sprintf(", VLAN %d", n.VLAN)
	}
	if n.MTU != 0 {
		text += fmt.Sprintf(", MTU %d", n.MTU)
	}
	if n.Untrusted {
		text += ", untrusted"
	}
	if n.BondMode != "" {
		text += ", " + string(n.BondMode) + ":"
	}
	for _, port := range n.Ports {
		switch text += " " + port.Name; {
		case !port.Carrier:
			text += " (NO LINK)"
		case !port.Active:
			text += " (standby)"
		}
	}
	return text
}

func nicState(nic link.NIC) string {
	switch {
	case !nic.Up:
		return "off"
	case !nic.Carrier:
		return "no link"
	case nic.Megabits >= 1000:
		return fmt.Sprintf("up %gG", float64(nic.Megabits)/1000)
	case nic.Megabits > 0:
		return fmt.Sprintf("up %dM", nic.Megabits)
	}
	return "up"
}

func nicLines(nics []link.NIC, width int) []tui.Line {
	rows := [][]tui.Span{tui.Cells(tui.Strong, "PORT", "MAC", "LINK", "MTU", "BOND OR ADDRESSES")}
	for _, nic := range nics {
		rows = append(rows, tui.Cells(tui.Plain, nic.Name, nic.MAC, nicState(nic), fmt.Sprint(nic.MTU),
			cmp.Or(nic.Master, joined(nic.Addresses))))
	}
	return tui.Table(rows, width)
}

// compactNICLines has two ports a line, to leave room for a form.
func compactNICLines(nics []link.NIC, width int) []tui.Line {
	var rows [][]tui.Span
	for pair := range slices.Chunk(nics, 2) {
		var row []tui.Span
		for _, nic := range pair {
			row = slices.Concat(row, tui.Cells(tui.Strong, nic.Name), tui.Cells(tui.Plain, nic.MAC, nicState(nic)))
		}
		rows = append(rows, row)
	}
	return tui.Table(rows, width)
}
