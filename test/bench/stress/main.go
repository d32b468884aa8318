// Command stress measures what clients feel of a rebuild, of an ILM move and of lost drives, and what a crowd of
// connections costs in memory. Each measurement has a fresh demo node with its defaults, in TMPDIR. A missed goal is
// reported in the table; the command fails only if a request does, or if a measurement is void.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	sgd         string
	window      time.Duration
	loads       []string
	connections int
	stalls      []string
	profiles    string
}

// part is a measurement that can be run alone.
type part struct {
	name string
	run  func(context.Context, *options) error
}

func parts() []part {
	return []part{
		{"rebuild", rebuild().measure},
		{"ilm", ilmMove().measure},
		{"degraded", measureDegraded},
		{"http", func(ctx context.Context, o *options) error { return measureCrowd(ctx, o, false) }},
		{"https", func(ctx context.Context, o *options) error { return measureCrowd(ctx, o, true) }},
	}
}

func main() {
	// The client's own collections would show in the latencies.
	debug.SetGCPercent(1000)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "stress:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var o options
	var chosen []string
	flag.StringVar(&o.sgd, "sgd", "bin/sgd", "the `binary` to measure")
	flag.DurationVar(&o.window, "window", 8*time.Second, "how long each state is measured")
	flag.IntVar(&o.connections, "connections", 2000, "the size of the crowd")
	flag.StringVar(&o.profiles, "profiles", "", "save a CPU and a heap profile of each crowd in this `directory`")
	choice(&chosen, "parts", "what to measure", parts(), func(p part) string { return p.name })
	choice(&o.loads, "loads", "the clients beside background work", loads(), func(l load) string { return l.name })
	choice(&o.stalls, "stalls", "what the crowd's inactive connections do", stalls(),
		func(s stall) string { return s.name })
	flag.Parse()
	if flag.NArg() > 0 || o.window < 2*time.Second || o.connections < activeConnections {
		return fmt.Errorf("give only flags, a window of at least 2s, and at least %d connections", activeConnections)
	}
	var failure error
	for _, p := range parts() {
		if slices.Contains(chosen, p.name) && ctx.Err() == nil {
			if err := p.run(ctx, &o); err != nil {
				failure = errors.Join(failure, fmt.Errorf("%s: %w", p.name, err))
			}
		}
	}
	return errors.Join(failure, ctx.Err())
}

// choice declares a flag that picks some of the items by name. The default is all.
func choice[T any](chosen *[]string, flagName, usage string, items []T, nameOf func(T) string) {
	var all []string
	for _, item := range items {
		all = append(all, nameOf(item))
	}
	*chosen = all
	flag.Func(flagName, usage+": some of `"+strings.Join(all, ",")+"`", func(text string) error {
		*chosen = strings.Split(text, ",")
		if i := slices.IndexFunc(*chosen, func(name string) bool { return !slices.Contains(all, name) }); i >= 0 {
			return fmt.Errorf("%q is not one of %s", (*chosen)[i], strings.Join(all, ", "))
		}
		return nil
	})
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

// pause reports whether ctx has outlasted the time.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
	return ctx.Err() == nil
}
