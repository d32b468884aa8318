package console

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"sgd/internal/admin"
	"sgd/internal/cluster"
	"sgd/internal/console/tui"
	"sgd/internal/network"
	"sgd/net/link"
)

// grid is nil for a node that is alone, or down.
func (s *snapshot) grid() *cluster.Overview {
	if s.status == nil {
		return nil
	}
	return s.status.Grid
}

// gridLines say how many nodes are up, and what can be lost.
func gridLines(grid *cluster.Overview, width int) []tui.Line {
	if grid == nil {
		return nil
	}
	up := 0
	for _, n := range grid.Nodes {
		if n.Up {
			up++
		}
	}
	return labelled("Grid", fmt.Sprintf("%d of %d nodes up\n%s", up, len(grid.Nodes), grid.Survival()), width)
}

// stopWarning is a paragraph on what the grid makes of this node's absence, if there is a grid.
func (s *snapshot) stopWarning() string {
	switch grid := s.grid(); {
	case grid == nil:
		return ""
	case slices.ContainsFunc(grid.Nodes, func(n cluster.NodeStatus) bool { return n.Self && n.CanStop }):
		return "\n\nThe other nodes serve everything meanwhile."
	}
	return "\n\nTHE GRID NEEDS THIS NODE NOW. Without it, the other nodes fail requests too. See page 6."
}

// confirmCutOff asks before settings are tried that lack the address at which the other nodes find this one.
func (c *console) confirmCutOff(draft network.Settings) error {
	s := c.now()
	if s.grid() == nil || s.network.Settings == nil {
		return nil
	}
	own, _ := netip.ParseAddrPort(s.status.Addresses.Grid) // If there is none, no settings have it.
	has := func(settings link.Settings) bool {
		for _, n := range settings.Networks() {
			if slices.ContainsFunc(n.Addresses, func(p netip.Prefix) bool { return p.Addr() == own.Addr() }) {
				return true
			}
		}
		return false
	}
	if !has(s.network.Settings.Settings) || has(draft.Settings) {
		return nil
	}
	return c.ui.Confirm(networkTitle, tui.Prose("The other nodes reach this one at "+own.Addr().String()+", and these "+
		"settings do not have that address. Unless DHCP gives it, the node is cut off from its grid until it is "+
		"restarted with another grid address."+s.stopWarning()), "CUT OFF")
}

type gridTab struct {
	*console
	selection tui.Selection
}

func (*gridTab) name() string { return "Grid" }

func (t *gridTab) page(s *snapshot, width, height int) tui.Page {
	const footRows = 2
	if s.status == nil {
		return tui.Page{Keys: pagesKey, Body: tui.Wrap(tui.Plain, "This page needs the node to be running.", width)}
	}
	if s.status.Addresses.Grid == "" {
		text := "This node is alone, and no other can join it, since it has no grid address. "
		if s.machine == nil {
			text += "Set grid.address in its configuration, and restart it."
		} else {
			text += "Give the Grid Network a fixed address on page 4, and restart the service on page 5."
		}
		return tui.Page{Keys: pagesKey, Body: tui.Wrap(tui.Plain, text, width)}
	}
	page, grid := tui.Page{Keys: "t join token  " + pagesKey}, s.grid()
	if grid == nil || len(grid.Nodes) == 0 {
		page.Body = tui.Wrap(tui.Plain, "This node is alone. To add another, press t, and give the token to the new "+
			"machine's set-up. It takes three nodes to survive the loss of one.", width)
		return page
	}
	table := [][]tui.Span{tui.Cells(tui.Strong, "NAME", "SITE", "STATE", "CAN STOP", "FREE", "ADDRESS")}
	for _, n := range grid.Nodes {
		table = append(table, nodeCells(n))
	}
	page.Keys = "t join token  r replace a node  Up/Down move  " + pagesKey
	page.Body = append(gridLines(grid, width), nil)
	list, position := t.selection.TableWindow(table, width, height-len(page.Body)-footRows)
	page.Body, page.Position = tui.Pad(append(page.Body, list...), height-footRows), position
	page.Body = append(page.Body, tui.Wrap(tui.Plain, nodeText(grid.Nodes[t.selection.Index]), width)...)
	return page
}

func nodeCells(n cluster.NodeStatus) []tui.Span {
	name, state, canStop, free := n.Name, tui.Span{Text: string(n.State)}, "no", n.FreeBytes.Rounded()
	if n.Self {
		name += " (this)"
	}
	switch {
	case n.State == cluster.NodeDown:
		state = tui.Span{Text: "DOWN", Style: tui.Bad}
	case !n.Up && n.State != cluster.NodeRemoved:
		state = tui.Span{Text: state.Text + ", DOWN", Style: tui.Warning}
	}
	switch {
	case !n.Up:
		canStop, free = "-", "-"
	case n.CanStop:
		canStop = "yes"
	}
	if n.Gateway {
		free = "gateway"
	}
	return slices.Concat(tui.Cells(tui.Plain, name, n.Site), []tui.Span{state},
		tui.Cells(tui.Plain, canStop, free, orDash(n.Address)))
}

func nodeText(n cluster.NodeStatus) string {
	text := fmt.Sprintf("%s (%s) holds %s", n.Name, n.ID.Short(), n.HeldBytes.Rounded())
	if n.Drives > 0 {
		text += " on " + counted(n.Drives, "drive")
	}
	if n.LostDrives > 0 {
		text += fmt.Sprintf(", and has LOST %d", n.LostDrives)
	}
	if n.Fault != "" {
		text += ". It does not answer: " + strings.TrimSuffix(n.Fault, ".")
	}
	return text + "."
}

func (t *gridTab) press(s *snapshot, key tui.Key) error {
	switch grid := s.grid(); {
	case key.Lower() == 't' && s.status != nil && s.status.Addresses.Grid != "":
		return t.joinToken()
	case key.Lower() == 'r' && grid != nil && t.selection.Index < len(grid.Nodes):
		return t.replaceNode(grid.Nodes[t.selection.Index])
	}
	t.selection.Move(key)
	return nil
}

func (c *console) joinToken() error {
	if err := c.unlock(); err != nil {
		return err
	}
	return c.showToken("Join token", admin.NewToken{})
}

func (c *console) replaceNode(old cluster.NodeStatus) error {
	title := "Replace node " + old.Name
	err := c.confirmed(title, "This makes a token for a new machine, and nothing changes until it is used. Then the data "+
		"of "+old.Name+" is moved to the others, or rebuilt if it is down, and it leaves the grid for good.", "REPLACE")
	if err != nil {
		return err
	}
	return c.showToken(title, admin.NewToken{Replaces: old.ID.String()})
}

func (c *console) showToken(title string, request admin.NewToken) error {
	var issued cluster.Issued
	err := c.changeNode(title, "Asking the grid ...", func(ctx context.Context, node Node) (err error) {
		issued, err = node.CreateGridToken(ctx, request)
		return err
	})
	if err != nil {
		return err
	}
	return c.ui.Read(tui.Document{Title: title, Keys: "Enter hide it", Lines: func(width int) []tui.Line {
		return slices.Concat(
			tui.Wrap(tui.Plain, "At the new machine's console, choose \""+joinGrid+"\", and type or paste:\n", width),
			tui.Wrap(tui.Strong, inGroups(issued.Token)+"\n", min(width, tokenColumns)),
			tui.Wrap(tui.Plain, "Letter case matters; spaces and line breaks do not. For 'sgd init --join', put it in "+
				"quotes.\n\nIt works once, until "+moment(issued.Expires)+". Whoever has it can get the grid's keys, "+
				"so keep it secret.", width))
	}})
}
