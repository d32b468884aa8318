package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"sgd/ilm"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

const (
	exitDegraded = 1
	exitDown     = 2
	// statusTimeout is how long a node may take to answer before it counts as down.
	statusTimeout = 10 * time.Second
)

// downStatus is the JSON for a node that does not answer.
type downStatus struct {
	State    admin.State `json:"state"`
	Problems []string    `json:"problems"`
}

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the node's health, capacity and drives",
		Long: `Exits with 0 when everything has its full redundancy, 1 when the node is degraded or still
settling, and 2 when it does not answer.`,
		Example: "  sgd status\n  sgd status --wait --timeout 10m",
		Args:    argsFromUse,
	}
	wait := cmd.Flags().Bool("wait", false, "wait until the node answers and is healthy")
	timeout := new(time.Duration)
	durationFlag(cmd, timeout, "timeout", 0, "wait no longer than this; it implies --wait")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *timeout < 0 {
			return withExitCode(exitUsage, errors.New("--timeout is negative"))
		}
		status, err := a.fetchStatus(cmd.Context())
		if *wait || *timeout > 0 {
			status, err = a.awaitHealth(cmd.Context(), *timeout, status, err)
		}
		if err != nil {
			if a.json {
				err = errors.Join(err, printResult(a, downStatus{admin.StateDown, []string{err.Error()}}, nil))
			}
			return withExitCode(exitDown, err)
		}
		if err := printResult(a, status, describeStatus); err != nil || status.State == admin.StateHealthy {
			return err
		}
		return withExitCode(exitDegraded, nil)
	}
	return a.offerJSON(cmd)
}

// fetchStatus finds the node anew each time, since a restart may change its port, its CA and its token.
func (a *app) fetchStatus(ctx context.Context) (admin.Status, error) {
	node, err := a.adminClient()
	if err != nil {
		return admin.Status{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	return node.Status(ctx)
}

// awaitHealth goes on from a first answer, and returns the last one when it is healthy or the time is up.
func (a *app) awaitHealth(
	ctx context.Context, timeout time.Duration, status admin.Status, failure error,
) (admin.Status, error) {
	began, shown := time.Now(), newProgress(a.Stderr)
	defer shown.clear()
	settled := func() bool {
		// A demo that is starting has no configuration file yet.
		mayPass := errors.Is(failure, statedir.ErrNotRunning) || errors.Is(failure, admin.ErrNoAnswer) ||
			errors.Is(failure, fs.ErrNotExist)
		if refusal, refused := errors.AsType[*admin.Error](failure); refused {
			mayPass = refusal.Code == admin.CodeUnavailable
		}
		return status.State == admin.StateHealthy || failure != nil && !mayPass
	}
	if settled() {
		return status, failure
	}
	_ = poll(ctx, func() (bool, error) { // An interruption leaves the last answer standing.
		switch {
		case failure != nil:
			shown.show("Waiting: " + failure.Error())
		case len(status.Tasks) > 0:
			showTask(shown, status.Tasks[0])
		case status.ILM.Settling && status.ILM.Current != nil:
			showPass(shown, status.ILM)
		case len(status.Problems) > 0:
			shown.show("Waiting: " + status.Problems[0])
		}
		if next, err := a.fetchStatus(ctx); ctx.Err() == nil {
			status, failure = next, err
		}
		return settled() || timeout > 0 && time.Since(began) >= timeout, nil
	})
	return status, failure
}

func showTask(p *progress, task admin.Task) {
	p.showWork(string(task.Kind), task.DoneBytes, task.TotalBytes, time.Duration(task.SecondsLeft)*time.Second)
}

func describeStatus(t *table, s admin.Status) {
	state := string(s.State)
	if s.Maintenance.Active() {
		state = "in maintenance"
	}
	if s.Grid != nil && s.Grid.FromGateway() {
		t.row(fmt.Sprintf("Node %s is %s. It is a gateway, and holds no data.", s.Name, state))
	} else {
		t.row(fmt.Sprintf("Node %s is %s. %s", s.Name, state, survival(s.CanLose)))
	}
	if s.Grid != nil {
		t.row(s.Grid.Survival())
	}
	describeList(t, "Problems:", s.Problems)
	describeList(t, "Notices:", s.Notices)
	describeActions(t, s.Alerts)
	if len(s.Tasks) > 0 {
		t.paragraph("Under way:")
	}
	for _, task := range s.Tasks {
		work := workCell(task.DoneBytes, task.TotalBytes, time.Duration(task.SecondsLeft)*time.Second)
		if task.Blocked != "" {
			work += "; held up: " + task.Blocked
		}
		t.row("  "+string(task.Kind), work)
	}
	t.row()
	describeAddresses(t, s.Addresses)
	describeNetworkBriefly(t, s.Network)
	t.row("Running since:", timeCell(s.Started)+", sgd "+s.Version)
	t.row("Stored:", s.StoredBytes.Rounded()+" before redundancy")
	if s.ILM.BuiltIn {
		describePlacements(t, s.Protection)
	}
	describeScanner(t, s.ILM)
	if s.ILM.Problem != "" {
		t.row("ILM had to leave:", s.ILM.Problem)
	}
	if !s.LastScrub.IsZero() {
		t.row("Last routine scrub:", timeCell(s.LastScrub))
	}
	if s.MendedBlocks > 0 {
		t.row("Mended since the start:", counted(s.MendedBlocks, "block"))
	}
	t.row()
	t.row("GRADE", "WORKING DRIVES", "SIZE", "USED", "FREE")
	for _, c := range s.Capacity {
		t.row(c.Grade.String(), strconv.Itoa(c.Drives), c.TotalBytes.Rounded(), c.UsedBytes.Rounded(),
			c.FreeBytes.Rounded())
	}
	t.row()
	describeDrives(t, s.Drives)
	if s.Grid != nil {
		t.row()
		describeNodes(t, *s.Grid)
	}
}

func describeList(t *table, heading string, lines []string) {
	if len(lines) > 0 {
		t.paragraph(heading)
	}
	for _, line := range lines {
		t.row("  " + line)
	}
}

func describeActions(t *table, alerts []alert.Alert) {
	if len(alerts) > 0 {
		t.paragraph("What to do:")
	}
	for _, a := range alerts {
		t.row("  "+string(a.Severity), string(a.Code), a.Action)
	}
}

func survival(canLose int) string {
	switch {
	case canLose < 0:
		return "Some of its data cannot be read."
	case canLose == 0:
		return "Losing one drive can lose data."
	case canLose == 1:
		return "It survives the loss of any one drive."
	default:
		return fmt.Sprintf("It survives the loss of any %d drives.", canLose)
	}
}

func counted(count int64, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}

func describeAddresses(t *table, addresses statedir.Addresses) {
	if addresses.HTTP != "" {
		t.row("S3 over HTTP:", "http://"+addresses.HTTP)
	}
	t.row("S3 over HTTPS:", "https://"+addresses.HTTPS)
	t.row("Admin API:", "https://"+addresses.Admin)
	if addresses.Grid != "" {
		t.row("For other nodes:", addresses.Grid)
	}
}

func describePlacements(t *table, p admin.Protection) {
	text := p.LargeObjects
	if p.SmallObjects != text {
		text = fmt.Sprintf("%s for objects under %v, otherwise %s", p.SmallObjects, units.Size(ilm.SmallObject), text)
	}
	t.row("Default placement:", text)
}

func describeDrives(t *table, drives []admin.Drive) {
	// Files that serve as drives have nothing to put in the hardware's columns.
	physical := slices.ContainsFunc(drives, func(d admin.Drive) bool { return d.Serial+d.Slot+d.Model != "" })
	row := func(usual, ofHardware []string, path string) {
		if physical {
			usual = append(usual, ofHardware...)
		}
		t.row(append(usual, path)...)
	}
	row([]string{"DRIVE", "GRADE", "STATE", "SIZE", "USED"}, []string{"SLOT", "SERIAL", "MODEL", "HEALTH"}, "PATH")
	for _, d := range drives {
		state := string(d.State)
		if d.Draining {
			state += ", draining"
		}
		if d.Locating {
			state += ", light on"
		}
		row([]string{d.ID.Short(), d.Grade.String(), state, d.TotalBytes.Rounded(), d.UsedBytes.Rounded()},
			[]string{orDash(d.Slot), orDash(d.Serial), orDash(d.Model), healthCell(d.Health)}, d.Path)
	}
}
