package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/internal/grid"
)

const (
	// warmUp opens the connections and lets the fill's after-effects pass.
	warmUp = time.Second
	// latencyGoal is the most that background work may multiply a p99 by.
	latencyGoal = 2
)

// load is small PUTs, small GETs and GETs of 1 MiB, all at once.
type load struct {
	name        string
	connections [3]int
	perSecond   [3]float64
}

func loads() []load {
	return []load{
		{name: "light", connections: [3]int{32, 32, 16}, perSecond: [3]float64{200, 500, 100}},
		{name: "full", connections: [3]int{16, 16, 4}},
	}
}

func (l load) flows(small, medium *set) []flow {
	return []flow{
		{"PUT 4 KiB", newSet(freshBucket, "small", smallSize, 1<<24).putAny, l.connections[0], l.perSecond[0]},
		{"GET 4 KiB", small.getAny, l.connections[1], l.perSecond[1]},
		{"GET 1 MiB", medium.getAny, l.connections[2], l.perSecond[2]},
	}
}

// comparison is one load, before and during background work.
type comparison struct {
	flows    []flow
	outcomes []outcome
	// degraded is between the harm and the start of the work, if there is any.
	quiet, degraded span
	// loaded is the work's progress beside the clients, and alone that after they have gone.
	loaded, alone readings
}

func (w work) measure(ctx context.Context, o *options) (failure error) {
	for _, l := range loads() {
		if slices.Contains(o.loads, l.name) && ctx.Err() == nil {
			failure = errors.Join(failure, withDemo(ctx, o, func(d *demo) error {
				c, err := w.compare(ctx, d, l, o.window)
				if err != nil {
					return err
				}
				return c.print(fmt.Sprintf("%s, %s load", w.name, l.name))
			}))
		}
	}
	return failure
}

func (w work) compare(ctx context.Context, d *demo, l load, window time.Duration) (*comparison, error) {
	small := newSet(storedBucket, "small", smallSize, smallObjects)
	medium := newSet(storedBucket, "medium", mediumSize, w.mediumObjects)
	if err := d.fill(ctx, small, medium); err != nil {
		return nil, err
	}
	c := &comparison{flows: l.flows(small, medium)}
	loading, stop := context.WithCancel(ctx)
	var clients errgroup.Group
	clients.Go(func() (err error) {
		c.outcomes, err = runFlows(loading, d, false, c.flows)
		return err
	})
	err := w.goThrough(ctx, d, window, c)
	stop()
	if err = errors.Join(err, clients.Wait()); err != nil {
		return nil, err
	}
	c.alone, err = w.watch(ctx, d, window/4, 2*glanceEvery, w.bytes)
	return c, err
}

// goThrough takes the node from state to state, and notes when it was in each.
func (w work) goThrough(ctx context.Context, d *demo, window time.Duration, c *comparison) (err error) {
	pause(ctx, warmUp)
	if c.quiet, err = watchQuiet(ctx, d, window); err != nil {
		return err
	}
	if w.harm != nil {
		if err := w.harm(ctx, d); err != nil {
			return err
		}
		c.degraded.from = time.Now()
		pause(ctx, min(window/2, grid.DefaultRebuildDelay/2))
		c.degraded.to = time.Now()
	}
	if err := w.begin(ctx, d); err != nil {
		return err
	}
	// The rest is for measuring it without clients.
	c.loaded, err = w.watch(ctx, d, window, readEvery, w.bytes/10*7)
	return err
}

func (c *comparison) print(title string) error {
	if len(c.loaded) < 2 {
		return errors.New("the work was over before it could be measured")
	}
	busy := c.loaded.span()
	fmt.Printf("%s: %.1f s quiet, %.1f s busy\n", title, c.quiet.seconds(), busy.seconds())
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Work\tQuiet /s\tBusy /s\tQuiet p50\tBusy p50\tQuiet p99\tBusy p99\tRatio\t503s\tGoal")
	for i, f := range c.flows {
		o := c.outcomes[i]
		before, during := o.within(c.quiet), o.within(busy)
		ratio := float64(during.p99) / float64(before.p99)
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.2f ms\t%.2f ms\t%.2f ms\t%.2f ms\t%.2f\t%d\t%s\n", f.name,
			before.perSecond, during.perSecond, milliseconds(before.p50), milliseconds(during.p50),
			milliseconds(before.p99), milliseconds(during.p99), ratio, o.slowDowns,
			verdict(ratio > 0 && ratio <= latencyGoal && o.slowDowns == 0))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if !c.degraded.to.IsZero() {
		fmt.Print("p99 after the loss, before the work began:")
		for i, f := range c.flows {
			fmt.Printf(" %s %.2f ms.", f.name, milliseconds(c.outcomes[i].within(c.degraded).p99))
		}
		fmt.Println()
	}
	slowest := c.loaded.slowestRate()
	fmt.Printf("Beside the clients it did %.1f MiB/s, and %.1f in its slowest %v.", c.loaded.rate(), slowest, proofEvery)
	if len(c.alone) > 1 {
		fmt.Printf(" Without them it did %.0f MiB/s.", c.alone.rate())
	}
	if fmt.Print("\n\n"); slowest <= 0 {
		return errors.New("the work stood still for a part of the window")
	}
	return nil
}
