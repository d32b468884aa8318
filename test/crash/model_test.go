package crash

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"sgd/internal/object"
	"sgd/internal/storagetest"
)

var errWrong = errors.New("not what was acknowledged")

// content stands for a version's bytes. The zero content is a delete marker.
type content struct {
	seed uint64
	size int
}

func (c content) bytes() []byte { return storagetest.Content(c.seed, c.size) }

func (c content) body() object.Body {
	return object.Body{Reader: bytes.NewReader(c.bytes()), Size: int64(c.size)}
}

// key is what the model knows of one key. One client works on it.
type key struct {
	bucket, name string
	// versions are newest first.
	versions []content
	// instead is what the key holds if an operation that got no answer has taken effect.
	instead *[]content
	// upload is an open upload whose one part was acknowledged.
	upload *upload
}

type upload struct {
	id, etag string
	part     content
}

func (k *key) String() string { return k.bucket + "/" + k.name }

// with is the key's versions after a write or, with the zero content, a delete.
func (k *key) with(c content) []content {
	switch {
	case k.bucket == versionedBucket:
		return slices.Insert(slices.Clone(k.versions), 0, c)
	case c == content{}:
		return nil
	default:
		return []content{c}
	}
}

// attempt runs an operation that leaves the key with the given versions if it takes effect.
func (k *key) attempt(after []content, operation func() error) error {
	k.instead = &after
	if err := operation(); err != nil {
		return err
	}
	k.versions, k.instead = after, nil
	return nil
}

func (n *node) listVersions(ctx context.Context, k *key) ([]object.Entry, error) {
	page, err := n.objects.ListVersions(ctx, n.buckets[k.bucket], object.ListRequest{Prefix: k.name, Limit: 1000})
	if err != nil {
		return nil, err
	}
	return page.Entries, nil
}

// verify checks that the key holds what was acknowledged, and learns what became of the rest.
func (n *node) verify(ctx context.Context, k *key) error {
	entries, err := n.listVersions(ctx, k)
	if err != nil {
		return fmt.Errorf("list %v: %w", k, err)
	}
	stored := make([][]byte, len(entries))
	for i, entry := range entries {
		if entry.DeleteMarker {
			continue
		}
		if stored[i], err = n.read(ctx, k, entry.VersionID); err != nil {
			return fmt.Errorf("read %v: %w", k, err)
		}
	}
	holds := func(want []content) bool {
		return slices.EqualFunc(want, stored, func(c content, data []byte) bool {
			return (c == content{}) == (data == nil) && bytes.Equal(c.bytes(), data)
		})
	}
	switch {
	case holds(k.versions):
	case k.instead != nil && holds(*k.instead):
		k.versions = *k.instead
	default:
		return fmt.Errorf("%w: %v has %d versions, which are not %v", errWrong, k, len(entries), k.versions)
	}
	k.instead = nil
	return nil
}

func (n *node) read(ctx context.Context, k *key, versionID string) ([]byte, error) {
	request := &object.GetRequest{Target: object.Target{Key: k.name, VersionID: versionID}}
	found, err := n.objects.Get(ctx, n.buckets[k.bucket], request)
	if err != nil {
		return nil, err
	}
	defer found.Close()
	body, err := found.Body(ctx)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(body)
}

// verifyUsage checks the counters that are kept beside the objects.
func (n *node) verifyUsage(keys []*key) error {
	var objects, size int64
	for _, k := range keys {
		for _, c := range k.versions {
			if c != (content{}) {
				objects, size = objects+1, size+int64(c.size)
			}
		}
	}
	var gotObjects, gotSize int64
	for _, bucket := range n.buckets {
		usage, err := n.objects.BucketUsage(bucket)
		if err != nil {
			return err
		}
		gotObjects, gotSize = gotObjects+usage.Objects, gotSize+usage.Bytes
	}
	if gotObjects != objects || gotSize != size {
		return fmt.Errorf("usage is %d objects of %d bytes, not %d of %d", gotObjects, gotSize, objects, size)
	}
	return nil
}
