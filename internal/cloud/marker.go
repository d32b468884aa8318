package cloud

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/google/uuid"
)

const (
	// MarkerName is StorageGRID's, so that neither product takes a bucket that the other uses.
	MarkerName = "x-ntap-sgws-cloud-pool-uuid"
	// probeName is always the same, so that an interrupted test leaves one object at most.
	probeName = "x-sgd-cloud-pool-test"
)

// claim returns the ID that the bucket's marker has been given. A marker of this grid's is kept: it is either a pool's,
// which the caller finds out, or left by a creation or deletion that was interrupted.
func (s *Service) claim(ctx context.Context, bucket Bucket) (PoolID, error) {
	marker, err := bucket.Head(ctx, MarkerName)
	if errors.Is(err, ErrMissing) {
		return s.claimUnmarked(ctx, bucket)
	}
	if err != nil {
		return PoolID{}, fmt.Errorf("look for a marker: %w", err)
	}
	id, err := uuid.Parse(marker.Labels.Pool)
	if err != nil || marker.Labels.Grid != s.cfg.Grid {
		return PoolID{}, fmt.Errorf("%w: the bucket is another grid's pool. If that grid is gone for good, "+
			"delete the object %s from it", ErrExists, MarkerName)
	}
	return id, s.probe(ctx, bucket)
}

func (s *Service) claimUnmarked(ctx context.Context, bucket Bucket) (PoolID, error) {
	id, err := uuid.NewRandomFromReader(s.cfg.Random)
	if err == nil {
		err = s.probe(ctx, bucket)
	}
	if err == nil {
		err = s.putMarker(ctx, bucket, id)
	}
	if err == nil {
		err = checkMarker(ctx, bucket, id) // Somebody else may have been first.
	}
	return id, err
}

func (s *Service) putMarker(ctx context.Context, bucket Bucket, id PoolID) error {
	err := bucket.PutLabelled(ctx, MarkerName, []byte(id.String()), Labels{Pool: id.String(), Grid: s.cfg.Grid})
	if err != nil {
		return fmt.Errorf("write the marker: %w", err)
	}
	return nil
}

func checkMarker(ctx context.Context, bucket Bucket, id PoolID) error {
	marker, err := bucket.Head(ctx, MarkerName)
	switch {
	case errors.Is(err, ErrMissing):
		return fmt.Errorf("%w: the bucket or its marker %s is missing", ErrUnavailable, MarkerName)
	case err != nil:
		return fmt.Errorf("read the marker: %w", err)
	case marker.Labels.Pool != id.String():
		return fmt.Errorf("%w: the bucket's marker %s is another pool's", ErrUnavailable, MarkerName)
	}
	return nil
}

// probe does once what a move does, and leaves nothing.
func (s *Service) probe(ctx context.Context, bucket Bucket) error {
	s.probing.Lock()
	defer s.probing.Unlock()
	ctx, cancel := context.WithTimeoutCause(ctx, stallTimeout, errStalled)
	defer cancel()
	content := []byte("sgd is testing this bucket.\n")
	if err := bucket.PutLabelled(ctx, probeName, content, Labels{}); err != nil {
		return testFailure("write", err)
	}
	var read []byte
	body, err := bucket.Get(ctx, probeName, 0, int64(len(content)))
	if err == nil {
		read, err = io.ReadAll(io.LimitReader(body, int64(len(content))+1))
		body.Close()
	}
	if err == nil && !bytes.Equal(read, content) {
		err = ErrDamaged
	}
	return errors.Join(testFailure("read", err), testFailure("list the uploads of", bucket.Abort(ctx, probeName)),
		testFailure("delete", bucket.Delete(ctx, probeName)))
}

func testFailure(what string, err error) error {
	if err != nil && !errors.Is(err, ErrUnavailable) {
		err = fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if err != nil {
		return fmt.Errorf("%s a test object: %w", what, err)
	}
	return nil
}

func (s *Service) test(ctx context.Context, bucket Bucket, id PoolID) error {
	if err := checkMarker(ctx, bucket, id); err != nil {
		return err
	}
	return s.probe(ctx, bucket)
}

// Test checks a pool's marker, and writes, reads and deletes an object.
func (s *Service) Test(ctx context.Context, id PoolID) error {
	return s.use(ctx, id, func(l *link) error {
		if err := s.check(ctx, l); err != nil {
			return err
		}
		return s.probe(ctx, l.bucket)
	})
}

// Release takes the marker from the bucket of a pool that has been forgotten, so that another grid can use it.
func (s *Service) Release(ctx context.Context, pool Pool) error {
	l, err := s.connect(pool)
	if err == nil {
		err = checkMarker(ctx, l.bucket, pool.ID)
	}
	if err == nil {
		err = l.bucket.Delete(ctx, MarkerName)
	}
	return err
}
