package cloud

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// MaxRestoreDays bounds a RestoreOrder.
	MaxRestoreDays = 30_000

	concurrentVolumes = 8
	day               = 24 * time.Hour
)

func eachVolume(ctx context.Context, p Place, visit func(ctx context.Context, index int, v volume) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrentVolumes)
	for i, v := range p.volumes() {
		group.Go(func() error { return visit(ctx, i, v) })
	}
	return group.Wait()
}

// survey asks about every volume, and checks its size.
func (l *link) survey(ctx context.Context, p Place) ([]Remote, error) {
	remotes := make([]Remote, len(p.volumes()))
	return remotes, eachVolume(ctx, p, func(ctx context.Context, i int, v volume) (err error) {
		if remotes[i], err = l.bucket.Head(ctx, v.name); err != nil {
			return fmt.Errorf("%s: %w", v.name, err)
		}
		if size := p.sealedSize(v.first, v.end); remotes[i].Size != size {
			return fmt.Errorf("%w: %s has %d bytes, not %d", ErrDamaged, v.name, remotes[i].Size, size)
		}
		return nil
	})
}

// worst is the status of the volume that is furthest from being readable, or the first to be archived again.
func worst(remotes []Remote) (status Status) {
	for _, r := range remotes {
		if r.State > status.State || r.State == status.State && r.Expiry.Before(status.Expiry) {
			status = r.Status
		}
	}
	return status
}

// Status asks the pool whether all of a copy can be read.
func (s *Service) Status(ctx context.Context, p Place) (status Status, err error) {
	err = s.use(ctx, p.Pool, func(l *link) error {
		remotes, err := l.survey(ctx, p)
		status = worst(remotes)
		return err
	})
	return status, err
}

// Restore makes an archived copy readable for some days, or gives a restored one a new expiry. It returns the state
// that it found, or ErrRestoring or ErrTier.
//
// Azure keeps a blob online until it is told otherwise. So for Azure the caller must durably note until when, and call
// Archive then: remember is called for that before anything is asked. restored says that there is such a note.
func (s *Service) Restore(
	ctx context.Context, p Place, order RestoreOrder, restored bool, remember func(until time.Time) error,
) (found State, err error) {
	err = s.use(ctx, p.Pool, func(l *link) error {
		remotes, err := l.survey(ctx, p)
		if found = worst(remotes).State; found == Readable && restored {
			found = Restored
		}
		switch {
		case err != nil || found == Readable:
			return err
		case found == Restoring:
			return ErrRestoring
		}
		for _, remote := range remotes {
			if order.Tier == Expedited && remote.NoExpedited {
				return ErrTier
			}
		}
		if l.endsRestores() {
			// Like S3, it goes on to the next midnight.
			if err := remember(s.cfg.Now().UTC().Truncate(day).Add(time.Duration(order.Days+1) * day)); err != nil {
				return err
			}
		}
		return l.restore(ctx, p, remotes, order)
	})
	return found, err
}

func (l *link) restore(ctx context.Context, p Place, remotes []Remote, order RestoreOrder) error {
	return eachVolume(ctx, p, func(ctx context.Context, i int, v volume) error {
		if state := remotes[i].State; state != Archived && state != Restored {
			return nil
		}
		// The SDK repeats a request whose answer was lost, and then meets its own restore.
		if err := l.bucket.Restore(ctx, v.name, remotes[i], order); !errors.Is(err, ErrRestoring) {
			return err
		}
		return nil
	})
}

// Archive ends a restore that Restore had remembered. It returns ErrRestoring if that is still under way.
func (s *Service) Archive(ctx context.Context, p Place) error {
	return s.use(ctx, p.Pool, func(l *link) error { return l.archive(ctx, p) })
}

func (l *link) archive(ctx context.Context, p Place) error {
	return eachVolume(ctx, p, func(ctx context.Context, _ int, v volume) error { return l.bucket.Archive(ctx, v.name) })
}
