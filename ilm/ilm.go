// Package ilm decides where objects are kept, how safely, and for how long.
//
// Everything here is a pure function of a policy, an object's facts, the drives and the time.
// The scanner, in the package below, acts on the answers.
package ilm

import (
	"errors"
	"time"

	"sgd/raid"
)

var (
	// ErrUnachievable reports Strict ingest whose placement the drives cannot give now.
	ErrUnachievable = errors.New("the ILM rule's placement cannot be achieved")
	// ErrCreationTime reports an object whose creation-time metadata its rule does not take.
	ErrCreationTime = errors.New("x-amz-meta-creation-time is not allowed")
)

// Pair is one item of user metadata, without its x-amz-meta- prefix, or one tag.
type Pair struct{ Name, Value string }

// Object is what rules can know about one version.
type Object struct {
	// Tenant is the owner's account ID.
	Tenant, Bucket, Key, Region string
	// Size is -1 while it is not known.
	Size                   int64
	IngestTime, LastAccess time.Time
	// NoncurrentSince is zero for a current version.
	NoncurrentSince time.Time
	Metadata, Tags  []Pair
	// Lockable says that its bucket has Object Lock or legacy compliance.
	Lockable bool
}

// Plan says how to store new bytes.
type Plan struct {
	// Replicas are all written.
	Replicas []raid.Placement
	// Fallbacks are tried in order for a replica that has no room or too few drives.
	Fallbacks []raid.Placement
	// Rule names the rule that Replicas meet. It is empty if they are only for now.
	Rule string
}

// Planner places objects as they arrive.
type Planner interface {
	Ingest(object Object, reducedRedundancy bool) (Plan, error)
}
