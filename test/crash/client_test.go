package crash

import (
	"context"
	"math/rand/v2"
	"slices"

	"sgd/internal/object"
)

const maxVersions = 3

// client works on its own keys, one operation at a time.
type client struct {
	*node
	random *rand.Rand
	keys   []*key
}

func (c *client) newContent() content {
	size := c.random.IntN(1 << c.random.IntN(18))
	if c.random.IntN(40) == 0 {
		size += 1 << 20
	}
	return content{seed: 1 + c.random.Uint64N(1<<60), size: size}
}

func (c *client) step(ctx context.Context) error {
	k := c.keys[c.random.IntN(len(c.keys))]
	bucket := c.buckets[k.bucket]
	switch choice := c.random.IntN(10); {
	case len(k.versions) >= maxVersions:
		return c.removeVersion(ctx, k, c.random.IntN(len(k.versions)))
	case choice < 4:
		data := c.newContent()
		return k.attempt(k.with(data), func() error {
			_, err := c.objects.Put(ctx, bucket, &object.PutRequest{
				Key: k.name, Body: data.body(), Encryption: object.Encryption{SSE: choice == 0},
			})
			return err
		})
	case choice < 5:
		return k.attempt(k.with(content{}), func() error {
			_, err := c.objects.Delete(ctx, bucket, object.DeleteRequest{Target: object.Target{Key: k.name}})
			return err
		})
	case choice < 6:
		return c.copyTo(ctx, k)
	case choice < 8:
		return c.advanceUpload(ctx, k)
	default:
		return c.verify(ctx, k)
	}
}

func (n *node) removeVersion(ctx context.Context, k *key, index int) error {
	entries, err := n.listVersions(ctx, k)
	if err != nil {
		return err
	}
	return k.attempt(slices.Delete(slices.Clone(k.versions), index, index+1), func() error {
		target := object.Target{Key: k.name, VersionID: entries[index].VersionID}
		_, err := n.objects.Delete(ctx, n.buckets[k.bucket], object.DeleteRequest{Target: target})
		return err
	})
}

func (c *client) copyTo(ctx context.Context, k *key) error {
	source := c.keys[c.random.IntN(len(c.keys))]
	if source == k || len(source.versions) == 0 || source.versions[0] == (content{}) {
		return nil
	}
	return k.attempt(k.with(source.versions[0]), func() error {
		_, err := c.objects.Copy(ctx, c.buckets[k.bucket], &object.CopyRequest{
			Key: k.name, Source: object.Source{Bucket: c.buckets[source.bucket], Target: object.Target{Key: source.name}},
		})
		return err
	})
}

// advanceUpload starts an upload, or ends the one that an earlier step left open, often before a cut.
func (c *client) advanceUpload(ctx context.Context, k *key) error {
	bucket, open := c.buckets[k.bucket], k.upload
	k.upload = nil
	switch {
	case open == nil:
		started, err := c.objects.CreateUpload(ctx, bucket, &object.CreateUploadRequest{Key: k.name})
		if err != nil {
			return err
		}
		data := c.newContent()
		target := object.PartTarget{Key: k.name, UploadID: started.ID, Number: 1}
		part, err := c.objects.PutPart(ctx, bucket, target, data.body())
		if err == nil {
			k.upload = &upload{started.ID, part.ETag, data}
		}
		return err
	case c.random.IntN(4) == 0:
		return c.objects.AbortUpload(ctx, bucket, k.name, open.id)
	default:
		return k.attempt(k.with(open.part), func() error {
			_, err := c.objects.CompleteUpload(ctx, bucket, &object.CompleteRequest{
				Key: k.name, UploadID: open.id, Parts: []object.CompletedPart{{Number: 1, ETag: open.etag}},
			})
			return err
		})
	}
}
