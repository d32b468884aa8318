package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/heal"
	"sgd/internal/units"
)

// How long a wait goes on without any progress.
const (
	// blockedPatience is for work that the node says it cannot do. It tries again every second or so.
	blockedPatience = 10 * time.Second
	// idlePatience is for work that the node has not begun.
	idlePatience = 3 * time.Minute
	// slowPatience is for work under way, whose steps are long at a low background rate.
	slowPatience = time.Hour
)

// rebalanceGrace is how long the node gets to begin a rebalance, if it wants one.
const rebalanceGrace = 3 * time.Second

// job is a change that the node has accepted, and the background work that follows from it.
type job struct {
	change admin.DriveChange
	// begun says what is under way, if anything is.
	begun string
	kinds []heal.TaskKind
	// outcome returns a sentence once the work is done. It is nil if there is nothing to wait for.
	outcome func(admin.Status) (string, error)
}

type jobResult struct {
	admin.DriveChange
	// Finished is false with --no-wait.
	Finished bool   `json:"finished"`
	Message  string `json:"message"`
}

// jobCommand completes a command that starts a job, and waits for it unless it is told not to.
func (a *app) jobCommand(
	cmd *cobra.Command, start func(ctx context.Context, node *admin.Client, args []string) (job, error),
) *cobra.Command {
	noWait := cmd.Flags().Bool("no-wait", false, "return at once; 'sgd status' shows the progress")
	cmd.Args = argsFromUse
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		j, err := start(cmd.Context(), node, args)
		if err != nil {
			return err
		}
		if !a.json {
			if err := printResult(a, j, describeJob); err != nil {
				return err
			}
		}
		result := jobResult{DriveChange: j.change, Finished: j.outcome == nil, Message: j.begun}
		if !result.Finished && !*noWait {
			if result.Message, err = j.await(cmd.Context(), node.Status, newProgress(a.Stderr), time.Now); err != nil {
				return err
			}
			result.Finished = true
		} else if !a.json {
			return nil
		}
		return printResult(a, result, func(t *table, r jobResult) { t.row(r.Message) })
	}
	return cmd
}

func describeJob(t *table, j job) {
	if added := j.change.Added; added != nil {
		t.row(fmt.Sprintf("Added %s: %v, %s.", driveLabel(added), added.Grade, added.TotalBytes.Rounded()))
		if j.change.Unlisted {
			describeUnlisted(t, added.Path)
			t.row()
		}
	}
	t.row(j.begun)
}

// await shows the job's progress until it has an outcome, or has stood still for too long.
func (j job) await(
	ctx context.Context, fetch func(context.Context) (admin.Status, error), shown *progress, now func() time.Time,
) (outcome string, err error) {
	defer shown.clear()
	lastLeft, movedAt := units.Size(math.MaxInt64), now()
	err = poll(ctx, func() (bool, error) {
		status, err := fetch(ctx)
		if err != nil {
			return false, fmt.Errorf("%w. The node carries on by itself when it runs", err)
		}
		if outcome, err = j.outcome(status); outcome != "" || err != nil {
			return true, err
		}
		if status.Maintenance.Active() {
			return true, errHeldByMaintenance
		}
		patience, reason := idlePatience, strings.Join(status.Problems, " ")
		if task, found := findTask(status, j.kinds...); found {
			showTask(shown, task)
			// A move that fails is counted and then taken back, so blocked work has to reach a new low.
			if left := task.TotalBytes - task.DoneBytes; left < lastLeft || task.Blocked == "" && left != lastLeft {
				lastLeft, movedAt = left, now()
			}
			if patience = slowPatience; task.Blocked != "" {
				patience, reason = blockedPatience, task.Blocked
			}
		}
		if status.ReadOnly || now().Sub(movedAt) > patience {
			return false, fmt.Errorf("the work is held up: %s\nThe node keeps trying; 'sgd status' shows how it goes", reason)
		}
		return false, nil
	})
	if err != nil && ctx.Err() != nil {
		err = errors.New("stopped waiting. The node carries on; 'sgd status' shows how it goes")
	}
	return outcome, err
}

func findTask(status admin.Status, kinds ...heal.TaskKind) (admin.Task, bool) {
	if i := slices.IndexFunc(status.Tasks, func(t admin.Task) bool { return slices.Contains(kinds, t.Kind) }); i >= 0 {
		return status.Tasks[i], true
	}
	return admin.Task{}, false
}

func findDrive(status admin.Status, drive *admin.Drive) (admin.Drive, bool) {
	if i := slices.IndexFunc(status.Drives, func(d admin.Drive) bool { return d.ID == drive.ID }); i >= 0 {
		return status.Drives[i], true
	}
	return admin.Drive{}, false
}

func driveLabel(d *admin.Drive) string { return fmt.Sprintf("%s (%s)", d.Path, d.ID.Short()) }

func rebalanceJob(change admin.DriveChange) job {
	began, seen := time.Now(), false
	return job{
		change: change, begun: "The node evens out its drives in the background, if they need it.",
		// A rebuild or a drain that was waiting for room comes first.
		kinds: []heal.TaskKind{heal.Rebuild, heal.Drain, heal.Rebalance},
		outcome: func(status admin.Status) (string, error) {
			if _, busy := findTask(status, heal.Rebuild, heal.Drain, heal.Rebalance); busy {
				seen = true
			} else if seen || status.StoredBytes == 0 || time.Since(began) > rebalanceGrace {
				return "The drive is in use, and nothing is being moved.", nil
			}
			return "", nil
		},
	}
}

func drainJob(change admin.DriveChange) job {
	old := driveLabel(change.Drive)
	j := job{
		change: change, kinds: []heal.TaskKind{heal.Drain, heal.Rebuild},
		begun: "Draining " + old + ". Do not pull it while 'sgd drive list' shows it.",
	}
	done := old + " has left the node, and can be pulled."
	if change.Drive.State != admin.DriveOK {
		j.begun = "Rebuilding the data of the " + string(change.Drive.State) + " drive " + old + "."
	}
	// Its path may be the new drive's by now, which must not be pulled.
	if change.Drive.State == admin.DriveMissing || change.Added != nil && change.Added.Path == change.Drive.Path {
		done = "The old drive " + change.Drive.ID.Short() + " has left the node."
	}
	j.outcome = func(status admin.Status) (string, error) {
		switch drive, found := findDrive(status, change.Drive); {
		case !found:
			return done, nil
		case !drive.Draining:
			return "", fmt.Errorf("the drain of %s was called off", old)
		}
		return "", nil
	}
	return j
}

func keepJob(change admin.DriveChange) job {
	if !change.Drive.Draining {
		return job{change: change, begun: driveLabel(change.Drive) + " was not being drained."}
	}
	return job{change: change, begun: driveLabel(change.Drive) + " stays in the node."}
}

func rebuildJob(change admin.DriveChange) job {
	old := driveLabel(change.Drive)
	return job{
		change: change, kinds: []heal.TaskKind{heal.Rebuild},
		begun: "Gave up " + old + ". Its data is being rebuilt on the other drives.",
		outcome: func(status admin.Status) (string, error) {
			if drive, _ := findDrive(status, change.Drive); drive.HoldsData {
				return "", nil
			}
			return old + " holds no data, and can be pulled. " +
				"'sgd drive replace' or 'sgd drive drain' takes it off the list.", nil
		},
	}
}

func scrubJob(before admin.Status) job {
	return job{
		begun: "Verifying everything on the drives.", kinds: []heal.TaskKind{heal.Verify},
		outcome: func(status admin.Status) (string, error) {
			if _, busy := findTask(status, heal.Verify); busy {
				return "", nil
			}
			mended := counted(status.MendedBlocks-before.MendedBlocks, "damaged block")
			status.Problems = slices.DeleteFunc(status.Problems, func(p string) bool { return p == admin.ILMSettling })
			if len(status.Problems) > 0 {
				return "", fmt.Errorf("the scrub mended %s, but the node has problems:\n%s",
					mended, strings.Join(status.Problems, "\n"))
			}
			return "The scrub has finished, and mended " + mended + ".", nil
		},
	}
}
