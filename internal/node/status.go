package node

import (
	"context"
	"errors"
	"math"
	"time"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/heal"
	"sgd/internal/meta/superblock"
	"sgd/internal/storage"
	"sgd/internal/units"
	"sgd/raid"
)

// probePatience keeps a hung drive from holding up the status.
const probePatience = time.Second

// Status implements admin.Node.
func (n *Node) Status(ctx context.Context) admin.Status {
	n.probe(ctx)
	return n.describe(ctx)
}

// describe is Status with the drives as they were last seen.
func (n *Node) describe(ctx context.Context) admin.Status {
	health := n.Healer.Health()
	status := admin.Status{
		State: admin.StateHealthy, Problems: append([]string{}, health.Problems...),
		Notices: append([]string{}, health.Notices...),
		Name:    n.config.Node.Name, Site: n.config.Node.Site, NodeID: n.Storage.Node, GridID: n.Storage.Grid,
		Version: n.env.Version, Started: n.started.UTC(), Addresses: n.Addresses(),
		ReadOnly: n.Storage.Meta.Err() != nil,
		Protection: admin.Protection{
			CanLose: health.CanLose, SmallObjects: health.Small.String(), LargeObjects: health.Large.String(),
		},
		StoredBytes: units.Size(health.LiveBytes), Drives: describeDrives(n.Storage, health.Drives),
		Tasks: describeTasks(health.Tasks), LastScrub: health.Scrub.Finished, MendedBlocks: health.MendedBlocks,
	}
	if !n.Storage.Roster.Current().Alone() {
		status.Grid = new(n.Cluster.Overview(health.Exposure))
	}
	status.Capacity = capacityOf(status.Drives)
	var ilmFailure error
	status.ILM, ilmFailure = n.ILM.Status()
	status.Maintenance = n.maintenance.Status()
	n.addHardware(ctx, status.Drives)
	n.addAlerts(&status, health, ilmFailure)
	n.addNetwork(&status)
	if len(status.Problems) > 0 {
		status.State = admin.StateDegraded
	}
	return status
}

// probe has the drives looked at, so that one that was pulled a moment ago is known to be gone.
func (n *Node) probe(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, probePatience)
	defer cancel()
	done := make(chan struct{})
	select {
	case n.probes <- done:
	case <-ctx.Done():
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (n *Node) answerProbes(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case done := <-n.probes:
			if err := n.Storage.CheckDrives(); err != nil {
				n.env.Log.Warn("cannot check the drives", "error", err)
			}
			close(done)
		}
	}
}

func describeDrives(s *storage.Storage, drives []storage.Drive) []admin.Drive {
	hasShard := map[disk.DriveID]bool{}
	for _, segment := range segmentsOf(s) {
		for _, extent := range segment.Extents {
			hasShard[extent.Drive] = true
		}
	}
	bytes := func(extents int) units.Size { return units.Size(int64(extents) * s.Pool.ExtentSize()) }
	described := make([]admin.Drive, len(drives))
	for i, d := range drives {
		described[i] = admin.Drive{
			ID: d.ID, Path: d.Name, Grade: d.Grade, State: driveState(d), Draining: d.Leaving,
			HoldsData: hasShard[d.ID] || s.Journal.Uses(d.ID),
			Space:     admin.Space{TotalBytes: bytes(d.Extents), UsedBytes: bytes(d.Extents - d.Free)},
		}
		if d.Failure != nil {
			described[i].Fault = d.Failure.Error()
		} else if !d.Leaving {
			described[i].FreeBytes = bytes(d.Free - d.Reserved)
		}
	}
	return described
}

// segmentsOf knows of none for a stopped node that has not entered its grid.
func segmentsOf(s *storage.Storage) []raid.SegmentState {
	if s.Segments == nil {
		return nil
	}
	return s.Segments.Segments()
}

func driveState(d storage.Drive) admin.DriveState {
	gone := errors.Is(d.Failure, raid.ErrAbsent) || errors.Is(d.Failure, disk.ErrDetached)
	switch {
	case d.Failure == nil:
		return admin.DriveOK
	case gone && d.Standing != superblock.Failed:
		return admin.DriveMissing
	default:
		return admin.DriveFailed
	}
}

func capacityOf(drives []admin.Drive) []admin.Capacity {
	grades := []admin.Capacity{}
	for _, grade := range []disk.Grade{disk.Flash, disk.HDD} {
		sum := admin.Capacity{Grade: grade}
		for _, d := range drives {
			if d.Grade == grade && d.State == admin.DriveOK {
				sum.Drives++
				sum.TotalBytes += d.TotalBytes
				sum.UsedBytes += d.UsedBytes
				sum.FreeBytes += d.FreeBytes
			}
		}
		if sum.Drives > 0 {
			grades = append(grades, sum)
		}
	}
	return grades
}

func describeTasks(tasks []heal.Task) []admin.Task {
	described := make([]admin.Task, len(tasks))
	for i, task := range tasks {
		described[i] = admin.Task{
			Kind: task.Kind, DoneBytes: units.Size(task.Done), TotalBytes: units.Size(task.Total),
			SecondsLeft: int64(math.Ceil(task.Left.Seconds())),
		}
		if task.Blocked != nil {
			described[i].Blocked = task.Blocked.Error()
		}
	}
	return described
}
