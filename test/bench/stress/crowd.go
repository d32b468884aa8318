package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/internal/units"
)

const (
	memoryGoal        = 512 * units.MiB
	activeConnections = 2 * (smallClients + largeClients)
	smallClients      = 32
	largeClients      = 8
	// largePutsPerSecond keeps a run within a few GiB of disk.
	largePutsPerSecond = 6
	arrivingAtOnce     = 64
)

type crowdSets struct{ small, large, sealed *set }

// crowd is many connections to one node, most of which do not get on.
type crowd struct {
	demo   *demo
	secure bool
	sets   crowdSets
	// stalled has the connections of each stall, by its name.
	stalled map[string][]*client
	window  span
	// sockets is how many the node had when the window ended.
	sockets int
}

func measureCrowd(ctx context.Context, o *options, secure bool) error {
	return withDemo(ctx, o, func(d *demo) error {
		c := &crowd{demo: d, secure: secure, stalled: map[string][]*client{}, sets: crowdSets{
			newSet(storedBucket, "small", smallSize, smallObjects),
			newSet(storedBucket, "large", largeSize, 16), newSet(storedBucket, "sealed", largeSize, 4),
		}}
		defer c.leave()
		c.sets.sealed.header = http.Header{"X-Amz-Server-Side-Encryption": {"AES256"}}
		if err := d.fill(ctx, c.sets.small, c.sets.large, c.sets.sealed); err != nil {
			return err
		}
		flows := []flow{
			{"PUT 4 KiB", newSet(freshBucket, "small", smallSize, 1<<24).putAny, smallClients, 0},
			{"GET 4 KiB", c.sets.small.getAny, smallClients, 0},
			{"PUT 16 MiB", newSet(freshBucket, "large", largeSize, 16).putAny, largeClients, largePutsPerSecond},
			{"GET 16 MiB", c.sets.large.getAny, largeClients, 0},
		}
		loading, stop := context.WithCancel(ctx)
		var stalling errgroup.Group
		stalling.Go(func() error {
			defer stop()
			return c.hold(ctx, o)
		})
		outcomes, failure := runFlows(loading, d, secure, flows)
		if err := errors.Join(stalling.Wait(), failure); err != nil {
			return err
		}
		return c.print(o, flows, outcomes)
	})
}

func (c *crowd) protocol() string {
	if c.secure {
		return "HTTPS"
	}
	return "HTTP"
}

// hold opens the stalled connections, and keeps them for the window.
func (c *crowd) hold(ctx context.Context, o *options) (err error) {
	var mix []stall
	for _, s := range stalls() {
		if slices.Contains(o.stalls, s.name) {
			mix = append(mix, slices.Repeat([]stall{s}, s.share)...)
		}
	}
	var arriving errgroup.Group
	arriving.SetLimit(arrivingAtOnce)
	for i := range o.connections - activeConnections {
		s, one := mix[i%len(mix)], c.demo.newClient(c.secure)
		one.dialer.Control = likeEthernet
		c.stalled[s.name] = append(c.stalled[s.name], one)
		arriving.Go(func() error {
			if err := s.begin(ctx, one, &c.sets); !turnedAway(err) {
				return err
			}
			return nil
		})
	}
	if err := arriving.Wait(); err != nil {
		return err
	}
	c.window.from = time.Now()
	profile, cpu := filepath.Join(o.profiles, c.protocol()), fmt.Sprint("profile?seconds=", int(o.window.Seconds()))
	if o.profiles == "" {
		pause(ctx, o.window)
	} else if err := c.demo.saveProfile(ctx, cpu, profile+".cpu"); err != nil {
		return err
	}
	c.window.to = time.Now()
	if c.sockets, err = c.demo.sockets(); err != nil || o.profiles == "" {
		return errors.Join(err, ctx.Err())
	}
	return c.demo.saveProfile(ctx, "heap", profile+".heap")
}

func (c *crowd) leave() {
	for _, clients := range c.stalled {
		for _, one := range clients {
			one.close()
		}
	}
}

func (c *crowd) print(o *options, flows []flow, outcomes []outcome) error {
	peak, err := c.demo.memory("VmHWM")
	if err != nil {
		return err
	}
	files, err := c.demo.memory("RssFile")
	if err != nil {
		return err
	}
	fmt.Printf("%d connections over %s: after %.0f s the node had %d sockets open\n",
		o.connections, c.protocol(), c.window.seconds(), c.sockets)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Work\tConnections\t503s\tRate /s\tp99")
	for i, f := range flows {
		seen := outcomes[i].within(c.window)
		fmt.Fprintf(table, "%s\t%d\t%d\t%.0f\t%.0f ms\n",
			f.name, f.connections, outcomes[i].slowDowns, seen.perSecond, milliseconds(seen.p99))
	}
	for _, s := range stalls() {
		if clients := c.stalled[s.name]; len(clients) > 0 {
			fmt.Fprintf(table, "Stalled: %s\t%d\t%d\t\t\n", s.name, len(clients), countRefused(clients))
		}
	}
	err = table.Flush()
	fmt.Printf("Peak resident memory: %d MiB, goal %s. Mapped files had %d MiB at the end.\n\n",
		peak/units.MiB, verdict(peak <= memoryGoal), files/units.MiB)
	return err
}
