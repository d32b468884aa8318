package platform

import (
	"errors"
	"fmt"

	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
)

func isGone(err error) bool {
	return errors.Is(err, object.ErrNoSuchBucket) || errors.Is(err, object.ErrNoSuchKey) ||
		errors.Is(err, object.ErrNoSuchVersion) || errors.Is(err, object.ErrMethodNotAllowed)
}

// unreadable is the outcome of an entry whose object cannot be read. That says nothing about the destination.
func unreadable(c *change, err error) error {
	switch {
	case isGone(err):
		return outbox.ErrObsolete
	case errors.Is(err, meta.ErrUnavailable), errors.Is(err, blob.ErrOverloaded):
		return outbox.NotYet(gridRetry)
	}
	return c.reject(fmt.Errorf("it cannot be read: %w", err))
}

func (c *change) reject(err error) error {
	return outbox.Reject(fmt.Errorf("%.150q: %w", c.Bucket+"/"+c.Key, err))
}

// source is the version that a change is about.
type source struct {
	*change
	objects *object.Store
	bucket  *object.Bucket
}

// open reads a part of the version, or all of it. One that was overwritten is obsolete: its successor has an entry.
func (s source) open(request object.GetRequest) (*object.Object, error) {
	request.Target = object.Target{Key: s.Key, VersionID: s.VersionID}
	o, err := s.objects.Peek(s.bucket, &request)
	if errors.Is(err, object.ErrInvalidRequest) {
		return nil, outbox.ErrObsolete // It needs a customer's key, so it is a successor.
	}
	if err != nil {
		return nil, unreadable(s.change, err)
	}
	if o.ETag != s.ETag || !o.Modified.Equal(s.Time) {
		o.Close()
		return nil, outbox.ErrObsolete
	}
	return o, nil
}
