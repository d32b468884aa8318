package admin

import (
	"time"

	"sgd/internal/access"
)

// EventKind says why a request is worth recording.
type EventKind string

// The kinds. A change or a sign-in that failed has a Code.
const (
	EventChange  EventKind = "change"
	EventSignIn  EventKind = "sign-in"
	EventSignOut EventKind = "sign-out"
	// EventDenied is any other request whose caller was not known, or not allowed.
	EventDenied EventKind = "denied"
)

// Event is a finished request that belongs in the audit log. It has no body, and so no secret.
type Event struct {
	Kind EventKind
	// Caller is empty if nobody was identified. After a failed sign-in it has the name and tenant that were tried.
	Caller access.Caller
	// Path is as it was sent, escaped and without its query.
	Method, Path string
	// Client is the IP address that the request came from.
	Client string
	// Node is the node that the request named, if any.
	Node   string
	Status int
	// Code is empty after a success.
	Code    Code
	Started time.Time
	Took    time.Duration
}
