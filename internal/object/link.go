package object

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/google/uuid"
)

// MaxLinks is how many other grids one bucket can replicate to.
const MaxLinks = 4

// Link returns nil if the bucket has no such link.
func (b *Bucket) Link(id LinkID) *Link { return b.linkWhere(func(l Link) bool { return l.ID == id }) }

// LinkTo returns the link that uses a connection, or nil.
func (b *Bucket) LinkTo(connection uuid.UUID) *Link {
	return b.linkWhere(func(l Link) bool { return l.Connection == connection })
}

func (b *Bucket) linkWhere(matches func(Link) bool) *Link {
	if i := slices.IndexFunc(b.Links, matches); i >= 0 {
		return &b.Links[i]
	}
	return nil
}

// SetLink adds a link, or changes whether the connection's link sends delete markers. It chooses the ID.
func (s *Store) SetLink(ctx context.Context, b *Bucket, link Link) error {
	var id [4]byte
	if err := s.draw(id[:]); err != nil {
		return err
	}
	link.ID = LinkID(binary.BigEndian.Uint32(id[:]))
	return s.Configure(ctx, b, func(settings *Settings) error {
		switch old := (&Bucket{Settings: *settings}).LinkTo(link.Connection); {
		case old == nil:
			settings.Links = append(settings.Links, link)
		case old.Bucket != link.Bucket:
			return refusef(ErrInvalidBucketState, "The bucket replicates to %s on that grid. Remove that first.", old.Bucket)
		default:
			old.DeleteMarkers = link.DeleteMarkers
		}
		return nil
	})
}

// RemoveLink ends a link. What it had yet to send is dropped.
func (s *Store) RemoveLink(ctx context.Context, b *Bucket, connection uuid.UUID) error {
	return s.Configure(ctx, b, func(settings *Settings) error {
		settings.Links = slices.DeleteFunc(settings.Links, func(l Link) bool { return l.Connection == connection })
		return nil
	})
}

func (b *Bucket) validateLinks() error {
	switch {
	case len(b.Links) > MaxLinks:
		return refusef(ErrInvalidRequest, "A bucket can replicate to at most %d other grids.", MaxLinks)
	case len(b.Links) > 0 && b.Versioning != VersioningEnabled:
		return refuse(ErrInvalidBucketState, "A bucket with cross-grid replication must have versioning enabled.")
	}
	return nil
}
