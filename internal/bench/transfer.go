package bench

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
)

// emptyPayload is the SHA-256 of no bytes.
const emptyPayload = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

func (c *client) objectRequest(method string, number int64) request {
	c.path = c.objects.appendKey(appendAll(c.path[:0], "/", c.bucket, "/"), number)
	return request{method: method, path: c.path, payloadHash: emptyPayload}
}

// put uploads an object. An interrupt cuts the body short, but once all of it is sent put waits for the answer:
// otherwise the object could appear after the clean-up.
func (c *client) put(ctx context.Context, number int64) error {
	r := c.objectRequest(http.MethodPut, number)
	r.length, r.payloadHash, r.encrypted = c.objects.size, unsignedPayload, c.options.Encrypt
	appendBody := c.objects.appendContent
	if c.options.Trailer {
		appendBody = (&chunker{objects: c.objects}).frame(&r).append
	}
	var err error
	if c.options.SignPayload {
		if r.payloadHash, err = c.hashContent(ctx, number); err != nil {
			return err
		}
	}
	data, err := c.begin(ctx, &r)
	if err != nil {
		return err
	}
	for offset := int64(0); ; data = c.buffer[:0] {
		if ctx.Err() != nil {
			c.disconnect()
			return ctx.Err()
		}
		length := min(c.objects.size-offset, transferSize)
		_, err = c.conn.Write(appendBody(data, number, offset, int(length)))
		if offset += length; err != nil || offset == c.objects.size {
			break
		}
	}
	return c.finish(err, func(response *http.Response) error {
		if version := response.Header.Get("X-Amz-Version-Id"); version != "" && version != "null" {
			c.versioned.Store(true)
		}
		return c.readDocument(response)
	})
}

func (c *client) hashContent(ctx context.Context, number int64) (string, error) {
	hash := sha256.New()
	for offset := int64(0); offset < c.objects.size && ctx.Err() == nil; offset += transferSize {
		hash.Write(c.objects.appendContent(c.buffer[:0], number, offset, int(min(c.objects.size-offset, transferSize))))
	}
	return hex.EncodeToString(hash.Sum(nil)), ctx.Err()
}

// get downloads an object and compares every byte.
func (c *client) get(ctx context.Context, number int64) error {
	r := c.objectRequest(http.MethodGet, number)
	head, err := c.begin(ctx, &r)
	if err != nil {
		return err
	}
	_, err = c.conn.Write(head)
	return c.finish(err, func(response *http.Response) error { return c.verify(ctx, response.Body, number) })
}

func (c *client) verify(ctx context.Context, body io.Reader, number int64) error {
	for offset := int64(0); ctx.Err() == nil; {
		n, err := body.Read(c.buffer)
		if offset+int64(n) > c.objects.size {
			return fmt.Errorf("more than the %d bytes that were written", c.objects.size)
		}
		if wrong := c.objects.firstDifference(c.buffer[:n], number, offset); wrong >= 0 {
			return fmt.Errorf("wrong content at byte %d", wrong)
		}
		offset += int64(n)
		if errors.Is(err, io.EOF) && offset == c.objects.size {
			return nil
		}
		if err != nil {
			return fmt.Errorf("the body ends after %d of %d bytes: %w", offset, c.objects.size, err)
		}
	}
	return ctx.Err()
}
