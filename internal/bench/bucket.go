package bench

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	// DefaultRegion is the region that S3 assumes, and refuses to be told.
	DefaultRegion = "us-east-1"

	namespace = `xmlns="http://s3.amazonaws.com/doc/2006-03-01/"`

	cleanUpAttempts = 4
	cleanUpPause    = 200 * time.Millisecond
)

// version names an object, or one version of it, in listings and deletions.
type version struct {
	Key       string `xml:"Key"`
	VersionID string `xml:"VersionId,omitempty"`
}

// openBucket makes the run's bucket, or finds out whether the given one exists and keeps versions.
func (r *run) openBucket(ctx context.Context) error {
	c := r.newClient()
	defer c.disconnect()
	if r.options.Bucket != "" {
		answer, err := c.callBucket(ctx, http.MethodGet, "versioning=", nil)
		// Any other refusal may only mean that these keys, or this server, cannot tell.
		if status := statusOf(err); err != nil && (status == 0 || status == http.StatusNotFound) {
			return fmt.Errorf("find bucket %s at %s: %w", r.bucket, r.endpoint, err)
		}
		r.versioned.Store(err == nil && bytes.Contains(answer, []byte("<Status>")))
		return nil
	}
	var body []byte
	if r.options.Region != DefaultRegion {
		body = fmt.Appendf(nil, "<CreateBucketConfiguration %s><LocationConstraint>%s</LocationConstraint>"+
			"</CreateBucketConfiguration>", namespace, r.options.Region)
	}
	if _, err := c.callBucket(ctx, http.MethodPut, "", body); err != nil {
		return fmt.Errorf("create bucket %s at %s: %w", r.bucket, r.endpoint, err)
	}
	return nil
}

func (r *run) cleanUp(ctx context.Context) error {
	c := r.newClient()
	defer c.disconnect()
	var err error
	switch {
	case r.rejected == r.attempted: // nothing was stored
	case r.versioned.Load():
		err = c.deleteVersions(ctx)
	default:
		err = c.deleteObjects(ctx)
	}
	if err == nil && r.options.Bucket == "" {
		_, err = c.insist(ctx, http.MethodDelete, "", nil)
	}
	if err != nil {
		return fmt.Errorf("clean up: %w; remove s3://%s/%s by hand", err, r.bucket, r.objects.prefix)
	}
	return nil
}

// insist is callBucket with a few retries, since the server may still be overloaded from the run.
func (c *client) insist(ctx context.Context, method, query string, body []byte) ([]byte, error) {
	for attempt := 1; ; attempt++ {
		answer, err := c.callBucket(ctx, method, query, body)
		status := statusOf(err)
		if err == nil || attempt == cleanUpAttempts || (status != 0 && status < http.StatusInternalServerError) {
			return answer, err
		}
		time.Sleep(time.Duration(attempt) * cleanUpPause)
	}
}

// deleteObjects deletes by number and not from a listing, which may be what is broken.
func (c *client) deleteObjects(ctx context.Context) error {
	for first := int64(0); first < c.attempted; first += pageSize {
		batch := make([]version, min(pageSize, c.attempted-first))
		for i := range batch {
			batch[i].Key = c.objects.key(first + int64(i))
		}
		if err := c.deleteBatch(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

// deleteVersions is for a bucket with versioning, where deleting a key would only hide its data.
func (c *client) deleteVersions(ctx context.Context) error {
	query := url.Values{"versions": {""}, "prefix": {c.objects.prefix}}
	for {
		answer, err := c.insist(ctx, http.MethodGet, canonicalQuery(query), nil)
		if err != nil {
			return err
		}
		var page struct {
			Versions      []version `xml:"Version"`
			IsTruncated   bool
			NextKeyMarker string
		}
		if err := xml.Unmarshal(answer, &page); err != nil {
			return fmt.Errorf("read the listing of versions: %w", err)
		}
		own := slices.DeleteFunc(page.Versions, func(v version) bool {
			number, ok := c.objects.number([]byte(v.Key))
			return !ok || number >= c.attempted
		})
		if err := c.deleteBatch(ctx, own); err != nil || !page.IsTruncated {
			return err
		}
		if page.NextKeyMarker <= query.Get("key-marker") {
			return errors.New("the listing of versions does not advance")
		}
		query.Set("key-marker", page.NextKeyMarker) // each key was written once, so it has one version
	}
}

func (c *client) deleteBatch(ctx context.Context, batch []version) error {
	if len(batch) == 0 {
		return nil
	}
	body, err := xml.Marshal(struct {
		XMLName xml.Name  `xml:"http://s3.amazonaws.com/doc/2006-03-01/ Delete"`
		Objects []version `xml:"Object"`
		Quiet   bool
	}{Objects: batch, Quiet: true})
	if err != nil {
		return err
	}
	answer, err := c.insist(ctx, http.MethodPost, "delete=", body)
	if err != nil {
		return err
	}
	if failure, _ := element(answer, "<Error>", "</Error>"); failure != nil {
		key, _ := element(failure, "<Key>", "</Key>")
		code, _ := element(failure, "<Code>", "</Code>")
		return fmt.Errorf("delete %.200q: %.60q", key, code)
	}
	return nil
}
