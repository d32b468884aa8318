package object

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Resent is the outcome of one page of Resend.
type Resent struct {
	Queued int
	// Unreadable counts the versions under a customer's key, which cannot be sent.
	Unreadable int
	Next       Cursor // zero at the end
}

// Resend queues a page of the versions that were written here before a link was made. With all, it queues every
// version, replicas too, for a grid that has lost them.
func (s *Store) Resend(ctx context.Context, b *Bucket, id LinkID, all bool, after Cursor) (Resent, error) {
	page, next, err := s.Walk(ctx, b, after, MaxPageSize)
	if err != nil {
		return Resent{}, err
	}
	result, queued := Resent{Next: next}, make([]bool, len(page))
	var workers errgroup.Group
	workers.SetLimit(batchDeleteWorkers)
	for i := range page {
		if page[i].Encryption == SSEC {
			result.Unreadable++
			continue
		}
		workers.Go(func() (err error) {
			queued[i], err = s.resend(ctx, b, id, all, &page[i])
			return err
		})
	}
	err = workers.Wait()
	for _, was := range queued {
		if was {
			result.Queued++
		}
	}
	return result, err
}

func (s *Store) resend(ctx context.Context, b *Bucket, id LinkID, all bool, scanned *Scanned) (queued bool, err error) {
	ref, err := s.locate(b, scanned.Key)
	if err != nil {
		return false, err
	}
	err = s.change(ctx, ref, func(c *keyChange) error {
		link := c.bucket.Link(id)
		v, err := c.byIdent(scanned.id)
		if queued = false; err != nil || v == nil || link == nil || !link.takes(v) {
			return err
		}
		if p := v.crossGrid.on(id); p == notSent && !v.crossGrid.replica || all && p != sending && p != refused {
			c.queue(v, link, sending)
			c.put(v)
			queued = true
		}
		return nil
	})
	return queued && err == nil, err
}
