package console

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"sgd/disk"
	"sgd/disk/hardware"
	"sgd/internal/appliance"
	"sgd/internal/config"
	"sgd/internal/console/tui"
)

// driveChooser is the list in which drives are marked for a set-up or a recovery.
type driveChooser struct {
	intro string
	// preselect, if set, marks drives from the start. hide, if set, leaves them out of the list.
	preselect, hide func(appliance.Drive) bool

	found     []appliance.Drive
	marks     []driveMark
	selection tui.Selection
}

type driveMark struct {
	appliance.Drive
	used bool
	// grade is what it is formatted as.
	grade disk.Grade
}

func applianceRow(d appliance.Drive) driveRow { return machineRow(d.Drive, hardware.Health{}) }

// choices consent to erasing only what the list has shown to hold something.
func (d *driveChooser) choices() (choices []appliance.DriveChoice) {
	for _, mark := range d.marks {
		if mark.used {
			choice := mark.Choice(!mark.Blank())
			choice.Grade = config.Grade(mark.grade.String())
			choices = append(choices, choice)
		}
	}
	return choices
}

// scan keeps the mark of each drive that is as it was.
func (d *driveChooser) scan(c *console, title string) error {
	err := c.ui.Work(title, "Reading the drives ...", func(context.Context) (err error) {
		d.found, err = c.Appliance.Drives()
		return err
	})
	before := d.marks
	d.marks = nil
	for _, drive := range d.found {
		mark := driveMark{drive, d.preselect != nil && d.preselect(drive), drive.Grade}
		if i := slices.IndexFunc(before, func(m driveMark) bool {
			return m.Device == drive.Device && m.Serial == drive.Serial && m.Holds == drive.Holds && m.Fault == drive.Fault
		}); i >= 0 {
			mark.used, mark.grade = before[i].used, before[i].grade
		}
		if d.hide == nil || !d.hide(drive) {
			d.marks = append(d.marks, mark)
		}
	}
	slices.SortStableFunc(d.marks, func(a, b driveMark) int {
		return applianceRow(a.Drive).compare(applianceRow(b.Drive))
	})
	return err
}

// run returns when Enter is pressed and check accepts the marks.
func (d *driveChooser) run(c *console, title string, check func() error) error {
	problem := d.scan(c, title)
	for {
		key, err := c.ui.Next(d.page(title, problem, c.ui.Width(), c.ui.Height()))
		if key != tui.None {
			problem = nil
		}
		switch {
		case err != nil:
			return err
		case key.Back():
			return tui.ErrBack
		case key == tui.Enter:
			if problem = check(); problem == nil {
				return nil
			}
		case key.Lower() == 'r':
			problem = d.scan(c, title)
		case len(d.marks) > 0:
			d.press(key)
		}
	}
}

func (d *driveChooser) press(key tui.Key) {
	d.selection.Move(key)
	d.selection.Clamp(len(d.marks))
	switch mark := &d.marks[d.selection.Index]; key.Lower() {
	case ' ', 'x':
		mark.used = !mark.used
	case 'g':
		if mark.grade == disk.Flash {
			mark.grade = disk.HDD
		} else {
			mark.grade = disk.Flash
		}
	case 'a':
		all := slices.ContainsFunc(d.marks, func(m driveMark) bool { return !m.used && m.Fault == "" })
		for i := range d.marks {
			d.marks[i].used = all && d.marks[i].Fault == ""
		}
	}
}

func (d *driveChooser) page(title string, problem error, width, height int) tui.Page {
	const footRows = 3
	page := tui.Page{
		Title: tui.Styled(tui.Strong, title), Body: append(tui.Wrap(tui.Plain, d.intro, width), nil),
		Keys: "Enter next  Space mark  a all or none  g grade  r look again  Esc back",
	}
	table := [][]tui.Span{tui.Cells(tui.Strong, "USE", "SLOT", "SERIAL", "GRADE", "SIZE", "HOLDS")}
	for _, mark := range d.marks {
		row, box, holds := applianceRow(mark.Drive), "[ ]", tui.Span{Text: "blank"}
		if mark.used {
			box = "[x]"
		}
		if !mark.Blank() {
			holds = tui.Span{Text: cmp.Or(mark.Holds, "UNREADABLE"), Style: tui.Warning}
		}
		table = append(table, append(
			tui.Cells(tui.Plain, box, orDash(row.slot), row.label(), mark.grade.String(), row.size.Rounded()), holds))
	}
	list, position := d.selection.TableWindow(table, width, height-len(page.Body)-footRows)
	page.Body, page.Position = append(tui.Pad(append(page.Body, list...), height-footRows), nil), position
	foot := tui.Wrap(tui.Plain, "There is no drive to choose. Put one in, and press r.", width)
	if problem != nil {
		foot = tui.Wrap(tui.Bad, "! "+tui.Sentence(problem), width)
	} else if len(d.marks) > 0 {
		mark := d.marks[d.selection.Index]
		foot = tui.Wrap(tui.Plain, fmt.Sprintf("%d of %d marked. This one: %s, %s.", len(d.choices()), len(d.marks),
			strings.TrimSpace(mark.Device+" "+mark.Model), cmp.Or(mark.Holds, mark.Fault, "blank")), width)
	}
	page.Body = append(page.Body, foot...)
	return page
}

// warning names every marked drive that holds something.
func (d *driveChooser) warning(width int) []tui.Line {
	var losses []tui.Line
	count := 0
	for _, mark := range d.marks {
		if mark.used && !mark.Blank() {
			count++
			losses = append(losses, tui.Wrap(tui.Plain, "  "+applianceRow(mark.Drive).String()+": "+mark.Holds, width)...)
		}
	}
	marked := counted(len(d.choices()), "drive")
	switch {
	case len(d.choices()) == 0:
		return nil
	case count == 0:
		return tui.Wrap(tui.Strong, marked+" will be formatted. No data was found on any.\n", width)
	}
	head := fmt.Sprintf("%s will be formatted. THIS DESTROYS THE DATA ON %d:", marked, count)
	return slices.Concat(tui.Wrap(tui.Bad, head, width), losses, []tui.Line{nil})
}
