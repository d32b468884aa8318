package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"sgd/ilm/scanner"
	"sgd/internal/admin"
	"sgd/internal/heal"
	"sgd/internal/units"
)

const (
	// readEvery applies to the quiet window too, so that both bear the cost of asking.
	readEvery = 500 * time.Millisecond
	// proofEvery is how often the work must be seen to have got on.
	proofEvery  = 3 * time.Second
	glanceEvery = 50 * time.Millisecond
)

// work is something that a node does in the background.
type work struct {
	name string
	// mediumObjects are stored for it, of which it has to write bytes.
	mediumObjects int
	bytes         units.Size
	// harm, if set, is what makes the work necessary. It does not start it.
	harm  func(context.Context, *demo) error
	start func(context.Context, *admin.Client) error
	// progress is the bytes done so far, while the work runs.
	progress func(*admin.Status) (done units.Size, running bool)
}

const lostDrive = "hdd0"

// loseDrives returns when the node has noticed. A drive that was only failed by hand would still be read.
func loseDrives(ctx context.Context, d *demo, names ...string) error {
	for _, name := range names {
		if err := os.Remove(filepath.Join(d.dir, "drives", name)); err != nil {
			return err
		}
	}
	for began := time.Now(); time.Since(began) < startTimeout; pause(ctx, readEvery) {
		status, err := d.admin.Status(ctx)
		lost := slices.DeleteFunc(status.Drives, func(d admin.Drive) bool { return d.State == admin.DriveOK })
		if err != nil || len(lost) == len(names) {
			return err
		}
	}
	return errors.New("the node never missed its drives")
}

func rebuild() work {
	return work{
		name: "Rebuild of a lost drive", mediumObjects: 3072, bytes: 3072 / 4 * mediumSize,
		harm: func(ctx context.Context, d *demo) error { return loseDrives(ctx, d, lostDrive) },
		start: func(ctx context.Context, node *admin.Client) error {
			_, err := node.FailDrive(ctx, lostDrive)
			return err
		},
		progress: func(status *admin.Status) (units.Size, bool) {
			i := slices.IndexFunc(status.Tasks, func(t admin.Task) bool { return t.Kind == heal.Rebuild })
			if i < 0 {
				return 0, false
			}
			return status.Tasks[i].DoneBytes, true
		},
	}
}

// movingPolicy moves every stored object, small or not, and leaves new ones where the default has them.
const movingPolicy = `
rules:
  - name: stored
    match: {buckets: [stored]}
    periods: [{fromDay: 0, toDay: forever, placements: [{erasureCoding: 3+2, pool: hdd}]}]
  - name: fresh
    periods: [{fromDay: 0, toDay: forever, placements: [{copies: 3, pool: flash}]}]
`

func ilmMove() work {
	return work{
		name: "ILM move", mediumObjects: 1536, bytes: 1536 * mediumSize,
		start: func(ctx context.Context, node *admin.Client) error {
			proposal := scanner.Proposal{Name: "stress.yaml", Text: movingPolicy}
			_, err := node.ApplyILMPolicy(ctx, admin.ILMChange{Proposal: proposal, Confirmed: true})
			return err
		},
		progress: func(status *admin.Status) (units.Size, bool) {
			if pass := status.ILM.Current; pass != nil && pass.Reason == scanner.PolicyChanged {
				return units.Size(pass.Moved.Bytes), true
			}
			return 0, false
		},
	}
}

// begin returns when the work has done its first bytes.
func (w work) begin(ctx context.Context, d *demo) error {
	if err := w.start(ctx, d.admin); err != nil {
		return err
	}
	for began := time.Now(); time.Since(began) < startTimeout; pause(ctx, glanceEvery) {
		status, err := d.admin.Status(ctx)
		if done, _ := w.progress(&status); err != nil || done > 0 {
			return err
		}
	}
	return errors.New("the work was never seen running")
}

// watch reads the work's progress until the time is up, the work is over, or it has done enough.
func (w work) watch(ctx context.Context, d *demo, length, every time.Duration, enough units.Size) (readings, error) {
	var seen readings
	for began := time.Now(); time.Since(began) < length+every; pause(ctx, every) {
		status, err := d.admin.Status(ctx)
		done, running := w.progress(&status)
		if err != nil || !running {
			return seen, err
		}
		if seen = append(seen, reading{time.Now(), done}); done >= enough {
			break
		}
	}
	return seen, nil
}

// watchQuiet makes sure that the node has no work of its own for so long.
func watchQuiet(ctx context.Context, d *demo, length time.Duration) (span, error) {
	began := time.Now()
	for ; time.Since(began) < length; pause(ctx, readEvery) {
		status, err := d.admin.Status(ctx)
		if err != nil {
			return span{}, err
		}
		if len(status.Tasks) > 0 || status.ILM.Current != nil || status.ILM.Draining {
			return span{}, fmt.Errorf("the node is not quiet: %+v, %+v", status.Tasks, status.ILM)
		}
	}
	return span{began, time.Now()}, nil
}

type reading struct {
	at   time.Time
	done units.Size
}

// readings are at least two, in order, all taken while the work ran.
type readings []reading

func (r readings) span() span { return span{r[0].at, r[len(r)-1].at} }

// rate is in MiB/s.
func (r readings) rate() float64 {
	return float64(r[len(r)-1].done-r[0].done) / float64(units.MiB) / r.span().seconds()
}

// slowestRate is the least over any stretch of proofEvery.
func (r readings) slowestRate() float64 {
	slowest := r.rate()
	for first := range r {
		last := slices.IndexFunc(r, func(later reading) bool { return later.at.Sub(r[first].at) >= proofEvery })
		if last > first {
			slowest = min(slowest, r[first:last+1].rate())
		}
	}
	return slowest
}
