package console

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"sgd/internal/console/tui"
	"sgd/internal/network"
	"sgd/internal/statedir"
)

const (
	networkTitle = "Change the network"
	// trialTime leaves room for a switch to bring a port up, and for a test.
	trialTime = 2 * time.Minute
)

var errRolledBack = errors.New("the change has rolled back, and the network is as it was. Your draft is still here")

func (c *console) changeNetwork() error {
	if err := c.unlock(); err != nil {
		return err
	}
	s := c.now()
	if s.status != nil && s.network.Source == network.SourceTrial {
		node, err := c.Connect()
		if err != nil {
			return err
		}
		if err := c.watchTrial(node, s.network); !errors.Is(err, errRolledBack) {
			return err
		}
		return nil
	}
	var draft network.Settings
	if s.network.Settings != nil {
		draft = *s.network.Settings
	}
	return networkEditor{
		console: c, title: networkTitle, draft: &draft,
		intro: "Nothing changes until you try these settings. They then roll back unless you keep them.",
		finish: tui.Item{Key: 't', Label: "Try these settings", Help: "For two minutes", Run: func() error {
			if err := draft.Validate(); err != nil {
				return err
			}
			if err := c.confirmCutOff(draft); err != nil {
				return err
			}
			return c.tryNetwork(draft)
		}},
	}.run()
}

func (c *console) tryNetwork(settings network.Settings) (err error) {
	var owner Network
	var status network.Status
	release := func() error { return nil }
	stopped := c.now().status == nil
	err = c.change(networkTitle, "Applying the settings ...", func(ctx context.Context) (err error) {
		if !stopped {
			owner, err = c.Connect()
		} else if owner, release, err = c.takeNetwork(); err != nil {
			release = func() error { return nil }
		}
		if err != nil {
			return err
		}
		if status, err = owner.ApplyNetwork(ctx, settings, trialTime); err == nil || isDown(err) {
			c.Links.Guard()
		}
		return err
	})
	if err == nil {
		err = c.watchTrial(owner, status)
	}
	if stopped {
		err = errors.Join(err, c.change(networkTitle, "Finishing ...", func(context.Context) error { return release() }))
	}
	if err != nil {
		return err
	}
	return c.ui.Tell(networkTitle, "The new settings are kept.")
}

// takeNetwork tries a few times, since a node that keeps failing holds the state directory during each start.
func (c *console) takeNetwork() (Network, func() error, error) {
	const tries, pause = 25, 200 * time.Millisecond
	settings, err := c.Config()
	if err != nil {
		return nil, nil, err
	}
	for range tries {
		taken, release, err := c.Links.Take(settings.ForNetwork())
		if !errors.Is(err, statedir.ErrInUse) {
			return taken, release, err
		}
		time.Sleep(pause)
	}
	return nil, nil, errors.New("the node runs but does not answer yet. Wait for it, or restart the service")
}

// follow keeps a trial's status fresh until stop is called.
func (c *console) follow(owner Network, first network.Status) (latest func() network.Status, stop func()) {
	var status atomic.Pointer[network.Status]
	status.Store(&first)
	ctx, cancel := context.WithCancel(c.ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for ctx.Err() == nil {
			if next, err := owner.Network(ctx); err == nil {
				status.Store(&next)
				c.ui.Wake()
			}
			select {
			case <-ctx.Done():
			case <-time.After(min(time.Second, c.PollEvery)):
			}
		}
	}()
	return func() network.Status { return *status.Load() }, func() {
		cancel()
		<-stopped
	}
}

// watchTrial counts down, and returns nil if the change is kept.
func (c *console) watchTrial(owner Network, trial network.Status) error {
	latest, stop := c.follow(owner, trial)
	defer stop()
	var scroll tui.Scroll
	for {
		status := latest()
		if over, err := trialOutcome(trial, status, c.Now()); over {
			return err
		}
		key, err := c.ui.Next(c.trialPage(status, &scroll))
		switch {
		case err != nil:
			return err
		case key.Lower() == 'y':
			return c.change(networkTitle, "Storing the settings ...", func(ctx context.Context) error {
				return c.confirmTrial(ctx, owner, trial)
			})
		case key.Lower() == 'n' || key.Back():
			return c.change(networkTitle, "Rolling back ...", func(ctx context.Context) error {
				if _, err := owner.RollbackNetwork(ctx); err != nil {
					return err
				}
				return errRolledBack
			})
		case key.Lower() == 't':
			if err := c.attempt(c.runNetworkTests(latest)); err != nil {
				return err
			}
		}
		scroll.Move(key)
	}
}

// trialOutcome notices a trial that has run out, or that somebody else has ended or replaced.
func trialOutcome(trial, status network.Status, now time.Time) (over bool, err error) {
	same := network.Same(trial.Settings, status.Settings)
	switch {
	case status.Source != network.SourceTrial && same:
		return true, nil
	case status.Source != network.SourceTrial || now.After(status.RollbackAt):
		return true, errRolledBack
	case !same:
		return true, errors.New("somebody else has changed the network meanwhile")
	}
	return false, nil
}

// confirmTrial keeps only what was shown.
func (c *console) confirmTrial(ctx context.Context, owner Network, trial network.Status) error {
	status, err := owner.Network(ctx)
	if err != nil {
		return fmt.Errorf("the change was not kept, and rolls back: %w", err)
	}
	if over, err := trialOutcome(trial, status, c.Now()); over {
		return err
	}
	_, err = owner.ConfirmNetwork(ctx)
	return err
}

func (c *console) trialPage(status network.Status, scroll *tui.Scroll) tui.Page {
	page := tui.Page{Title: tui.Styled(tui.Strong, networkTitle), Keys: "y keep  n roll back now  t test"}
	advice := "Check that the node can be reached, and press y to keep the settings."
	if !status.Ready() {
		advice = "Not every network is up yet. A switch or DHCP can take half a minute."
	}
	head := []tui.Line{
		tui.Styled(tui.Warning, "The new settings roll back in "+countdown(status.RollbackAt, c.Now())+"."),
		tui.Text(advice), nil,
	}
	page.Body, page.Position = scroll.Window(networkLines(status, c.ui.Width()), c.ui.Height()-len(head))
	page.Body = append(head, page.Body...)
	return page
}
