package node

import (
	"context"
	"fmt"
	"io"
	"time"

	"sgd/internal/meta"
	"sgd/systemd"
)

const (
	// probeName is a name that no bucket can have.
	probeName = "\x00watchdog"
	// leaderPatience ends a probe's wait for other nodes, whose silence a restart of this one would not cure.
	leaderPatience = time.Second
	// stallsForgiven is how many drive timeouts in a row a probe may wait without any progress.
	stallsForgiven = 2
)

func (n *Node) feedWatchdog(ctx context.Context) {
	if n.env.Service.Watchdog > 0 {
		n.watchdog().Run(ctx)
	}
}

func (n *Node) watchdog() systemd.Watchdog {
	return systemd.Watchdog{
		Timeout: n.env.Service.Watchdog, Patience: stallsForgiven * n.config.DriveTimeout,
		Checks: append(n.storageChecks(), systemd.Check{Name: "S3 requests", Probe: n.probeRequests}),
		Log:    n.env.Log, Feed: systemd.FeedWatchdog,
	}
}

func (n *Node) storageChecks() []systemd.Check {
	checks := []systemd.Check{
		{Name: "drives", Probe: func(context.Context) { n.Storage.Drives() }, Progress: n.failedDrives},
	}
	store := n.Storage.Meta
	for _, group := range append([]*meta.Group{store.Local(), store.Grid()}, store.Partitions()...) {
		checks = append(checks, systemd.Check{
			Name:     fmt.Sprint("commits of metadata group ", group.ID()),
			Probe:    func(ctx context.Context) { n.probeCommits(ctx, group) },
			Progress: func() uint64 { return group.Revision() + n.failedDrives() },
		})
	}
	return checks
}

// failedDrives counts as progress, since a commit may have to wait for one hung drive after another.
func (n *Node) failedDrives() (count uint64) {
	for _, drive := range n.Storage.Drives() {
		if drive.Failure != nil {
			count++
		}
	}
	return count
}

// probeRequests asks the S3 server as a load balancer would, and looks a bucket up as every other request does.
func (n *Node) probeRequests(context.Context) {
	conn, err := n.front.inside.dial()
	if err != nil {
		return // The node is stopping.
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, "OPTIONS / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"); err == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
	_, _ = n.Objects.Bucket(probeName)
}

func (n *Node) probeCommits(ctx context.Context, group *meta.Group) {
	// A change to full metadata may wait for new snapshots, which can take long and show no progress.
	if n.Storage.Meta.Full() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, leaderPatience)
	defer cancel()
	group.Probe(ctx)
}
