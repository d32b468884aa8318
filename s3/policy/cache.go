package policy

import "github.com/maypok86/otter/v2"

// cacheSize is how many bytes of text a Cache keeps. Parsed, they take a few times as much.
const cacheSize = 2 << 20

// Cache parses each stored policy once. Its key is the text, so it is never stale. It is safe for concurrent use.
type Cache struct {
	parsed *otter.Cache[source, *Policy]
}

type source struct {
	kind policyKind
	text string
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	return &Cache{parsed: otter.Must(&otter.Options[source, *Policy]{
		MaximumWeight: cacheSize,
		Weigher:       func(s source, _ *Policy) uint32 { return uint32(len(s.text)) },
	})}
}

// Bucket is ParseBucket for a stored policy. An empty text is no policy: nil.
func (c *Cache) Bucket(text string) (*Policy, error) { return c.get(source{bucketPolicy, text}) }

// Group is ParseGroup for a stored policy. An empty text is no policy: nil.
func (c *Cache) Group(text string) (*Policy, error) { return c.get(source{groupPolicy, text}) }

func (c *Cache) get(s source) (*Policy, error) {
	if s.text == "" {
		return nil, nil
	}
	if p, found := c.parsed.GetIfPresent(s); found {
		return p, nil
	}
	p, err := parse([]byte(s.text), s.kind)
	if err == nil {
		c.parsed.Set(s, p)
	}
	return p, err
}
