package console

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"sgd/internal/admin"
	"sgd/internal/console/tui"
	"sgd/internal/drivebook"
)

// detailRows are under the list, for the selected drive.
const detailRows = 4

type drivesTab struct {
	*console
	selection tui.Selection
	// selected keeps the cursor on its drive while others come and go.
	selected string
}

func (*drivesTab) name() string { return "Drives" }

func (t *drivesTab) showsInventory(s *snapshot) bool {
	return s.status == nil || t.watcher.wantsInventory.Load()
}

func (t *drivesTab) rows(s *snapshot) (rows []driveRow) {
	if t.showsInventory(s) {
		return s.inventory
	}
	for _, drive := range s.status.Drives {
		rows = append(rows, nodeRow(drive))
	}
	return inSlotOrder(rows)
}

func (t *drivesTab) page(s *snapshot, width, height int) tui.Page {
	rows := t.rows(s)
	page := tui.Page{Keys: "Enter more  l/o light on/off  r replace  a add  n next fault  i inventory"}
	if t.showsInventory(s) {
		page.Body = tui.Wrap(tui.Strong, "All drives in this machine, whether or not they are the node's", width)
		if page.Keys = "Enter more  l/o light on/off  n next fault"; s.status != nil {
			page.Keys += "  i the node's drives"
		}
	} else {
		page.Body = taskLines(s.status.Tasks, width)
	}
	if len(rows) == 0 {
		page.Body = append(page.Body, nil, tui.Text("None was found."))
		return page
	}
	if i := slices.IndexFunc(rows, func(r driveRow) bool { return r.handle() == t.selected }); i >= 0 {
		t.selection.Index = i
	}
	table := [][]tui.Span{tui.Cells(tui.Strong, "SLOT", "SERIAL", "GRADE", "SIZE", "USED", "STATE", "HEALTH")}
	for _, row := range rows {
		table = append(table, row.cells())
	}
	list, position := t.selection.TableWindow(table, width, height-len(page.Body)-detailRows)
	row := rows[t.selection.Index]
	t.selected, page.Position = row.handle(), position
	page.Body = append(tui.Pad(append(page.Body, list...), height-detailRows), nil)
	details := []fact{{"Drive", row.kind() + ", " + row.path}, {"State", row.stateText()}, {"Health", row.healthText()}}
	for _, f := range details {
		if f.value != "" {
			page.Body = append(page.Body, section(f.label, []tui.Line{tui.Text(tui.Fit(f.value, width-labelWidth))})...)
		}
	}
	return page
}

func (t *drivesTab) press(s *snapshot, key tui.Key) error {
	rows := t.rows(s)
	switch {
	case key.Lower() == 'i' && s.status != nil:
		t.watcher.wantsInventory.Store(!t.watcher.wantsInventory.Load())
		return t.change("Drives", "Looking ...", func(context.Context) error { return nil })
	case key.Lower() == 'a' && s.status != nil:
		return t.addDrive()
	case len(rows) == 0:
		return nil
	}
	t.selection.Move(key)
	t.selection.Clamp(len(rows))
	for ahead := 1; key.Lower() == 'n' && ahead < len(rows); ahead++ {
		if i := (t.selection.Index + ahead) % len(rows); rows[i].broken() || rows[i].ailing() {
			t.selection.Index = i
			break
		}
	}
	row := rows[t.selection.Index]
	t.selected = row.handle()
	switch {
	case key == tui.Enter:
		return t.ui.Choose("Drive "+row.String(), func(width int) []tui.Line { return factLines(width, row.facts()...) },
			t.driveItems(row)...)
	case key.Lower() == 'l' || key.Lower() == 'o':
		return t.locate(row, key.Lower() == 'l')
	case key.Lower() == 'r' && row.member != nil:
		return t.replaceDrive(row)
	}
	return nil
}

func (c *console) driveItems(row driveRow) []tui.Item {
	items := []tui.Item{
		{Key: 'l', Label: "Light on", Help: "Find it in the rack", Run: func() error { return c.locate(row, true) }},
		{Key: 'o', Label: "Light off", Run: func() error { return c.locate(row, false) }},
	}
	if row.member == nil {
		return items
	}
	items = append(items, tui.Item{
		Key: 'r', Label: "Replace", Help: "Swap it for a new drive", Run: func() error { return c.replaceDrive(row) },
	})
	if row.member.Draining {
		items = append(items, tui.Item{
			Key: 'c', Label: "Cancel the drain", Help: "It stays in the node", Run: func() error { return c.keepDrive(row) },
		})
	} else {
		items = append(items, tui.Item{
			Key: 'd', Label: "Drain", Help: "Move its data away, and remove it from the node",
			Run: func() error { return c.drainDrive(row) },
		})
	}
	if row.member.State != admin.DriveFailed {
		items = append(items, tui.Item{
			Key: 'f', Label: "Fail", Help: "Give it up, and rebuild its data now", Run: func() error { return c.failDrive(row) },
		})
	}
	return items
}

func (c *console) locate(row driveRow, on bool) error {
	if err := c.unlock(); err != nil {
		return err
	}
	located, err := c.switchLight(row, on)
	switch {
	case err != nil:
		return err
	case on && located.Occupant != "":
		return c.ui.Tell("The light is on", fmt.Sprintf("%s is gone, and %s now holds %s. Do not pull that one by mistake.",
			row.label(), located.Slot, located.Occupant))
	case row.member != nil:
		return nil // The list shows it.
	case on:
		return c.ui.Tell("The light is on", "Look for the light of "+row.String()+".")
	}
	return c.ui.Tell("The light is off", "The light of "+row.String()+" is off.")
}

func (c *console) switchLight(row driveRow, on bool) (located drivebook.Located, err error) {
	stopped := c.now().status == nil
	err = c.change("Drive "+row.String(), "Switching the light ...", func(ctx context.Context) error {
		if stopped {
			book := drivebook.Open(drivebook.Config{Machine: c.Hardware, Now: c.Now})
			located, err = book.Locate(ctx, row.handle(), on)
			return err
		}
		node, err := c.Connect()
		if err == nil {
			located, err = node.LocateDrive(ctx, row.handle(), on)
		}
		return err
	})
	return located, err
}

// changeDrive asks for the password and a typed word, and makes a change that names one drive.
func (c *console) changeDrive(
	row driveRow, word, warning string, call func(Node, context.Context, string) (admin.DriveChange, error),
) error {
	if err := c.unlock(); err != nil {
		return err
	}
	title := "Drive " + row.String()
	if word != "" {
		if err := c.ui.Confirm(title, explained(warning, row.facts()...), word); err != nil {
			return err
		}
	}
	return c.changeNode(title, "Telling the node ...", func(ctx context.Context, node Node) error {
		_, err := call(node, ctx, row.handle())
		return err
	})
}

func (c *console) drainDrive(row driveRow) error {
	return c.changeDrive(row, "DRAIN", "The node moves this drive's data to the others, and then removes the drive "+
		"from its list. Do not pull it before that. Afterwards, i on page 2 still finds it.", Node.DrainDrive)
}

func (c *console) keepDrive(row driveRow) error { return c.changeDrive(row, "", "", Node.KeepDrive) }

func (c *console) failDrive(row driveRow) error {
	status := c.now().status
	if status == nil {
		return errors.New("the node is down")
	}
	return c.changeDrive(row, "FAIL", "The node never writes to this drive again, and rebuilds its data on the others. "+
		"This cannot be undone. "+survival(status.CanLose), Node.FailDrive)
}
