package cloud

import (
	"context"
	"io"
	"time"
)

// Bucket is a provider's bucket or container. Its errors wrap one of this package's, and are ErrUnavailable if no other
// fits. Every call but Get ends by itself.
type Bucket interface {
	// Put stores an object in one request, in the pool's storage class unless that takes a call of Archive.
	Put(ctx context.Context, name string, data []byte) error
	// PutLabelled stores a small object in the bucket's default class. If it has labels and the name is taken, it leaves
	// what is there and reports no error.
	PutLabelled(ctx context.Context, name string, data []byte, labels Labels) error
	// Begin starts to store an object in parts.
	Begin(ctx context.Context, name string) (Upload, error)
	Head(ctx context.Context, name string) (Remote, error)
	Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error)
	// Restore starts to make an archived object readable, or gives a restored one a new expiry.
	Restore(ctx context.Context, name string, remote Remote, order RestoreOrder) error
	// Archive moves an object to the archive tier. It is called only for providers that have no lifecycle do that.
	Archive(ctx context.Context, name string) error
	// Delete removes all versions of an object, if there are any.
	Delete(ctx context.Context, name string) error
	// Abort removes what unfinished uploads of an object have left. Delete must follow.
	Abort(ctx context.Context, name string) error
}

// Upload is an object being stored in parts. These count from 1, and may be put concurrently.
type Upload interface {
	PutPart(ctx context.Context, number int, data []byte) error
	Finish(ctx context.Context, parts int) error
}

// Labels are the metadata of a marker. They can be read even after a lifecycle rule has archived it.
type Labels struct{ Pool, Grid string }

// State says whether an object can be read. Later states are further from that.
type State uint8

// The states.
const (
	Readable State = iota
	Restored
	Restoring
	Archived
)

func (s State) String() string {
	return [...]string{"readable", "restored", "being restored", "archived"}[s]
}

// CanRead reports whether a Get would succeed.
func (s State) CanRead() bool { return s <= Restored }

// Status is the state of a copy or of one remote object.
type Status struct {
	State State
	// Expiry is when a restored object is archived again.
	Expiry time.Time
}

// Remote is what a provider says about an object.
type Remote struct {
	Status
	Size   int64
	Labels Labels
	// NoExpedited is for a class without that tier, and NoDays for one whose restores do not expire.
	NoExpedited, NoDays bool
}

// Tier is the speed of a restore, as S3 spells it.
type Tier string

// The tiers.
const (
	Expedited Tier = "Expedited"
	Standard  Tier = "Standard"
	Bulk      Tier = "Bulk"
)

// RestoreOrder says how soon an object is wanted, and for how long.
type RestoreOrder struct {
	Days int
	Tier Tier
}
