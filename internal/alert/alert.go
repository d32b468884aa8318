// Package alert is the form in which any part of a node says that it needs attention.
//
// An alert is a condition, not an event: it is listed for as long as it holds. Its code never changes; its words may.
package alert

import (
	"cmp"
	"slices"
)

// Code names a kind of alert, for programs. Each part declares its own, in UpperCamelCase.
type Code string

// Severity is how urgent an alert is.
type Severity string

// The severities.
const (
	// Critical is for data that cannot be read or written, or that the next failure loses.
	Critical Severity = "critical"
	// Major is for what has failed, or is about to.
	Major Severity = "major"
	// Minor is for what passes by itself, was asked for, or can wait.
	Minor Severity = "minor"
)

// Rank is higher for what is more urgent, and below zero for what is no severity.
func (s Severity) Rank() int { return slices.Index([]Severity{Minor, Major, Critical}, s) }

// Alert is one thing that needs attention.
type Alert struct {
	Code     Code     `json:"code"`
	Severity Severity `json:"severity"`
	// Subject tells alerts of one code apart, such as by a drive's ID. It is empty if they are about the node.
	Subject string `json:"subject,omitempty"`
	// Message says what is wrong, and Action what to do about it, both in sentences.
	Message string `json:"message"`
	Action  string `json:"action"`
	// Degrades says that the node does not count as healthy while this holds.
	Degrades bool `json:"degrades"`
	// Grid says that the condition is the grid's, and not this node's. However many nodes report it under one code
	// and subject, it is listed and announced once.
	Grid bool `json:"grid,omitempty"`
}

// Source returns the alerts of one part. It is called for every status, so it must not wait for anything.
type Source func() []Alert

// Sort puts the most urgent first, and otherwise keeps the order.
func Sort(alerts []Alert) {
	slices.SortStableFunc(alerts, func(a, b Alert) int { return cmp.Compare(b.Severity.Rank(), a.Severity.Rank()) })
}
