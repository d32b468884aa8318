package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/maintenance"
	"sgd/internal/statedir"
)

// errHeldByMaintenance ends a wait for background work.
var errHeldByMaintenance = errors.New("the node is in maintenance mode: this goes on after 'sgd maintenance off'")

func inMaintenance(ctx context.Context, node *admin.Client) bool {
	status, err := node.Maintenance(ctx)
	return err == nil && status.Active()
}

type maintenanceResult struct {
	maintenance.Status
	// Running is false for a stopped node, whose mode is the one that it will start in.
	Running bool `json:"running"`
}

func (a *app) maintenanceCommand() *cobra.Command {
	show := func(result maintenanceResult, err error) error {
		if err != nil {
			return err
		}
		return printResult(a, result, describeMaintenance)
	}
	on := &cobra.Command{Use: "on", Short: "Refuse S3 requests and pause background work", Args: argsFromUse}
	noWait := on.Flags().Bool("no-wait", false, "do not wait for the requests under way")
	on.RunE = func(cmd *cobra.Command, _ []string) error {
		result, err := a.setMaintenance(cmd.Context(), true)
		if err == nil && !*noWait && result.State == maintenance.StateEntering {
			result, err = a.awaitMaintenance(cmd.Context())
		}
		return show(result, err)
	}
	cmd := parentCommand("maintenance", "Hold the node still while somebody works on it", on,
		&cobra.Command{
			Use: "off", Short: "Serve S3 again, and resume background work", Args: argsFromUse,
			RunE: func(cmd *cobra.Command, _ []string) error { return show(a.setMaintenance(cmd.Context(), false)) },
		},
		&cobra.Command{
			Use: "status", Short: "Say whether the node is in maintenance mode", Args: argsFromUse,
			RunE: func(cmd *cobra.Command, _ []string) error { return show(a.fetchMaintenance(cmd.Context())) },
		})
	cmd.Long = `In maintenance mode S3 answers 503, and nothing is rebuilt or moved, so drives can be pulled and
reseated. The mode lasts through restarts, and can be set while the node is stopped.`
	return a.offerJSON(cmd)
}

// callMaintenance asks the node, or if it is down, its state directory.
func (a *app) callMaintenance(
	running func(*admin.Client) (maintenance.Status, error), stopped func(statedir.Dir) (maintenance.Status, error),
) (result maintenanceResult, err error) {
	node, err := a.adminClient()
	if err == nil {
		result.Status, err = running(node)
	}
	if result.Running = !isDown(err); result.Running {
		return result, err
	}
	dir, err := a.stateDir()
	if err == nil {
		result.Status, err = stopped(dir)
	}
	if errors.Is(err, statedir.ErrInUse) {
		err = errors.New("the node is starting, or does not answer: try again, or stop it first")
	}
	return result, err
}

func (a *app) setMaintenance(ctx context.Context, on bool) (maintenanceResult, error) {
	return a.callMaintenance(
		func(node *admin.Client) (maintenance.Status, error) { return node.SetMaintenance(ctx, on) },
		func(dir statedir.Dir) (maintenance.Status, error) { return maintenance.SetStopped(dir, on, a.Now) })
}

func (a *app) fetchMaintenance(ctx context.Context) (maintenanceResult, error) {
	return a.callMaintenance(
		func(node *admin.Client) (maintenance.Status, error) { return node.Maintenance(ctx) },
		maintenance.ReadStopped)
}

func (a *app) awaitMaintenance(ctx context.Context) (result maintenanceResult, err error) {
	shown := newProgress(a.Stderr)
	defer shown.clear()
	err = poll(ctx, func() (done bool, err error) {
		switch result, err = a.fetchMaintenance(ctx); {
		case err != nil || result.State == maintenance.StateOn:
			return true, err
		case result.State == maintenance.StateOff:
			return true, errors.New("somebody has turned maintenance mode off")
		}
		shown.show("Waiting for " + awaited(result.Status))
		return false, nil
	})
	return result, err
}

func awaited(s maintenance.Status) string {
	if s.Requests == 0 {
		return "background work to pause"
	}
	return counted(s.Requests, "request") + " to finish"
}

func describeMaintenance(t *table, r maintenanceResult) {
	switch {
	case !r.Running:
		t.row(fmt.Sprintf("The node is stopped. It will start with maintenance mode %s.", r.State))
	case r.State == maintenance.StateEntering:
		t.row("The node is entering maintenance mode, and waits for " + awaited(r.Status) + ". Pull no drive yet.")
	case r.State == maintenance.StateOn:
		t.row("Maintenance mode is on, since " + timeCell(r.Since) + ". Drives can be pulled and reseated.")
	default:
		t.row("Maintenance mode is off.")
	}
}
