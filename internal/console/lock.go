package console

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"

	"sgd/internal/appliance"
	"sgd/internal/console/tui"
	"sgd/internal/password"
	"sgd/internal/secret"
)

func (c *console) passwords() (*password.Store, error) {
	dir, err := c.stateDir()
	if err == nil && c.Appliance != nil {
		var status appliance.Status
		status, err = c.Appliance.Status()
		dir = cmp.Or(status.WaitingVolume, dir)
	}
	return password.NewStore(dir, c.Now), err
}

// unlock comes before every change. It returns nil only if the user may make one.
func (c *console) unlock() error {
	if c.unlocked {
		return nil
	}
	store, err := c.passwords()
	if err != nil {
		return err
	}
	if !store.IsSet() {
		return c.admitWithoutPassword()
	}
	var typed string
	const title = "The console is locked"
	return c.ui.Ask(tui.Form{
		Title: title, Intro: tui.Prose("This needs the node's password."),
		Fields: []tui.Field{{Label: "Password", Value: &typed, Secret: true, Check: required("type the password")}},
		Submit: func() error {
			guess := typed
			typed = ""
			err := c.ui.Work(title, "Checking ...", func(context.Context) error { return store.Verify(guess) })
			c.unlocked = err == nil
			return err
		},
	})
}

// admitWithoutPassword admits only to an appliance that has no state volume, where no password can be kept.
func (c *console) admitWithoutPassword() error {
	if c.Appliance == nil {
		return fmt.Errorf("changes need a password, and %w", password.ErrNotSet)
	}
	status, err := c.Appliance.Status()
	if err == nil && status.State == appliance.Running {
		return errors.New("the node's password is lost. Set a new one with the recovery file, on page 5")
	}
	return err
}

func required(complaint string) func(string) error {
	return func(text string) error {
		if text == "" {
			return errors.New(complaint)
		}
		return nil
	}
}

// askNewPassword has a password typed twice, and gives it to keep, which may refuse it.
func (c *console) askNewPassword(title string, keep func(chosen string) error) error {
	var chosen, again string
	return c.ui.Ask(tui.Form{
		Title: title,
		Intro: tui.Prose("Every change at this console needs this password. The keyboard here may have the US layout."),
		Fields: []tui.Field{
			{
				Label: "New password", Value: &chosen, Secret: true, Check: password.Check,
				Help: fmt.Sprintf("%d to %d characters.", password.MinLength, password.MaxLength),
			},
			{Label: "Once more", Value: &again, Secret: true, Check: func(text string) error {
				if text != chosen {
					return errors.New("the passwords differ. Type it again, or go up to change the first")
				}
				return nil
			}},
		},
		Submit: func() error { return keep(chosen) },
	})
}

// changePassword asks for the old one even when the console is unlocked, which it may have been left.
func (c *console) changePassword() error {
	c.unlocked = false
	if err := c.unlock(); err != nil {
		return err
	}
	return c.setPassword("Change the password")
}

// resetPassword takes the master key as proof, since whoever has that can recover the node with any password.
func (c *console) resetPassword() error {
	const title = "Reset the password"
	text, err := c.askRecoveryFile(title)
	if err != nil {
		return err
	}
	recovery, err := secret.ParseRecovery(text)
	if err != nil {
		return err
	}
	key, err := secret.Load(c.Appliance.StateDir().MasterKey(), "")
	if err != nil {
		return err
	}
	if subtle.ConstantTimeCompare(key[:], recovery.Key[:]) != 1 {
		return errors.New("that is not this node's recovery file")
	}
	return c.setPassword(title)
}

func (c *console) setPassword(title string) error {
	store, err := c.passwords()
	if err != nil {
		return err
	}
	err = c.askNewPassword(title, func(chosen string) error {
		return c.ui.Work(title, "Storing it ...", func(context.Context) error { return store.Set(chosen, c.Random) })
	})
	if err != nil {
		return err
	}
	return c.ui.Tell(title, "The password is changed.")
}
