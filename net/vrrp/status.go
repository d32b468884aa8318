package vrrp

import (
	"net/netip"
	"time"
)

// State is a node's role in a group.
type State string

const (
	// Stopped is the state before and after Run.
	Stopped State = "Stopped"
	// Fault is the state of a node that cannot hold the addresses. It becomes a Backup when the cause is gone.
	Fault State = "Fault"
	// Backup is the state of a node that is ready to take over.
	Backup State = "Backup"
	// Active is the state of the node that holds the addresses.
	Active State = "Active"
)

// Status is what a node knows of its group.
type Status struct {
	State State `json:"state"`
	// Reason says why the node is in that state, as in "eth0 has no carrier".
	Reason string    `json:"reason,omitempty"`
	Since  time.Time `json:"since,omitzero"`
	// Source is the address that this node advertises from, and that unicast peers must list.
	Source netip.Addr `json:"source,omitzero"`
	// ActiveNode is the own address of the node that holds the virtual ones, if one is known to.
	ActiveNode     netip.Addr `json:"activeNode,omitzero"`
	ActivePriority int        `json:"activePriority,omitempty"`
	// Takeovers counts how often this node has become Active.
	Takeovers uint64 `json:"takeovers"`
	// Rejected counts the packets that failed validation. Those of other groups are not among them.
	Rejected uint64 `json:"rejected"`
	// Warning is a recent sign of a wrong configuration, such as a node that lists other addresses.
	Warning string `json:"warning,omitempty"`
}
