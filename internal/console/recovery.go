package console

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/appliance"
	"sgd/internal/console/handover"
	"sgd/internal/console/tui"
	"sgd/internal/secret"
)

const (
	recoveryTitle    = "The recovery file"
	recoveryFileName = "sgd-recovery.txt"
)

func (c *console) recoveryFileItem() tui.Item {
	return tui.Item{Key: 'f', Label: "Save the recovery file", Help: "Nobody has it yet", Run: c.showRecoveryFile}
}

// showRecoveryFile stays until the file is acknowledged. If the console locks first, an alert leads back here.
func (c *console) showRecoveryFile() error {
	if err := c.unlock(); err != nil {
		return err
	}
	text, err := c.Appliance.RecoveryFile()
	if err != nil {
		return err
	}
	intro := func(width int) []tui.Line {
		lines := tui.Wrap(tui.Plain, "If both state volumes are lost, only this brings the node's data back. "+
			"Write it down or save it, and keep it secret and away from this machine.\n", width)
		for line := range strings.Lines(string(text)) {
			if !strings.HasPrefix(line, "#") {
				lines = append(lines, tui.Wrap(tui.Strong, strings.TrimSpace(line), width)...)
			}
		}
		return lines
	}
	acknowledged := false
	items := append(c.exportItems(recoveryTitle, handover.File{Name: recoveryFileName, Content: text}),
		tui.Item{
			Key: 'c', Label: "Check my copy", Help: "Type in what you wrote down",
			Run: func() error { return c.checkCopy(string(text)) },
		},
		tui.Item{Key: 'd', Label: "Done: I have it", Help: "It is never shown again", Run: func() error {
			err := c.acknowledgeRecovery()
			acknowledged = err == nil
			return err
		}})
	for !acknowledged {
		item, err := c.ui.Select(recoveryTitle, intro, items...)
		if errors.Is(err, tui.ErrBack) {
			return c.ui.Tell(recoveryTitle, "The node keeps the file, and shows an alert, until somebody confirms having it.")
		} else if err == nil {
			err = c.attempt(item.Run())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *console) acknowledgeRecovery() error {
	err := c.ui.Confirm(recoveryTitle, tui.Prose("The node now deletes its copy of the recovery file. "+
		"Go on only if you have yours."), "SAVED")
	if err != nil {
		return err
	}
	return c.change(recoveryTitle, "Deleting the node's copy ...", func(context.Context) error {
		return c.Appliance.AcknowledgeRecovery()
	})
}

func (c *console) checkCopy(original string) error {
	typed, err := c.typeRecoveryFile("Check my copy")
	if err != nil {
		return err
	}
	want, err := secret.ParseRecovery(original)
	if got, _ := secret.ParseRecovery(typed); err != nil || got != want {
		return errors.Join(err, errors.New("that is the recovery file of another node"))
	}
	return c.ui.Tell("Check my copy", "Your copy is right.")
}

// askRecoveryFile returns the text of a recovery file that is whole.
func (c *console) askRecoveryFile(title string) (text string, err error) {
	if c.Sticks == nil {
		return c.typeRecoveryFile(title)
	}
	from := func(source func(string) (string, error)) func() error {
		return func() (err error) {
			text, err = source(title)
			return err
		}
	}
	for text == "" && err == nil {
		var item tui.Item
		item, err = c.ui.Select(title, tui.Prose("This needs the recovery file that was saved when the node was set up."),
			tui.Item{Key: 't', Label: "Type it in", Run: from(c.typeRecoveryFile)},
			tui.Item{Key: 'u', Label: "Read it from a USB stick", Help: "sgd-recovery*.txt", Run: from(c.readRecoveryFile)})
		if err == nil {
			err = c.attempt(item.Run())
		}
	}
	return text, err
}

func (c *console) typeRecoveryFile(title string) (string, error) {
	var grid, key, checksum string
	text := func() string {
		return fmt.Sprintf("format: 1\ngrid: %s\nkey: %s\nchecksum: %s\n", strings.ToLower(grid), key, checksum)
	}
	err := c.ui.Ask(tui.Form{
		Title: title, Intro: tui.Prose("Type the lines of the recovery file. Spaces and letter case do not matter."),
		Fields: []tui.Field{
			{Label: "grid", Value: &grid}, {Label: "key", Value: &key, Help: "64 digits and letters from a to f."},
			{Label: "checksum", Value: &checksum},
		},
		Submit: func() error { return parses(secret.ParseRecovery)(text()) },
	})
	if err != nil {
		return "", err
	}
	return text(), nil
}

func (c *console) readRecoveryFile(title string) (string, error) {
	stick, err := c.chooseStick(title)
	if err != nil {
		return "", err
	}
	var files []handover.File
	err = c.ui.Work(title, "Reading "+stick.Model+" ...", func(context.Context) (err error) {
		files, err = stick.Read("sgd-recovery*.txt")
		return err
	})
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("the stick has no %s in its top folder", recoveryFileName)
	}
	if err != nil {
		return "", err
	}
	file, err := pick(c, title, "Which file?", files, func(f handover.File) (string, string) {
		recovery, _ := secret.ParseRecovery(string(f.Content)) // A damaged one is refused if it is chosen.
		return f.Name, "grid " + orDash(recovery.GridID)
	})
	if err == nil {
		_, err = secret.ParseRecovery(string(file.Content))
	}
	if err != nil {
		return "", err
	}
	return string(file.Content), nil
}

func (c *console) recoverItem() tui.Item {
	return tui.Item{Key: 'c', Label: "Recover", Help: "Keep the data; needs the recovery file", Run: c.recover}
}

func (c *console) recover() error {
	const title = "Recover"
	if err := c.unlock(); err != nil {
		return err
	}
	text, err := c.askRecoveryFile(title)
	if err != nil {
		return err
	}
	recovery, err := secret.ParseRecovery(text)
	if err != nil {
		return err
	}
	s := c.newSetup()
	s.drives.hide = func(d appliance.Drive) bool { return d.Label != nil && d.Label.Grid.String() == recovery.GridID }
	if err := s.drives.scan(c, title); err != nil {
		return err
	}
	if !slices.ContainsFunc(s.drives.found, s.drives.hide) {
		return fmt.Errorf("that recovery file is of grid %s, and none of the drives is", recovery.GridID)
	}
	recoverNode := func(ctx context.Context, plan appliance.Plan, progress appliance.Progress) (appliance.Result, error) {
		return c.Appliance.Recover(ctx, plan, []byte(text), progress)
	}
	err = runSteps(title,
		step{"name", s.askName},
		step{"password", s.askPassword},
		step{"drives", s.askStateDrives},
		step{"network", s.askNetwork},
		step{"review", s.reviewAnd(s.confirmRecovery, recoverNode)})
	if err != nil {
		return err
	}
	return c.ui.Tell(title, "The node is recovered, with its objects, tenants and access keys.\n\n"+
		"Its admin token is new, and its CA may be: take a new access kit (page 5), and give clients its ca.crt. "+
		"On page 2, replace the drives that were lost with the new ones.")
}

func (s *setup) askStateDrives(title string) error {
	const most = 2
	s.drives.intro = "Mark two new drives, best flash, for the state volumes. The node's own are not listed. " +
		"If one of those has a damaged state volume, that is used, and none need be marked."
	return s.drives.run(s.console, title, func() error {
		hasPlace := slices.ContainsFunc(s.drives.found, func(d appliance.Drive) bool {
			return s.drives.hide(d) && d.StateVolume
		})
		switch marked := len(s.drives.choices()); {
		case marked > most:
			return errors.New("mark at most two. Others can be added afterwards")
		case marked == 0 && !hasPlace:
			return errors.New("mark a drive: none of the node's own has a place for a state volume")
		}
		return nil
	})
}

func (s *setup) confirmRecovery(title string) error {
	phrase := "RECOVER"
	if marked := len(s.drives.choices()); marked > 0 {
		phrase = fmt.Sprintf("ERASE %d", marked)
	}
	kept := fact{"Kept", "the data on the node's " + counted(len(s.drives.found)-len(s.drives.marks), "drive")}
	return s.ui.Confirm(title, func(width int) []tui.Line {
		return append(s.drives.warning(width), factLines(width, append(s.planFacts(), kept)...)...)
	}, phrase)
}
