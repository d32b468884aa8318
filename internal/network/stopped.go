package network

import (
	"context"
	"errors"
	"slices"
	"time"

	"sgd/internal/statedir"
	"sgd/net/link"
)

const (
	// leasePatience is how long a last rollback waits for DHCP, since nobody asks for a lease after it.
	leasePatience = 15 * time.Second
	pollInterval  = 200 * time.Millisecond
	// guardGrace lets a running node roll back first.
	guardGrace = time.Second
)

func (m *Manager) awaitLeases() {
	lacksLease := func(n link.NetworkStatus) bool { return n.DHCP && n.Interface != "" && n.LeaseExpires.IsZero() }
	for range leasePatience / pollInterval {
		if !slices.ContainsFunc(m.links.Status().Networks, lacksLease) {
			return
		}
		time.Sleep(pollInterval)
	}
}

// RollbackStopped rolls back the change that a killed node left on trial.
func RollbackStopped(config Config, env Env) (Status, error) {
	if _, marked := trialDeadline(config.StateDir); !marked {
		return Status{}, ErrNoTrial
	}
	m, err := OpenStopped(config, env)
	if err != nil {
		return Status{}, err
	}
	m.awaitLeases()
	return m.Status(), m.Close()
}

// Guard watches a trial from outside the node's process. It returns when the trial has ended, and rolls it back if
// it is overdue and the node is not there to do so.
func Guard(ctx context.Context, config Config, env Env) error {
	for {
		deadline, marked := trialDeadline(config.StateDir)
		if !marked {
			return nil
		}
		if env.Now().After(deadline.Add(guardGrace)) {
			if _, err := RollbackStopped(config, env); !errors.Is(err, statedir.ErrInUse) {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
		}
	}
}

// Inspect is the status of a node that is not running: its confirmed settings against the kernel. It changes nothing.
func Inspect(config Config, now time.Time) (Status, error) {
	var s state
	s.settings, s.source, s.unreadable = config.Confirmed()
	var settings Settings
	if s.settings != nil {
		settings = *s.settings
	}
	links, err := link.Inspect(settings.Settings, now)
	status := s.describe(links, newGroups(Env{}).describe(settings))
	if _, marked := trialDeadline(config.StateDir); marked {
		status.Problems = append(status.Problems,
			"Network: a change was not confirmed, and is still in force; start the node, or run 'sgd net rollback'.")
	}
	return status, err
}
