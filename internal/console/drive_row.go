package console

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/console/tui"
	"sgd/internal/units"
)

// driveRow is a drive as it is listed: one of the node's, or one that is only known to be in the machine.
type driveRow struct {
	// member is nil for a drive from the machine's inventory.
	member                    *admin.Drive
	slot, serial, model, path string
	grade                     string
	size                      units.Size
	// state is in capitals if it needs attention.
	state, note string
	health      *hardware.Health
}

func nodeRow(d admin.Drive) driveRow {
	row := driveRow{
		member: &d, slot: d.Slot, serial: d.Serial, model: d.Model, path: d.Path, grade: d.Grade.String(),
		size: d.TotalBytes, state: string(d.State), note: d.Fault, health: d.Health,
	}
	switch {
	case d.State != admin.DriveOK:
		row.state = strings.ToUpper(row.state)
	case d.Draining:
		row.state = "draining"
	}
	return row
}

func machineRow(d hardware.Drive, health hardware.Health) driveRow {
	return driveRow{
		slot: d.Slot.Name, serial: d.Serial, model: d.Model, path: cmp.Or(d.Path, d.Device), grade: d.Grade.String(),
		size: units.Size(d.Size), state: "present", note: d.Use, health: &health,
	}
}

func inSlotOrder(rows []driveRow) []driveRow {
	slices.SortStableFunc(rows, func(a, b driveRow) int { return a.compare(b) })
	return rows
}

func (r driveRow) compare(other driveRow) int {
	if r.slot != other.slot {
		return strings.Compare(natural(r.slot), natural(other.slot))
	}
	return strings.Compare(natural(r.path), natural(other.path))
}

// label is what is written on the drive, or else its file's name.
func (r driveRow) label() string { return cmp.Or(r.serial, filepath.Base(r.path)) }

// handle names the drive to the node.
func (r driveRow) handle() string {
	if r.member != nil {
		return r.member.ID.String()
	}
	return r.path
}

func (r driveRow) String() string {
	if r.slot == "" {
		return r.label()
	}
	return r.label() + " in " + r.slot
}

func (r driveRow) broken() bool { return r.member != nil && r.member.State != admin.DriveOK }

func (r driveRow) ailing() bool {
	return r.health != nil && (r.health.Verdict == hardware.VerdictFailing || r.health.Verdict == hardware.VerdictWarning)
}

// standing is the state, or for a drive that works and complains, its complaint.
func (r driveRow) standing() string {
	if r.ailing() && !r.broken() {
		return strings.ToUpper(string(r.health.Verdict))
	}
	return r.state
}

func (r driveRow) cells() []tui.Span {
	state, health, used := tui.Span{Text: r.state}, tui.Span{Text: "-"}, "-"
	if r.broken() {
		state.Style = tui.Bad
	}
	if r.member != nil && r.member.Locating {
		state.Text += " (*)"
	}
	if r.member != nil && r.size > 0 && !r.broken() {
		used = fmt.Sprintf("%.0f%%", 100*float64(r.member.UsedBytes)/float64(r.size))
	}
	if r.health != nil && r.health.Verdict != "" {
		if health.Text = string(r.health.Verdict); r.ailing() {
			health = tui.Span{Text: strings.ToUpper(health.Text), Style: tui.Warning}
		}
		if r.health.Celsius != nil {
			health.Text += fmt.Sprintf(" %dC", *r.health.Celsius)
		}
	}
	return append(tui.Cells(tui.Plain, orDash(r.slot), r.label(), r.grade, r.size.Rounded(), used), state, health)
}

func (r driveRow) healthText() string {
	h := r.health
	if h == nil {
		return ""
	}
	parts := []string{string(h.Verdict)}
	if h.Reason != "" {
		parts[0] += ": " + h.Reason
	}
	if h.Celsius != nil {
		parts = append(parts, fmt.Sprintf("%d C", *h.Celsius))
	}
	if h.WearPercent != nil {
		parts = append(parts, fmt.Sprintf("%d%% worn", *h.WearPercent))
	}
	if h.MediaErrors != nil {
		parts = append(parts, fmt.Sprintf("media errors: %d", *h.MediaErrors))
	}
	if h.PowerOnHours != nil {
		parts = append(parts, fmt.Sprintf("%d hours on", *h.PowerOnHours))
	}
	return strings.Join(parts, "; ")
}

func (r driveRow) stateText() string {
	text := r.state
	if r.note != "" && r.note != "the drive is "+strings.ToLower(r.state) {
		text += ": " + r.note
	}
	if r.member != nil && !r.member.HoldsData {
		text += "; it holds no data"
	}
	if r.member != nil && r.member.Locating {
		text += "; (*) its light is on"
	}
	return text
}

func (r driveRow) kind() string {
	return strings.TrimSpace(r.model + " " + r.size.Rounded() + " " + r.grade)
}

func (r driveRow) facts() []fact {
	facts := []fact{{"Slot", r.slot}, {"Serial", r.serial}, {"Model", r.kind()}, {"Path", r.path}}
	if r.member != nil {
		facts = append(facts, fact{"ID", r.member.ID.Short()})
	}
	return append(facts, fact{"State", r.stateText()}, fact{"Health", r.healthText()})
}
