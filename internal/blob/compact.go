package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"sgd/internal/meta"
	"sgd/raid"
)

// compaction is the emptying of one segment.
type compaction struct {
	store *Store
	to    raid.Placement
	pace  raid.Pace
	batch batch
	// sources has the run that each record of the batch was read from.
	sources []source
	// unreadable is the first live fragment that had to stay.
	unreadable error
}

type source struct {
	name   name
	number int
	run    raid.Run
}

// Compact copies what is live in a closed segment to the given placement, points the pages at
// the copies, and reclaims the segment.
func (s *Store) Compact(ctx context.Context, id raid.SegmentID, to raid.Placement, pace raid.Pace) error {
	if state, _ := s.Segments.Segment(id); state.Writing || state.Uploads {
		return raid.ErrBusy
	}
	c := &compaction{store: s, to: to, pace: pace}
	err := s.Segments.Walk(id, func(fragment raid.Fragment) error { return c.visit(ctx, fragment) })
	if errors.Is(err, raid.ErrUnreadable) {
		// What could not be read may well be garbage; the counts of live bytes will tell.
		c.unreadable, err = err, nil
	}
	if err == nil {
		err = c.flush(ctx)
	}
	if err == nil {
		err = s.Reclaim(id)
	}
	if errors.Is(err, raid.ErrBusy) {
		// A crashed writer's segment seems to end at its first unreadable row.
		return cmp.Or(c.unreadable, fmt.Errorf("%w: segment %d ends before its live bytes do", raid.ErrUnreadable, id))
	}
	return err
}

func (c *compaction) visit(ctx context.Context, fragment raid.Fragment) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	n, err := c.store.parseOwner(fragment.Owner)
	if err != nil {
		return err
	}
	from := source{n, int(fragment.Offset / PageSize), fragment.Run}
	var page Page
	err = n.Group.Read(func(view *meta.View) (err error) {
		page, err = n.findPage(view, from.number)
		return err
	})
	if err != nil || !slices.Contains(page.runs(), from.run) {
		return err
	}
	data, err := fragment.Bytes()
	if err != nil {
		c.unreadable = cmp.Or(c.unreadable, err)
		return nil
	}
	c.batch.add(fragment.Owner, fragment.Offset, data)
	c.sources = append(c.sources, from)
	if c.batch.full(c.to) {
		return c.flush(ctx)
	}
	return nil
}

func (c *compaction) flush(ctx context.Context) error {
	records, sources, size := c.batch.records, c.sources, c.batch.size
	c.batch, c.sources = batch{}, nil
	if len(records) == 0 {
		return nil
	}
	if err := c.pace(ctx, size); err != nil {
		return err
	}
	copies, err := c.store.Segments.Append(c.to, raid.Compact, records...)
	defer c.store.Segments.Settle(slices.Concat(copies...))
	if err != nil {
		return err
	}

	replacements := map[raid.Run][]raid.Run{}
	pages := map[string]bool{}
	var swaps []*swap
	for i, from := range sources {
		replacements[from.run] = copies[i]
		if key := string(from.name.pageKey(from.number)); !pages[key] {
			pages[key] = true
			swaps = append(swaps, &swap{name: from.name, number: from.number, edit: func(page Page) Page {
				return page.replacing(replacements)
			}})
		}
	}
	c.store.swapAll(ctx, swaps)
	for _, one := range swaps {
		err = cmp.Or(err, one.failure())
	}
	return err
}

// replacing returns the page with runs replaced, or nil if it has none of them.
func (p Page) replacing(replacements map[raid.Run][]raid.Run) Page {
	changed := false
	after := make(Page, len(p))
	for i, replica := range p {
		for _, run := range replica {
			copies, replaced := replacements[run]
			if !replaced {
				copies = []raid.Run{run}
			}
			after[i], changed = append(after[i], copies...), changed || replaced
		}
	}
	if !changed {
		return nil
	}
	return after
}
