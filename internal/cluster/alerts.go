package cluster

import (
	"fmt"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/alert"
)

const (
	// noticeableSkew is far less than S3's signatures allow, so that it is mended in time.
	noticeableSkew = 30 * time.Second
	waitForIt      = "Wait: the grid does this by itself."
)

// Alerts says what is wrong with the grid. Until it is as safe as its nodes allow, one of them degrades.
func (o Overview) Alerts() (alerts []alert.Alert) {
	unsettled := 0
	for _, group := range o.Groups {
		if group.Spare < 0 || group.Leader == (disk.NodeID{}) {
			alerts = append(alerts, alert.Alert{
				Code: "NoQuorum", Severity: alert.Critical, Subject: fmt.Sprint(group.ID), Degrades: true,
				Message: fmt.Sprintf("There is no leader for %s, so its requests get 503.", groupName(group.ID)),
				Action:  "Bring back the nodes that are down. It takes more than half of its voters.",
			})
		} else if !group.Settled {
			unsettled++
		}
	}
	middle := o.middleClock()
	for _, node := range o.Nodes {
		alerts = append(alerts, node.alerts(middle)...)
	}
	add := func(code alert.Code, degrades bool, message, action string) {
		alerts = append(alerts,
			alert.Alert{Code: code, Severity: alert.Minor, Message: message, Action: action, Degrades: degrades})
	}
	if unsettled > 0 || o.replanning {
		add("MetadataMoving", true, "The metadata is still being copied between nodes.", waitForIt)
	}
	if o.exposure.Crowded > 0 {
		add("DataSpreading", true,
			fmt.Sprintf("%d segments are still to be spread over more nodes or sites.", o.exposure.Crowded),
			waitForIt+" It needs room on every node.")
	}
	switch settled := len(alerts) == 0; {
	case o.StorageNodes == 2:
		add("TwoNodes", false, "Two nodes have no majority after a loss: if either is down, the grid serves nothing.",
			"Add a third node.")
	case settled && o.StorageNodes > 2 && o.CanLoseNodes == 0:
		add("NodeNeeded", false, "Some data does not survive the loss of a node: its layout has too little parity, "+
			"or its pool too few nodes.", "Change the ILM policy, or add nodes with drives of that grade.")
	}
	if o.Sites == 2 {
		add("TwoSites", false, "Two sites have no majority after the larger is lost.", "Add a node in a third site.")
	}
	if o.exposure.Pinned && o.Sites > 1 {
		add("PinnedToSite", false, "The ILM policy ties some data to a site. Whether that survives the loss of the site "+
			"is up to the policy, and is not counted here.", "'sgd ilm show' has the policy.")
	}
	for i := range alerts {
		alerts[i].Grid = true
	}
	return alerts
}

// middleClock is the skew of the median clock. Every node picks the same one, so all blame the same wrong ones.
func (o Overview) middleClock() int64 {
	var skews []int64
	for _, node := range o.Nodes {
		if node.Up {
			skews = append(skews, node.ClockSkewSeconds)
		}
	}
	if slices.Sort(skews); len(skews) == 0 {
		return 0
	}
	return skews[(len(skews)-1)/2]
}

func (n NodeStatus) alerts(middleClock int64) (alerts []alert.Alert) {
	add := func(code alert.Code, severity alert.Severity, degrades bool, what, action string) {
		alerts = append(alerts, alert.Alert{
			Code: code, Severity: severity, Subject: n.ID.String(), Degrades: degrades,
			Message: fmt.Sprintf("Node %s %s.", n.Name, what), Action: action,
		})
	}
	id := n.ID.Short()
	switch n.State {
	case NodeDown:
		add("NodeDown", alert.Major, true, "is down: "+n.Fault,
			"Bring it back, or put another in its place with 'sgd grid replace "+id+"'.")
	case NodeJoining:
		add("NodeJoining", alert.Minor, true, "has joined, and has not started yet",
			"Start it, or take it out with 'sgd grid remove "+id+"'.")
	case NodeStarting:
		add("NodeStarting", alert.Minor, true, "is starting or stopping", "Wait. If this lasts, run 'sgd status' on it.")
	case NodeMaintenance:
		if !n.Self {
			add("NodeMaintenance", alert.Minor, true, "is in maintenance mode, so nothing on it is rebuilt",
				"When the work is done, run 'sgd maintenance off' on it.")
		}
	case NodeDraining:
		add("NodeDraining", alert.Minor, true, "is being drained", "Leave it running until it is listed as drained.")
	case NodeDrained:
		add("NodeDrained", alert.Minor, false, "is drained", "Take it out with 'sgd grid remove "+id+"'.")
	case NodeRemoved:
		add("NodeRebuilding", alert.Major, true, "has been removed, and what it held is being rebuilt", waitForIt)
	}
	if n.LostDrives > 0 && !n.Self && n.Up {
		add("NodeLostDrives", alert.Major, true, fmt.Sprintf("has lost %d of its drives", n.LostDrives),
			"'sgd status' on that node names them.")
	}
	if skew := time.Duration(n.ClockSkewSeconds-middleClock) * time.Second; n.Up && skew.Abs() > noticeableSkew {
		add("ClockSkew", alert.Minor, false, fmt.Sprintf("has a clock that differs from the grid's by %v", skew),
			"Synchronise the clocks. At 15 minutes, clients' signatures are refused.")
	}
	return alerts
}
