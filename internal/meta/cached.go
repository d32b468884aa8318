package meta

import "sync/atomic"

// Cached is a value that is made of the grid group's records, and made again when the group has changed. The zero
// Cached is ready for concurrent use. Its value is shared: nobody may change it.
type Cached[T any] struct{ last atomic.Pointer[revised[T]] }

type revised[T any] struct {
	revision uint64
	value    T
}

// Get returns the value that load makes of the group as it is. With an error it returns Last.
func (c *Cached[T]) Get(group *Group, load func(*View) (T, error)) (T, error) {
	revision := group.Revision() // Before the view is taken, so that a value is never older than its revision.
	if last := c.last.Load(); last != nil && last.revision == revision {
		return last.value, nil
	}
	value, err := Load(group, load)
	if err != nil {
		return c.Last(), err
	}
	c.last.Store(&revised[T]{revision, value})
	return value, nil
}

// Last returns the value that was made last, or the zero T, without reading the group.
func (c *Cached[T]) Last() (value T) {
	if last := c.last.Load(); last != nil {
		return last.value
	}
	return value
}
