package console

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/console/tui"
	"sgd/internal/maintenance"
)

const pagesKey = "1-6 pages"

// tab is one of the pages that the digits lead to.
type tab interface {
	name() string
	page(s *snapshot, width, height int) tui.Page
	// press runs what the key stands for.
	press(s *snapshot, key tui.Key) error
}

// home returns when the user leaves, or the terminal closes.
func (c *console) home() {
	tabs := []tab{
		overviewTab{c}, &drivesTab{console: c}, &alertsTab{}, &networkTab{console: c}, &actionsTab{console: c},
		&gridTab{console: c},
	}
	for current := 0; ; {
		s := c.now()
		page := tabs[current].page(s, c.ui.Width(), c.ui.Height())
		page.Title = tabBar(tabs, current)
		key, err := c.ui.Next(page)
		if key != tui.None && c.watcher.unattended.Swap(false) {
			c.watcher.lookSoon()
		}
		switch {
		case err != nil || key == tui.None:
		case key >= '1' && int(key-'1') < len(tabs):
			current = int(key - '1')
		case key == tui.Right || key == tui.Tab:
			current = (current + 1) % len(tabs)
		case key == tui.Left || key == tui.BackTab:
			current = (current + len(tabs) - 1) % len(tabs)
		case c.Appliance == nil && (key.Lower() == 'q' || key == tui.Interrupt && current == 0):
			return
		case key.Back():
			current = 0
		case key == '?':
			err = c.attempt(c.ui.Tell("Help", helpText))
		default:
			if err = c.attempt(tabs[current].press(s, key)); s.awaitsNode() && !c.now().awaitsNode() {
				current = 0 // To see the new node.
			}
		}
		if errors.Is(err, tui.ErrClosed) {
			return
		} else if errors.Is(err, tui.ErrIdle) {
			current = 0
			c.watcher.unattended.Store(true)
			c.watcher.wantsInventory.Store(false)
		}
	}
}

const helpText = `1 to 6, Left, Right, Tab   Go to a page
Up, Down, or k, j          Move, or scroll
PgUp, PgDn, or <, >        Move by a screen
Enter                      Open, choose, or go on
Esc, or Ctrl-C             Go back, and change nothing
Space                      Change a choice in a form
Ctrl-U                     Clear a field
Ctrl-L                     Draw the whole screen again

The bottom line lists the keys of each page.

Looking needs no password. A change asks for the node's password, and the console locks itself again after ` +
	`ten minutes without a key.`

func tabBar(tabs []tab, current int) (bar tui.Line) {
	for i, t := range tabs {
		span := tui.Span{Text: fmt.Sprintf(" %d %s ", i+1, t.name())}
		if i == current {
			span = tui.Span{Text: "[" + strings.TrimSpace(span.Text) + "]", Style: tui.Strong}
		}
		bar = append(bar, span, tui.Span{Text: " "})
	}
	return append(bar, tui.Span{Text: "  ? Help"})
}

func (c *console) banner(width int) tui.Line {
	s := c.now()
	right := s.headline().Text + " "
	if c.unlocked {
		right = "unlocked  " + right
	}
	left := " sgd  " + cmp.Or(s.name, "console")
	if s.site != "" {
		left += "  site " + s.site
	}
	return tui.Styled(tui.Inverse, tui.Fit(left, width-len(right)-1)+" "+right)
}

// headline is the node's state in a word or two.
func (s *snapshot) headline() tui.Span {
	say := func(text string, style tui.Style) tui.Span { return tui.Span{Text: text, Style: style} }
	if s.awaitsNode() {
		return say(cmp.Or(map[appliance.State]string{
			appliance.Blank: "NOT SET UP", appliance.SettingUp: "SETTING UP", appliance.NeedsRecovery: "NEEDS RECOVERY",
			appliance.Doubtful: "WAITING FOR DRIVES", appliance.Held: "HELD",
		}[s.machine.State], "STARTING"), tui.Warning)
	}
	switch {
	case s.status == nil && s.down == nil:
		return say("CONNECTING", tui.Strong)
	case s.starting():
		return say("STARTING", tui.Warning)
	case s.status == nil:
		return say("DOWN", tui.Bad)
	case s.maintenance.State == maintenance.StateEntering:
		return say("ENTERING MAINTENANCE", tui.Warning)
	case s.maintenance.State == maintenance.StateOn:
		return say("MAINTENANCE", tui.Warning)
	case s.critical():
		return say("CRITICAL", tui.Bad)
	case s.status.State != admin.StateHealthy:
		return say("DEGRADED", tui.Warning)
	}
	return say("HEALTHY", tui.Good)
}
