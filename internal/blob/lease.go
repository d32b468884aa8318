package blob

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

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

	// pages has the first few that were looked up. For most reads that is all, and the view is then not needed again.
	pages []leasedPage
	last  leasedPage
}

const keptPages = 256

type leasedPage struct {
	blob   ID
	number int
	page   Page
}

// Lease starts a read of blobs that the view has references to. The view must outlive it.
func (s *Store) Lease(view *meta.View, scope Scope) *Lease {
	return &Lease{store: s, view: view, scope: scope, held: map[raid.SegmentID]bool{}}
}

func (l *Lease) page(id ID, number int) (Page, error) {
	is := func(p leasedPage) bool { return p.page != nil && p.blob == id && p.number == number }
	if is(l.last) {
		return l.last.page, nil
	}
	if i := slices.IndexFunc(l.pages, is); i >= 0 {
		return l.pages[i].page, nil
	}
	n := name{l.scope, id}
	page, err := n.page(l.view, number)
	if errors.Is(err, meta.ErrUnavailable) {
		page, err = l.pageAnew(n, number)
	}
	if err != nil {
		return nil, err
	}
	if l.last.page != nil && len(l.pages) < keptPages {
		l.pages = append(l.pages, l.last)
	}
	l.last = leasedPage{id, number, page}
	return page, nil
}

// pageAnew is for a view on a node that has gone. A blob's bytes never change, so any later view will do.
func (l *Lease) pageAnew(n name, number int) (page Page, err error) {
	err = n.Group.Read(func(view *meta.View) (err error) {
		if page, err = n.findPage(view, number); page == nil {
			return cmp.Or(err, ErrMoved)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return page, l.holdStretch(stretch{page, 0, PageSize})
}

// stretch is a part of a page.
type stretch struct {
	page           Page
	offset, length int
}

// stretchAt returns as much of a range as lies in its first page.
func (l *Lease) stretchAt(id ID, offset, length int64) (stretch, error) {
	page, err := l.page(id, int(offset/PageSize))
	within := offset % PageSize
	return stretch{page, int(within), int(min(length, PageSize-within))}, err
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
	if err := l.store.Segments.Expect(s.page.newest()); err != nil {
		return err
	}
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
		failure, reachable = errors.Join(failure, unreachable), reachable || unreachable == nil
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
