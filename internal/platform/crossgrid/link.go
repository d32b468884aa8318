package crossgrid

import (
	"context"
	"fmt"

	"sgd/internal/object"
)

// Test checks that each of the two grids reaches the other, and is trusted there.
func (s *Service) Test(ctx context.Context, c Connection) error {
	return refusedIf(s.ping(ctx, &c, opPingBack))
}

func (s *Service) ping(ctx context.Context, c *Connection, op operation) error {
	to, err := s.peerOf(c)
	if err == nil {
		_, err = s.call(ctx, to, &message{operation: op}, nil)
	}
	return err
}

// TestLink checks that the other grid would take a bucket's versions.
func (s *Service) TestLink(ctx context.Context, b *object.Bucket, link object.Link) error {
	to, m, err := s.route(b, link)
	if m.operation = opCheck; err == nil {
		_, err = s.call(ctx, to, &m, nil)
	}
	return refusedIf(err)
}

// SetLink makes or changes a link that passes TestLink.
func (s *Service) SetLink(ctx context.Context, b *object.Bucket, link object.Link) error {
	if link.Bucket == "" || len(link.Bucket) > object.MaxBucketNameLength {
		return fmt.Errorf("%w: name the bucket on the other grid", ErrInvalid)
	}
	if err := s.TestLink(ctx, b, link); err != nil {
		return err
	}
	return s.cfg.Objects.SetLink(ctx, b, link)
}

func refusedIf(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return nil
}
