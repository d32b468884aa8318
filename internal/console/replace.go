package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/console/tui"
	"sgd/internal/drivebook"
	"sgd/internal/units"
)

func (c *console) addDrive() error {
	if err := c.unlock(); err != nil {
		return err
	}
	return c.takeNewDrive("Add a drive", nil)
}

func (c *console) replaceDrive(old driveRow) error {
	if err := c.unlock(); err != nil {
		return err
	}
	title, status := "Replace "+old.String(), c.now().status
	switch {
	case status == nil:
		return errors.New("the node is down")
	case old.broken() && old.member.HoldsData && status.CanLose < 0:
		return errors.New("some data cannot be read, and this drive may have the only copy of it. " +
			"Reseat it and the other lost drives, and erase none of them")
	case old.broken():
		return c.swapBroken(title, old)
	}
	return c.ui.Choose(title,
		explained("This drive still works, so leave it in until its data has been moved.", old.facts()...),
		tui.Item{
			Key: 'f', Label: "There is a free slot", Help: "Put the new drive there now",
			Run: func() error { return c.takeNewDrive(title, &old) },
		},
		tui.Item{
			Key: 'd', Label: "There is none", Help: "Drain this one; then swap them, and add the new one",
			Run: func() error { return c.drainDrive(old) },
		})
}

// swapBroken has the light on for as long as the drive is to be pulled.
func (c *console) swapBroken(title string, old driveRow) error {
	find := "Its slot has no light that the node can switch, so check the serial on its label."
	if old.member.HasLight {
		located, err := c.switchLight(old, true)
		if err == nil {
			find = "The light of its slot is on."
			defer c.switchLight(old, false) //nolint:errcheck // If it stays on, the list says so.
		}
		if located.Occupant != "" {
			find = "It has already been taken out: its slot now holds " + located.Occupant + ". Leave that one in."
		}
	}
	text := "1. Find this drive. " + find + "\n2. Pull it, and put in a new drive.\n3. Press Enter."
	if old.member.HoldsData {
		text += "\n\nIts data has not all been rebuilt yet. Keep the old drive until the node is healthy again."
	}
	err := c.ui.Read(tui.Document{Title: title, Lines: explained(text, old.facts()...), Keys: "Enter done  Esc back"})
	if err != nil {
		return err
	}
	return c.takeNewDrive(title, &old)
}

// takeNewDrive has a drive chosen and confirmed, and gives it to the node, in place of the old one if there is one.
func (c *console) takeNewDrive(title string, old *driveRow) error {
	var chosen candidate
	var change admin.DriveChange
	err := runSteps(title,
		step{"the new drive", func(title string) (err error) {
			chosen, err = c.chooseCandidate(title)
			return err
		}},
		step{"confirm", func(title string) error { return c.confirmNewDrive(title, chosen, old) }})
	if err != nil {
		return err
	}
	err = c.changeNode(title, "Formatting "+chosen.row().String()+" ...", func(ctx context.Context, node Node) error {
		drive, err := recheck(ctx, node, chosen)
		if err == nil && old != nil {
			change, err = node.ReplaceDrive(ctx, old.handle(), drive)
		} else if err == nil {
			change, err = node.AddDrive(ctx, drive)
		}
		return err
	})
	if err != nil {
		return err
	}
	text := "The node has taken " + chosen.row().String() + ". Pages 1 and 2 show the progress of what it moves."
	if old != nil && !old.broken() {
		text += "\n\nDo not pull " + old.String() + " while page 2 lists it. Afterwards, i on that page still finds it."
	}
	if c.now().maintenance.Active() {
		text += "\n\nNothing is moved until maintenance mode is off."
	}
	if change.Unlisted {
		text += "\n\nAdd " + chosen.Path + " to the drives in sgd.yaml: the node remembers it, but 'sgd recover' does not."
	}
	return c.ui.Tell(title, text)
}

// candidate is a drive that could be added. One that was typed in is known only by its path and contents.
type candidate struct {
	drivebook.Found
	typed bool
}

func (d candidate) row() driveRow { return machineRow(d.Drive, d.Health) }

func (d candidate) contents() string {
	if d.Blank {
		return "blank"
	}
	return cmp.Or(d.Holds, d.Fault, d.Use)
}

func (c *console) findCandidates(title string) (found []candidate, err error) {
	err = c.ui.Wait(title, "Looking for drives ...", func(ctx context.Context) error {
		node, err := c.Connect()
		if err != nil {
			return err
		}
		all, err := node.DriveCandidates(ctx)
		for _, drive := range all {
			if c.Appliance == nil || drive.Bus != hardware.BusUSB {
				found = append(found, candidate{Found: drive})
			}
		}
		return err
	})
	slices.SortStableFunc(found, func(a, b candidate) int { return a.row().compare(b.row()) })
	return found, err
}

func (c *console) chooseCandidate(title string) (candidate, error) {
	found, err := c.findCandidates(title)
	var selection tui.Selection
	for err == nil {
		var key tui.Key
		switch key, err = c.ui.Next(c.candidatesPage(title, found, &selection)); {
		case key.Back():
			err = tui.ErrBack
		case key == tui.Enter && len(found) > 0:
			return found[selection.Index], nil
		case key == tui.Enter || key.Lower() == 'r':
			found, err = c.findCandidates(title)
		case key.Lower() == 'p' && c.Appliance == nil:
			if typed, err := c.askPath(title); !errors.Is(err, tui.ErrBack) {
				return typed, err
			}
		default:
			selection.Move(key)
		}
	}
	return candidate{}, err
}

func (c *console) candidatesPage(title string, found []candidate, selection *tui.Selection) tui.Page {
	page := tui.Page{Title: tui.Styled(tui.Strong, title), Keys: "r look again  Esc back"}
	if c.Appliance == nil {
		page.Keys = "p type a path  " + page.Keys
	}
	if len(found) == 0 {
		page.Body = tui.Wrap(tui.Plain, "There is no unused drive. Put one in, give it half a minute to spin up, "+
			"and press r.", c.ui.Width())
		return page
	}
	table := [][]tui.Span{tui.Cells(tui.Strong, "SLOT", "SERIAL", "GRADE", "SIZE", "HOLDS")}
	for _, d := range found {
		row := d.row()
		table = append(table,
			tui.Cells(tui.Plain, orDash(row.slot), row.label(), row.grade, row.size.Rounded(), d.contents()))
	}
	page.Keys = "Enter choose  " + page.Keys
	page.Body, page.Position = selection.TableWindow(table, c.ui.Width(), c.ui.Height())
	return page
}

func (c *console) askPath(title string) (typed candidate, err error) {
	var path string
	err = c.ui.Ask(tui.Form{
		Title: title,
		Fields: []tui.Field{{
			Label: "Path", Value: &path, Help: "A device, best by its name in /dev/disk/by-id, or a file that exists.",
		}},
		Submit: func() error {
			if path = strings.TrimSpace(path); !filepath.IsAbs(path) {
				return errors.New("give the whole path, starting with /")
			}
			return c.ui.Wait(title, "Reading it ...", func(ctx context.Context) (err error) {
				typed, err = inspectPath(ctx, path)
				return err
			})
		},
	})
	return typed, err
}

func inspectPath(ctx context.Context, path string) (candidate, error) {
	contents, err := hardware.Inspect(ctx, path)
	if err == nil && contents.Busy {
		err = fmt.Errorf("%s is in use", path)
	}
	found := drivebook.Found{Drive: hardware.Drive{Path: path}, Blank: contents.Blank(), Holds: contents.Holds}
	return candidate{found, true}, err
}

func (c *console) confirmNewDrive(title string, chosen candidate, old *driveRow) error {
	row, word, text := chosen.row(), "ADD", "This drive is formatted, and becomes one of the node's."
	facts := []fact{{"Path", row.path}, {"Holds", chosen.contents()}}
	if !chosen.typed {
		facts = append(facts, fact{"Drive", row.String()}, fact{"Model", row.kind()}, fact{"Health", row.healthText()})
	}
	if old != nil {
		word, facts = "REPLACE", append(facts, fact{"Replaces", old.String() + ", " + old.kind()})
		if !chosen.typed && (row.grade != old.grade || units.Size(chosen.Size) < old.size) {
			text += " It is smaller than the old one, or of another grade."
		}
	}
	if !chosen.Blank {
		word, text = "ERASE", "THIS DRIVE IS NOT BLANK. All that it holds is destroyed.\n\n"+text
	}
	return c.ui.Confirm(title, explained(text, facts...), word)
}

// recheck makes sure that the drive is still the one that was confirmed, since another may have taken its name.
func recheck(ctx context.Context, node Node, chosen candidate) (admin.NewDrive, error) {
	var present []drivebook.Found
	var err error
	if chosen.typed {
		var again candidate
		again, err = inspectPath(ctx, chosen.Path)
		present = append(present, again.Found)
	} else {
		present, err = node.DriveCandidates(ctx)
	}
	if err != nil {
		return admin.NewDrive{}, err
	}
	if !slices.ContainsFunc(present, func(d drivebook.Found) bool {
		return d.Path == chosen.Path && d.Serial == chosen.Serial && d.Holds == chosen.Holds
	}) {
		return admin.NewDrive{}, errors.New("that drive has gone or changed since it was listed. Nothing was written")
	}
	return admin.NewDrive{Path: chosen.Path, Grade: chosen.Grade, Wipe: !chosen.Blank}, nil
}
