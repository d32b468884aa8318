package raid

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrNoSpace reports that the drives of a placement are full.
	ErrNoSpace = errors.New("the drives are full")
	// ErrTooFewDrives reports a placement that is wider than the healthy drives it may use.
	ErrTooFewDrives = errors.New("too few healthy drives")
	// ErrUnreadable reports bytes that too few intact shards are left of.
	ErrUnreadable = errors.New("stored data cannot be read")
	// ErrNoSegment reports a segment that has been reclaimed.
	ErrNoSegment = errors.New("the segment no longer exists")
	// ErrBusy reports a segment that a writer or an upload still uses.
	ErrBusy = errors.New("the segment is in use")
	// ErrChanged reports a segment whose description somebody else has changed meanwhile.
	ErrChanged = errors.New("the segment has changed")
	// ErrAway is the failure of a drive whose node does not answer.
	ErrAway = errors.New("its node does not answer")
	// ErrRegroup reports an extent that its drive's node did not grant, or has taken back. The pool knows better now.
	ErrRegroup = errors.New("a drive is no longer as it was thought to be")
	// ErrClosed reports a store that has been closed.
	ErrClosed = errors.New("storage is closed")
)

// UnreadableError is ErrUnreadable with the drives that are to blame.
type UnreadableError struct {
	Segment SegmentID
	Layout  Layout
	// Faults has a line for each drive that is missing or damaged.
	Faults []string
	// Away says that some of those drives are on nodes that do not answer.
	Away bool
}

func (e *UnreadableError) Error() string {
	return fmt.Sprintf("%v: it is kept as %v, but %s", ErrUnreadable, e.Layout, strings.Join(e.Faults, ", "))
}

func (e *UnreadableError) Unwrap() []error {
	if e.Away {
		return []error{ErrUnreadable, ErrAway}
	}
	return []error{ErrUnreadable}
}

func (e *UnreadableError) missing(drive Source) {
	e.Faults = append(e.Faults, drive.Name()+" is missing")
	_, remote := drive.(Remote)
	e.Away = e.Away || errors.Is(drive.Failure(), ErrAway) || remote && drive.Failure() == nil
}
