package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/alert"
	"sgd/internal/console/tui"
)

// alerts are the node's and the machine's, with advice that can be followed at the console.
func (s *snapshot) alerts() (all []alert.Alert) {
	add := func(severity alert.Severity, action string, messages ...string) {
		for _, message := range messages {
			if !slices.ContainsFunc(all, func(a alert.Alert) bool { return a.Message == message }) {
				all = append(all, alert.Alert{Severity: severity, Message: message, Action: action})
			}
		}
	}
	switch {
	case s.status != nil:
		for _, a := range s.status.Alerts {
			a.Action = adviceFor(a)
			all = append(all, a)
		}
	case s.awaitsNode():
		add(alert.Major, "See page 1.", s.machine.Message)
	case s.starting():
		add(alert.Major, "Page 1 says what it is waiting for.", "The node is starting, and does not serve yet.")
	case s.down != nil:
		add(alert.Critical, "Page 1 has what is known, and what to do.", "The node is down, and serves no S3.")
	}
	add(alert.Major, "Check the cables and the switch, and see page 4.", s.network.Problems...)
	if s.machine != nil && s.status == nil { // A running node reports these itself.
		add(alert.Major, "", s.machine.Problems...)
		add(alert.Minor, "", s.machine.Notices...)
	}
	// Of equally urgent ones, those that name a thing come first: it is usually the cause of the others.
	slices.SortStableFunc(all, func(a, b alert.Alert) int { return min(1, len(b.Subject)) - min(1, len(a.Subject)) })
	alert.Sort(all)
	return all
}

func (s *snapshot) critical() bool {
	return slices.ContainsFunc(s.status.Alerts, func(a alert.Alert) bool { return a.Severity == alert.Critical })
}

// adviceFor replaces advice to run a command, where the console has a key for it.
func adviceFor(a alert.Alert) string {
	const replace = "go to page 2, select it, and press r."
	return cmp.Or(map[alert.Code]string{
		"DriveMissing":        "Reseat it. To replace it, " + replace,
		"DriveFailed":         "To replace it, " + replace,
		"DriveFailing":        "Replace it while it still works: " + replace,
		"DriveWarning":        "Check its cooling, verify the data on page 5, and replace it if the warning stays.",
		"RecoveryFilePending": "Press Enter on page 1, and keep the file away from this machine.",
		"TooFewDrives":        "Put in another drive, go to page 2, and press a.",
		"NodeDown":            "Bring it back. To put another in its place, go to page 6, select it, and press r.",
		"NodeStarting":        "Wait. If this lasts, look at that node's console.",
		"NodeLostDrives":      "Page 2 of that node's console names them.",
		"NodeMaintenance":     "When the work is done, leave the mode at that node's console.",
		"TwoNodes":            "Add a third node, with a token from page 6.",
		"Maintenance": "Pull no drive until the top line says just MAINTENANCE. " +
			"To leave the mode, go to page 5 and press m.",
	}[a.Code], strings.ReplaceAll(a.Action, "'sgd support-bundle'", "A support bundle (page 5)"))
}

func alertLines(a alert.Alert, width int) []tui.Line {
	style := map[alert.Severity]tui.Style{alert.Critical: tui.Bad, alert.Major: tui.Warning}[a.Severity]
	severity := tui.Span{Text: tui.Fit(strings.ToUpper(string(a.Severity)), labelWidth), Style: style}
	lines := tui.Hang(severity, a.Message, width)
	if a.Action == "" {
		return lines
	}
	return append(lines, tui.Hang(tui.Span{Text: tui.Fit("", labelWidth) + "-> "}, a.Action, width)...)
}

// alertSummary has as many alerts as fit, and says how many do not.
func alertSummary(alerts []alert.Alert, width, height int) (lines []tui.Line) {
	if len(alerts) == 0 {
		return labelled("Alerts", "none", width)
	}
	for i, a := range alerts {
		next, room := alertLines(a, width), height-len(lines)
		if len(next) < room || len(next) == room && i == len(alerts)-1 {
			lines = append(lines, next...)
			continue
		}
		if i == 0 {
			lines = next[:max(0, room-1)]
		}
		return append(lines, labelled("", fmt.Sprintf("Page 3 has all %s.", counted(len(alerts), "alert")), width)...)
	}
	return lines
}

type alertsTab struct{ scroll tui.Scroll }

func (*alertsTab) name() string { return "Alerts" }

func (t *alertsTab) page(s *snapshot, width, height int) tui.Page {
	var lines []tui.Line
	for _, a := range s.alerts() {
		lines = append(append(lines, alertLines(a, width)...), nil)
	}
	if len(lines) == 0 {
		lines = []tui.Line{tui.Text("There are no alerts."), nil}
	}
	page := tui.Page{Keys: "Up/Down scroll  " + pagesKey}
	page.Body, page.Position = t.scroll.Window(lines[:len(lines)-1], height)
	return page
}

func (t *alertsTab) press(_ *snapshot, key tui.Key) error {
	t.scroll.Move(key)
	return nil
}
