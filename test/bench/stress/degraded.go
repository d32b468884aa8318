package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"sgd/internal/units"
)

const (
	degradedRounds = 3
	// degradedRound keeps all rounds within the 30 s before a lost drive is rebuilt.
	degradedRound = 3 * time.Second
)

// measureDegraded compares reads of erasure-coded objects before and after the loss of two of their six drives.
func measureDegraded(ctx context.Context, o *options) error {
	medium, large := newSet(storedBucket, "medium", mediumSize, 1024), newSet(storedBucket, "large", largeSize, 64)
	flows := []flow{{"GET 1 MiB", medium.getAny, 16, 0}, {"GET 16 MiB", large.getAny, 8, 0}}
	return withDemo(ctx, o, func(d *demo) error {
		if err := d.fill(ctx, medium, large); err != nil {
			return err
		}
		whole, err := medianRates(ctx, d, flows)
		if err != nil {
			return err
		}
		if err := loseDrives(ctx, d, "hdd0", "hdd1"); err != nil {
			return err
		}
		degraded, err := medianRates(ctx, d, flows)
		if err != nil {
			return err
		}
		peak, err := d.memory("VmHWM")
		if err != nil {
			return err
		}
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "Work\tWhole, MiB/s\tTwo drives lost, MiB/s\tRatio")
		for i, s := range []*set{medium, large} {
			size := float64(s.size) / float64(units.MiB)
			fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.2f\n", flows[i].name, whole[i]*size, degraded[i]*size, degraded[i]/whole[i])
		}
		fmt.Fprintf(table, "Peak memory: %d MiB\n\n", peak/units.MiB)
		return table.Flush()
	})
}

// medianRates runs each flow by itself on a node that has no work of its own, and returns its requests a second.
func medianRates(ctx context.Context, d *demo, flows []flow) (medians []float64, err error) {
	for _, f := range flows {
		var rates []float64
		for range degradedRounds {
			began := time.Now()
			round, stop := context.WithTimeout(ctx, degradedRound)
			outcomes, err := runFlows(round, d, false, []flow{f})
			if stop(); err != nil {
				return nil, err
			}
			rates = append(rates, outcomes[0].within(span{began, time.Now()}).perSecond)
		}
		slices.Sort(rates)
		medians = append(medians, rates[degradedRounds/2])
	}
	_, err = watchQuiet(ctx, d, readEvery)
	return medians, err
}
