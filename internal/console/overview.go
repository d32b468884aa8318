package console

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/admin"
	"sgd/internal/appliance"
	"sgd/internal/console/tui"
	"sgd/internal/statedir"
)

const (
	labelWidth = 10
	gaugeWidth = 20
	// leastAlertRows are kept for alerts, however much else there is to show.
	leastAlertRows = 4
)

type overviewTab struct{ *console }

func (overviewTab) name() string { return "Overview" }

func (o overviewTab) page(s *snapshot, width, height int) tui.Page {
	page := tui.Page{Keys: pagesKey + "  Ctrl-L redraw"}
	if next, found := o.nextStep(s); found {
		page.Keys = "Enter " + strings.ToLower(next.Label) + "  " + page.Keys
	}
	if o.Appliance == nil {
		page.Keys += "  q quit"
	}
	switch {
	case s.awaitsNode():
		page.Body = o.withoutNode(s, width)
	case s.status != nil:
		page.Body = runningOverview(s, width, height)
	case s.down != nil:
		page.Body = downOverview(s, width, height)
	default:
		page.Body = tui.Wrap(tui.Plain, "Asking the node ...", width)
	}
	return page
}

func (o overviewTab) press(s *snapshot, key tui.Key) error {
	if next, found := o.nextStep(s); found && key == tui.Enter {
		return next.Run()
	}
	return nil
}

// nextStep is what the node is waiting for somebody to do.
func (c *console) nextStep(s *snapshot) (tui.Item, bool) {
	switch {
	case s.machine == nil:
	case s.machine.State == appliance.Blank:
		return c.setUpItem(), true
	case s.machine.State == appliance.NeedsRecovery:
		return c.recoverItem(), true
	case s.machine.State == appliance.Running && s.machine.RecoveryPending:
		return c.recoveryFileItem(), true
	}
	return tui.Item{}, false
}

func labelled(label, text string, width int) []tui.Line {
	return tui.Hang(tui.Span{Text: tui.Fit(label, labelWidth), Style: tui.Strong}, text, width)
}

// section puts a label before the first of some lines, and indents the rest.
func section(label string, lines []tui.Line) []tui.Line {
	for i, line := range lines {
		lines[i] = append(tui.Styled(tui.Strong, tui.Fit(label, labelWidth)), line...)
		label = ""
	}
	return lines
}

func headlineWith(s *snapshot, text string, width int) []tui.Line {
	word := s.headline()
	word.Text = fmt.Sprintf("%-*s", labelWidth, word.Text+"  ")
	return append(tui.Hang(word, text, width), nil)
}

func runningOverview(s *snapshot, width, height int) []tui.Line {
	lines := slices.Concat(
		headlineWith(s, s.verdict(), width),
		gridLines(s.grid(), width),
		addressLines(s, width),
		[]tui.Line{nil},
		section("Capacity", capacityLines(s.status.Capacity, width-labelWidth)),
		labelled("Drives", driveSummary(s.status), width),
		taskLines(s.status.Tasks, width),
		labelled("Running", "sgd "+s.status.Version+" since "+moment(s.status.Started), width)[:1],
	)
	room := height - leastAlertRows - 1
	if len(lines) > room {
		lines = slices.DeleteFunc(lines, func(line tui.Line) bool { return line == nil })
	}
	lines = append(lines[:min(len(lines), room)], nil)
	return append(lines, alertSummary(s.alerts(), width, height-len(lines))...)
}

// verdict does not reassure while a critical alert is about something other than drives.
func (s *snapshot) verdict() string {
	if s.critical() && s.status.CanLose > 0 {
		return "The node needs attention now: see the first alert."
	}
	return survival(s.status.CanLose)
}

func survival(canLose int) string {
	switch {
	case canLose < 0:
		return "Some data cannot be read. Bring the missing drives back."
	case canLose == 0:
		return "Losing one more drive can lose data. Pull no working drive."
	case canLose == 1:
		return "The node survives the loss of any one drive."
	}
	return fmt.Sprintf("The node survives the loss of any %d drives.", canLose)
}

func capacityLines(grades []admin.Capacity, width int) []tui.Line {
	var rows [][]tui.Span
	for _, c := range grades {
		rows = append(rows, tui.Cells(tui.Plain, c.Grade.String(),
			tui.Gauge(int64(c.UsedBytes), int64(c.UsedBytes+c.FreeBytes), gaugeWidth),
			c.FreeBytes.Rounded()+" free of "+c.TotalBytes.Rounded()))
	}
	return tui.Table(rows, width)
}

func driveSummary(status *admin.Status) string {
	var states []string
	counts := map[string]int{}
	for _, drive := range status.Drives {
		state := nodeRow(drive).standing()
		if counts[state]++; counts[state] == 1 {
			states = append(states, state)
		}
	}
	slices.Sort(states) // Those in capitals, which need attention, come first.
	for i, state := range states {
		states[i] = fmt.Sprintf("%d %s", counts[state], state)
	}
	return strings.Join(states, ", ") + "; objects take " + status.StoredBytes.Rounded()
}

func taskLines(tasks []admin.Task, width int) (lines []tui.Line) {
	for _, task := range tasks {
		text := tui.Gauge(int64(task.DoneBytes), int64(task.TotalBytes), gaugeWidth) + " of " + task.TotalBytes.Rounded()
		if task.Blocked != "" {
			text += ", HELD UP"
		} else if task.SecondsLeft > 0 {
			text += ", " + roughly(task.SecondsLeft) + " left"
		}
		lines = append(lines, labelled(capitalised(string(task.Kind)), text, width)...)
	}
	return lines
}

// addressLines says where the node is reached, and its part in each HA group.
func addressLines(s *snapshot, width int) (lines []tui.Line) {
	const mostGroups = 2
	var rows [][]tui.Span
	for _, n := range s.network.Networks {
		rows = append(rows, []tui.Span{
			{Text: string(n.Role)}, networkState(n), {Text: n.Interface}, {Text: cmp.Or(joined(n.Addresses), "no address")},
		})
	}
	for _, nic := range s.nics {
		if len(s.network.Networks) == 0 && len(nic.Addresses) > 0 && len(rows) < 3 && !s.onLoopback() {
			rows = append(rows, tui.Cells(tui.Plain, nic.Name, joined(nic.Addresses)))
		}
	}
	if s.status != nil {
		lines = labelled("S3", endpoints(s), width)
	}
	lines = append(lines, section("Network", tui.Table(rows, width-labelWidth))...)
	groups := s.network.HAGroups
	rows = nil
	for _, g := range groups[:min(len(groups), mostGroups)] {
		rows = append(rows, []tui.Span{{Text: g.Name}, haRole(g), {Text: joined(g.Addresses)}})
	}
	if len(groups) > mostGroups {
		last := &rows[mostGroups-1]
		*last = append(*last, tui.Span{Text: fmt.Sprintf("+%d on page 4", len(groups)-mostGroups)})
	}
	return append(lines, section("HA", tui.Table(rows, width-labelWidth))...)
}

func (o overviewTab) withoutNode(s *snapshot, width int) []tui.Line {
	lines := slices.Concat(headlineWith(s, s.machine.Message, width), addressLines(s, width),
		labelled("Drives", fmt.Sprintf("%d in this machine", len(s.inventory)), width), []tui.Line{nil})
	advice := map[appliance.State]string{
		appliance.Blank:         "Press Enter to set this machine up. Nothing is written until you confirm it.",
		appliance.NeedsRecovery: "If drives were taken out, put them back. Otherwise press Enter to recover the node.",
		appliance.Doubtful:      "Put the missing drives back. If they are gone for good, see page 5.",
		appliance.Held:          "Page 5 has what can be done here.",
	}[s.machine.State]
	lines = append(lines, tui.Wrap(tui.Strong, advice, width)...)
	for _, problem := range s.machine.Problems {
		lines = append(lines, tui.Wrap(tui.Warning, "\n"+problem, width)...)
	}
	return lines
}

func downOverview(s *snapshot, width, height int) []tui.Line {
	lines := headlineWith(s, "The node does not serve S3. Pages 2, 4 and 5 still work.", width)
	why := tui.Sentence(s.down)
	if errors.Is(s.down, statedir.ErrNotRunning) {
		why = "It is not running. Start it with 'sgd serve'."
		if s.unit != nil {
			why = "It is not running. When the cause is mended, restart the service on page 5."
		}
	}
	reason := labelled("Node", why, width)
	lines = append(lines, reason[:min(len(reason), 4)]...)
	if s.unit != nil {
		lines = append(lines, labelled("Service", s.unit.Summary, width)...)
	}
	if s.maintenance.Active() {
		lines = append(lines, labelled("Mode", "It will start in maintenance mode.", width)...)
	}
	lines = append(lines, addressLines(s, width)...)
	if s.machine != nil && len(s.machine.Problems) > 0 {
		lines = append(lines, labelled("Machine", s.machine.Problems[0], width)...)
	}
	if len(s.log) == 0 {
		return lines
	}
	lines = append(lines, nil, tui.Styled(tui.Strong, "Its last messages"))
	log := logLines(s.log, width)
	return append(lines, log[len(log)-min(len(log), max(0, height-len(lines))):]...)
}

func logLines(log []string, width int) (lines []tui.Line) {
	const indent = "  "
	for _, message := range log {
		for i, line := range tui.Wrap(tui.Plain, message, width-len(indent)) {
			if i > 0 {
				line = append(tui.Text(indent), line...)
			}
			lines = append(lines, line)
		}
	}
	return lines
}
