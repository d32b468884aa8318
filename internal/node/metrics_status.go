package node

import (
	"context"
	"fmt"

	"sgd/disk"
	"sgd/ilm/scanner"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/cluster"
	"sgd/internal/heal"
	"sgd/internal/metrics"
)

func (n *Node) collectStatus(s metrics.Sink) {
	status := n.monitoring.status.Get(context.Background())
	if status == nil {
		return
	}
	s.Gauge("sgd_info", "What the node is. Always 1.", 1, "version", status.Version, "node", status.Name,
		"site", status.Site, "node_id", status.NodeID.String(), "grid_id", status.GridID.String())
	s.Flag("sgd_healthy", "Whether everything has its full redundancy.", status.State == admin.StateHealthy)
	s.Gauge("sgd_stored_bytes", "What the grid's objects take before redundancy.", float64(status.StoredBytes))
	s.Gauge("sgd_can_lose_drives", "How many more drives may fail without loss.", float64(status.CanLose))
	s.Counter("sgd_mended_blocks_total", "Damaged blocks that were rewritten.", float64(status.MendedBlocks))
	if !status.LastScrub.IsZero() {
		s.Gauge("sgd_scrub_finished_timestamp_seconds", "When the last scrub ended.", float64(status.LastScrub.Unix()))
	}
	collectDrives(s, status)
	collectTasks(s, status.Tasks)
	collectILM(s, &status.ILM)
	collectAlerts(s, status.Alerts)
	if status.Grid != nil {
		collectGrid(s, status.Grid, status.NodeID)
	}
}

func collectDrives(s metrics.Sink, status *admin.Status) {
	for _, c := range status.Capacity {
		grade := c.Grade.String()
		s.Gauge("sgd_capacity_bytes", "Raw room on this node's working drives.", float64(c.TotalBytes), "grade", grade)
		s.Gauge("sgd_capacity_used_bytes", "What is used of that.", float64(c.UsedBytes), "grade", grade)
		s.Gauge("sgd_capacity_free_bytes", "What clients can still use of that.", float64(c.FreeBytes), "grade", grade)
	}
	for _, d := range status.Drives {
		labels := []string{"drive", d.ID.String(), "grade", d.Grade.String(), "serial", d.Serial, "slot", d.Slot}
		s.Flag("sgd_drive_up", "Whether a drive works.", d.State == admin.DriveOK, labels...)
		s.Gauge("sgd_drive_bytes", "A drive's raw room.", float64(d.TotalBytes), labels...)
		s.Gauge("sgd_drive_used_bytes", "What is used of that.", float64(d.UsedBytes), labels...)
		if d.Health == nil {
			continue
		}
		reported(s, "sgd_drive_celsius", "A drive's temperature.", d.Health.Celsius, labels)
		reported(s, "sgd_drive_wear_percent", "How much of its life a drive has used.", d.Health.WearPercent, labels)
		reported(s, "sgd_drive_media_errors", "The media errors that a drive reports.", d.Health.MediaErrors, labels)
	}
}

func reported[T int | int64 | uint64](s metrics.Sink, name, help string, value *T, labels []string) {
	if value != nil {
		s.Gauge(name, help, float64(*value), labels...)
	}
}

func collectTasks(s metrics.Sink, tasks []admin.Task) {
	left := map[heal.TaskKind]float64{heal.Rebuild: 0}
	for _, task := range tasks {
		left[task.Kind] += float64(task.TotalBytes - task.DoneBytes)
	}
	for kind, bytes := range left {
		s.Gauge("sgd_task_left_bytes", "What a rebuild or other long work still has to do.", bytes, "task", string(kind))
	}
}

func collectILM(s metrics.Sink, status *scanner.Status) {
	s.Flag("sgd_ilm_settling", "Whether ILM is still placing objects.", status.Settling)
	s.Gauge("sgd_ilm_awaiting_objects", "Objects that are known to wait for their placement.", float64(status.Awaiting))
	s.Gauge("sgd_ilm_unachievable_objects", "Objects that the last pass could not place.", float64(status.Unachievable))
	s.Gauge("sgd_ilm_failed_objects", "Objects on which the last pass failed.", float64(status.Failed))
	if last := status.Last; last != nil {
		s.Gauge("sgd_ilm_pass_finished_timestamp_seconds", "When the last pass ended.", float64(last.Finished.Unix()))
		s.Gauge("sgd_ilm_pass_seconds", "How long it took.", last.Finished.Sub(last.Started).Seconds())
		for action, objects := range map[string]int64{
			"scanned": last.Scanned, "moved": last.Moved.Objects, "expired": last.Expired.Objects,
			"deleted": last.Deleted.Objects + last.AutoDeleted.Objects,
		} {
			s.Gauge("sgd_ilm_pass_objects", "What it did.", float64(objects), "action", action)
		}
	}
}

func collectAlerts(s metrics.Sink, alerts []alert.Alert) {
	type kind struct {
		code     alert.Code
		severity alert.Severity
	}
	counts := map[kind]float64{}
	for _, a := range alerts {
		counts[kind{a.Code, a.Severity}]++
	}
	for k, count := range counts {
		s.Gauge("sgd_alerts", "This node's alerts.", count, "code", string(k.code), "severity", string(k.severity))
	}
}

func collectGrid(s metrics.Sink, grid *cluster.Overview, self disk.NodeID) {
	s.Gauge("sgd_can_lose_nodes", "How many more nodes may go with everything served.", float64(grid.CanLoseNodes))
	s.Gauge("sgd_can_lose_sites", "The same for sites.", float64(grid.CanLoseSites))
	for _, node := range grid.Nodes {
		if labels := []string{"peer", node.Name, "peer_id", node.ID.String()}; !node.Self {
			s.Flag("sgd_peer_up", "Whether another node answers this one.", node.Up, labels...)
			s.Gauge("sgd_peer_clock_skew_seconds", "How far its clock is ahead.", float64(node.ClockSkewSeconds), labels...)
		}
	}
	for _, group := range grid.Groups {
		id := fmt.Sprint(group.ID)
		s.Flag("sgd_raft_has_leader", "Whether a metadata group has a leader.", group.Leader != disk.NodeID{}, "group", id)
		s.Flag("sgd_raft_leads", "Whether that is this node.", group.Leader == self, "group", id)
		s.Gauge("sgd_raft_spare_voters", "How many more voters it can lose.", float64(group.Spare), "group", id)
	}
}
