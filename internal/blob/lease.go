package blob

import (
	"cmp"
	"fmt"

	"sgd/internal/meta"
	"sgd/raid"
)

// Lease keeps the space of the ranges that one read needs from being reused, whatever happens to
// the object meanwhile. It is for one goroutine.
type Lease struct {
	store *Store
	view  *meta.View
	scope Scope
	held  map[raid.SegmentID]bool

	// The page that was used last, which for most reads is the only one.
	lastBlob   ID
	lastNumber int
	lastPage   Page
}

// Lease starts a read of blobs that the view has references to. The view must outlive it.
func (s *Store) Lease(view *meta.View, scope Scope) *Lease {
	return &Lease{store: s, view: view, scope: scope, held: map[raid.SegmentID]bool{}}
}

// stretch is a part of a page.
type stretch struct {
	page           Page
	offset, length int
}

// stretchAt returns as much of a range as lies in its first page.
func (l *Lease) stretchAt(id ID, offset, length int64) (stretch, error) {
	number := int(offset / PageSize)
	if l.lastPage == nil || l.lastBlob != id || l.lastNumber != number {
		page, err := name{l.scope, id}.page(l.view, number)
		if err != nil {
			return stretch{}, err
		}
		l.lastBlob, l.lastNumber, l.lastPage = id, number, page
	}
	within := offset % PageSize
	return stretch{l.lastPage, int(within), int(min(length, PageSize-within))}, nil
}

// Hold adds a range to the lease. After ErrMoved the read has to start again from a new view.
// If the range's drives are known to be gone it fails now, before anything is sent to a client.
func (l *Lease) Hold(ref Ref, offset, length int64) error {
	if offset < 0 || length < 0 || offset+length > ref.Size {
		return fmt.Errorf("bytes %d+%d are outside a blob of %d", offset, length, ref.Size)
	}
	for length > 0 {
		s, err := l.stretchAt(ref.ID, offset, length)
		if err == nil {
			err = l.holdStretch(s)
		}
		if err != nil {
			return err
		}
		offset, length = offset+int64(s.length), length-int64(s.length)
	}
	return nil
}

func (l *Lease) holdStretch(s stretch) error {
	var failure error
	reachable := false
	for _, replica := range s.page {
		var unreachable error
		for _, run := range replica.slice(s.offset, s.length) {
			if !l.held[run.Segment] && !l.store.Segments.Hold(run.Segment) {
				return ErrMoved
			}
			l.held[run.Segment] = true
			unreachable = cmp.Or(unreachable, l.store.Segments.Reachable(run))
		}
		failure, reachable = cmp.Or(failure, unreachable), reachable || unreachable == nil
	}
	if reachable {
		return nil
	}
	return failure
}

// Close ends the lease, after its readers.
func (l *Lease) Close() {
	for id := range l.held {
		l.store.Segments.Unhold(id)
	}
	clear(l.held)
}
