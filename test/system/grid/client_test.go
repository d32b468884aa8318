//go:build system

package grid

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"sgd/internal/units"
	"sgd/test/harness"
)

// client makes requests through one node, one at a time, and records them.
type client struct {
	t       *testing.T
	id      int
	node    *harness.GridNode
	history *history
	random  *rand.Rand
	options []func(*s3.Options)
	// known is the last body that it has heard of for each key.
	known map[string]string
}

func newClient(t *testing.T, h *history, node *harness.GridNode, id int, seed uint64) *client {
	return &client{
		t: t, id: id, node: node, history: h, random: rand.New(rand.NewPCG(seed, uint64(id))), known: map[string]string{},
	}
}

func digest(body []byte) string { return fmt.Sprintf("%x", md5.Sum(body)) }

func (c *client) run(stop context.Context, buckets []string) {
	verbs := []verb{
		verbPut, verbPut, verbIfMatch, verbIfMatch, verbIfNoneMatch, verbDelete, verbGet, verbGet, verbGet, verbList,
	}
	for stop.Err() == nil {
		r := request{
			verb: pick(c.random, verbs), shelf: c.history.shelfOf(pick(c.random, buckets)), key: c.random.IntN(keysOnShelf),
		}
		if r.verb.reads() && c.random.IntN(4) == 0 {
			r.shelf.number = c.random.IntN(r.shelf.number + 1)
		}
		// Some clients give up on a paused node, and some are still there when it wakes.
		timeout := pick(c.random, []time.Duration{3 * time.Second, 20 * time.Second})
		rest := 30 * time.Millisecond
		if a := c.do(r, timeout); a.outcome == unknown || a.outcome == untouched {
			rest = 100 * time.Millisecond
		}
		time.Sleep(rest)
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func (c *client) do(r request, timeout time.Duration) (a answer) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	name := r.shelf.bucket + "/" + r.shelf.key(r.key)
	var body []byte
	if !r.verb.reads() && r.verb != verbDelete {
		body = harness.Random(mixedSize(c.random))
		r.value = digest(body)
	}
	if r.verb == verbIfMatch {
		if r.expected = c.known[name]; r.expected == "" {
			r.expected = digest(nil)
		}
	}
	r.node = c.node.Name
	called := c.history.now()
	var err error
	switch r.verb {
	case verbGet:
		a.seen[r.key], err = c.get(ctx, r)
	case verbList:
		a.seen, err = c.list(ctx, r.shelf)
	case verbDelete:
		_, err = c.node.S3().DeleteObject(ctx,
			&s3.DeleteObjectInput{Bucket: &r.shelf.bucket, Key: new(r.shelf.key(r.key))}, c.options...)
	default:
		err = c.put(ctx, r, body)
	}
	a.outcome = judge(c.t, c.node, err)
	c.history.record(c.id, r, called, a)
	if a.outcome == done {
		c.known[name] = r.value + a.seen[r.key]
	}
	return a
}

// mixedSize is mostly small, and sometimes large enough to be erasure-coded.
func mixedSize(random *rand.Rand) units.Size {
	if random.IntN(12) == 0 {
		return units.MiB + units.Size(random.Int64N(int64(units.MiB)))
	}
	return 16 + units.Size(random.Int64N(int64(32*units.KiB)))
}

// judge fails the test for an answer that no fault excuses, such as a 500.
func judge(t *testing.T, node *harness.GridNode, err error) outcome {
	switch refusal := harness.Refusal(err); {
	case err == nil:
		return done
	case refusal == "412 PreconditionFailed":
		return preconditionFailed
	case refusal == "404 NoSuchKey":
		return noSuchKey
	case errors.Is(err, syscall.ECONNREFUSED), refusal == "403 RequestTimeTooSkewed" && node.Skewable:
		return untouched
	case !strings.HasPrefix(refusal, "503 ") && !strings.HasPrefix(refusal, "not an S3 error"):
		t.Errorf("%s: %s answered: %v", time.Now().Format(time.StampMilli), node, err)
	}
	return unknown
}

func (c *client) put(ctx context.Context, r request, body []byte) error {
	input := &s3.PutObjectInput{Bucket: &r.shelf.bucket, Key: new(r.shelf.key(r.key)), Body: bytes.NewReader(body)}
	if r.verb == verbIfMatch {
		input.IfMatch = new(`"` + r.expected + `"`)
	}
	if r.verb == verbIfNoneMatch {
		input.IfNoneMatch = new("*")
	}
	_, err := c.node.S3().PutObject(ctx, input, c.options...)
	return err
}

func (c *client) get(ctx context.Context, r request) (string, error) {
	object, err := c.node.S3().GetObject(ctx, &s3.GetObjectInput{Bucket: &r.shelf.bucket, Key: new(r.shelf.key(r.key))},
		append([]func(*s3.Options){unchecked}, c.options...)...)
	if err != nil {
		return "", err
	}
	defer object.Body.Close()
	body, err := io.ReadAll(object.Body)
	if err != nil {
		return "", err
	}
	if etag := strings.Trim(aws.ToString(object.ETag), `"`); etag != digest(body) {
		c.t.Errorf("%s returned a wrong body of %d bytes for %+v, whose ETag is %s", c.node, len(body), r, etag)
	}
	return digest(body), nil
}

// unchecked keeps the SDK from turning wrong bytes into an error, which would pass for a fault.
func unchecked(o *s3.Options) {
	o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
}

func (c *client) list(ctx context.Context, s shelf) (seen contents, err error) {
	page, err := c.node.S3().ListObjectsV2(ctx,
		&s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: new(s.prefix())}, c.options...)
	if err != nil {
		return seen, err
	}
	listed := page.Contents
	for key := range seen {
		if len(listed) > 0 && aws.ToString(listed[0].Key) == s.key(key) {
			seen[key], listed = strings.Trim(aws.ToString(listed[0].ETag), `"`), listed[1:]
		}
	}
	if len(listed) > 0 {
		c.t.Errorf("%s listed %q in %v, out of order or never written", c.node, aws.ToString(listed[0].Key), s)
	}
	return seen, nil
}
