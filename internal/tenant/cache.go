package tenant

import (
	"strings"

	"github.com/maypok86/otter/v2"

	"sgd/internal/meta"
)

const (
	cacheSize = 8 << 20 // bytes, of each cache
	entrySize = 512     // bytes, an estimate for an entry without its policies
)

// cache remembers what load found for as long as the group does not change. Failures are not remembered,
// so made-up names cannot push out real ones.
type cache[K ~string, T any] struct {
	group   *meta.Group
	load    func(*meta.View, K) (T, error)
	entries *otter.Cache[K, cached[T]]
}

type cached[T any] struct {
	revision uint64
	value    T
}

func newCache[K ~string, T any](
	group *meta.Group, load func(*meta.View, K) (T, error), size func(T) int,
) *cache[K, T] {
	return &cache[K, T]{group: group, load: load, entries: otter.Must(&otter.Options[K, cached[T]]{
		MaximumWeight: cacheSize,
		Weigher:       func(_ K, entry cached[T]) uint32 { return uint32(size(entry.value)) },
	})}
}

func (c *cache[K, T]) get(name K) (T, error) {
	revision := c.group.Revision() // Before the view is taken, so an entry is never older than its label.
	if entry, found := c.entries.GetIfPresent(name); found && entry.revision == revision {
		return entry.value, nil
	}
	name = K(strings.Clone(string(name))) // It may be a slice of a large request header.
	value, err := meta.Load(c.group, func(view *meta.View) (T, error) { return c.load(view, name) })
	if err != nil {
		c.entries.Invalidate(name)
		return value, err
	}
	c.entries.Set(name, cached[T]{revision, value})
	return value, nil
}
