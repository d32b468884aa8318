package console

import (
	"context"
	"errors"
	"time"

	"sgd/internal/appliance"
	"sgd/internal/console/tui"
	"sgd/internal/maintenance"
)

const fullLogLines = 500

type actionsTab struct {
	*console
	menu tui.Menu
}

func (*actionsTab) name() string { return "Actions" }

func (t *actionsTab) page(s *snapshot, width, height int) tui.Page {
	t.menu.Items = t.actions(s)
	page := tui.Page{Keys: "Up/Down move  Enter choose  " + pagesKey}
	page.Body, page.Position = t.menu.Window(width, height)
	return page
}

func (t *actionsTab) press(_ *snapshot, key tui.Key) error {
	if item, chosen := t.menu.Press(key); chosen {
		return item.Run()
	}
	return nil
}

// actions are those that make sense for the machine as it is.
func (c *console) actions(s *snapshot) (items []tui.Item) {
	add := func(applies bool, item tui.Item) {
		if applies {
			items = append(items, item)
		}
	}
	offer := func(applies bool, key tui.Key, label, help string, run func() error) {
		add(applies, tui.Item{Key: key, Label: label, Help: help, Run: run})
	}
	var state appliance.State
	if s.machine != nil {
		state = s.machine.State
	}
	up, exists, running := s.status != nil, !s.awaitsNode(), state == appliance.Running

	add(state == appliance.NeedsRecovery, c.recoverItem())
	offer(state == appliance.Doubtful, 'y', "Start anyway", "Without the missing drives", c.startAnyway)
	add(state == appliance.Blank || state == appliance.NeedsRecovery || state == appliance.Held, c.setUpItem())
	add(running && s.machine.RecoveryPending, c.recoveryFileItem())
	offer(exists && !s.maintenance.Active(), 'm', "Enter maintenance mode", "Refuse S3, and rebuild nothing",
		c.enterMaintenance)
	offer(exists && s.maintenance.Active(), 'm', "Leave maintenance mode", "Serve S3 again", c.leaveMaintenance)
	offer(up, 'a', "Add a drive", "To replace one, go to page 2", c.addDrive)
	offer(up, 'v', "Verify all data", "Read everything, and mend what is damaged", c.scrub)
	offer(exists, 'n', "Change the network", "Bonds, VLANs, addresses and HA groups", c.changeNetwork)
	offer(true, 't', "Test the network", "Ping, path MTU and ports", c.testNetwork)
	offer(true, 'b', "Support bundle", "Status, settings and logs, without secrets", c.supportBundle)
	offer(exists && c.Service != nil, 'g', "Read the log", "The node's last messages", c.readLog)
	offer(running && up, 'e', "Access kit", "Manage the node from another machine", c.accessKit)
	offer(exists, 'p', "Change the password", "", c.changePassword)
	offer(running, 'w', "Reset the password", "If it is forgotten; needs the recovery file", c.resetPassword)
	offer(exists && c.Service != nil, 's', "Restart the service", "", c.restartService)
	offer(c.Power != nil, 'r', "Reboot", "Boots the image that the network offers", func() error {
		return c.switchPower("Reboot", "REBOOT", "It needs its boot server to come back.", c.Power.Reboot)
	})
	offer(c.Power != nil, 'o', "Power off", "", func() error {
		return c.switchPower("Power off", "POWER OFF", "Only its power button or its BMC brings it back.", c.Power.PowerOff)
	})
	offer(c.unlocked, 'x', "Lock the console", "", func() error {
		c.unlocked = false
		return nil
	})
	return items
}

// confirmed asks for the password, and then for a typed phrase.
func (c *console) confirmed(title, text, phrase string) error {
	if err := c.unlock(); err != nil {
		return err
	}
	return c.ui.Confirm(title, tui.Prose(text), phrase)
}

func (c *console) enterMaintenance() error {
	err := c.confirmed("Enter maintenance mode", "The node refuses S3 requests, gives up its HA addresses, and "+
		"rebuilds nothing, so that drives can be pulled and reseated. The mode lasts through reboots.\n\n"+
		"Pull no drive while the top line says ENTERING MAINTENANCE.", "MAINTENANCE")
	if err != nil {
		return err
	}
	return c.setMaintenance(true)
}

func (c *console) leaveMaintenance() error {
	if err := c.unlock(); err != nil {
		return err
	}
	return c.setMaintenance(false)
}

func (c *console) setMaintenance(on bool) error {
	return c.change("Maintenance mode", "Telling the node ...", func(ctx context.Context) error {
		node, err := c.Connect()
		if err == nil {
			_, err = node.SetMaintenance(ctx, on)
		}
		if !isDown(err) {
			return err
		}
		dir, err := c.stateDir()
		if err == nil {
			_, err = maintenance.SetStopped(dir, on, c.Now)
		}
		return err
	})
}

func (c *console) scrub() error {
	const title = "Verify all data"
	if err := c.unlock(); err != nil {
		return err
	}
	err := c.ui.Read(tui.Document{Title: title, Keys: "Enter start  Esc back", Lines: tui.Prose(
		"The node reads all that it stores, and mends what is damaged. It goes on serving, and counts as degraded " +
			"until it is done, which can take days. Page 1 shows the progress.")})
	if err != nil {
		return err
	}
	return c.changeNode(title, "Telling the node ...", func(ctx context.Context, node Node) error {
		return node.Scrub(ctx)
	})
}

func (c *console) readLog() error {
	const title = "The node's log"
	if err := c.unlock(); err != nil {
		return err
	}
	var log []string
	err := c.ui.Wait(title, "Reading ...", func(ctx context.Context) (err error) {
		log, err = c.Service.Log(ctx, fullLogLines)
		return err
	})
	if err != nil {
		return err
	}
	return c.ui.Read(tui.Document{
		Title: title, Keys: "Up/Down scroll  </> by a screen  Esc back", FromEnd: true,
		Lines: func(width int) []tui.Line { return logLines(log, width) },
	})
}

func (c *console) restartService() error {
	const title = "Restart the service"
	text := "Requests under way are finished, and this node serves no S3 until it has started again."
	err := c.confirmed(title, text+c.now().stopWarning(), "RESTART")
	if err == nil {
		err = c.change(title, "Telling systemd ...", c.Service.Restart)
	}
	if err != nil {
		return err
	}
	return c.ui.Tell(title, "The node is being restarted. Page 1 shows how that goes.")
}

func (c *console) switchPower(title, phrase, warning string, act func(context.Context) error) error {
	text := "The node is stopped in order, and the machine with it. " + warning
	if s := c.now(); s.status != nil && len(s.status.Tasks) > 0 {
		text += "\n\nA " + string(s.status.Tasks[0].Kind) + " is under way, and stands still meanwhile."
	}
	err := c.confirmed(title, text+c.now().stopWarning(), phrase)
	if err == nil {
		err = c.ui.Work(title, "Telling systemd ...", act)
	}
	if err != nil {
		return err
	}
	c.unlocked = false
	return c.ui.Tell(title, "The machine is shutting down.")
}

func (c *console) startAnyway() error {
	err := c.confirmed("Start anyway", "The node starts from the drives that are here. If the missing ones hold "+
		"newer data, that data is lost for good. Go on only if they cannot be brought back.", "START ANYWAY")
	if err != nil {
		return err
	}
	return c.change("Start anyway", "Starting ...", func(context.Context) error { return c.Appliance.StartAnyway() })
}

var errNotYet = errors.New("it is taking longer than expected. Page 1 shows how it goes")

// awaitMachine returns once the latest snapshot is as wanted.
func (c *console) awaitMachine(ctx context.Context, patience time.Duration, wanted func(*snapshot) bool) error {
	const pause = 200 * time.Millisecond
	for deadline := time.After(patience); !wanted(c.now()); {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			return errNotYet
		case <-time.After(min(pause, c.PollEvery)):
		}
	}
	return nil
}
