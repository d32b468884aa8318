package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

const (
	pageSize = 1000
	// maxEmptyPages is how many pages with no keys a stretch may take before the listing counts as endless.
	maxEmptyPages = 100
)

// listStretch checks that the listing holds exactly the written objects from first up to a page's worth later,
// with nothing else before or among them, nor after the run's last one. Stretches can be checked in parallel,
// and together they check the whole listing. Each page that is right is passed to done.
func (c *client) listStretch(ctx context.Context, first int64, done func(keys int64)) error {
	query := url.Values{"list-type": {"2"}, "prefix": {c.objects.prefix}}
	if first > 0 {
		query.Set("start-after", c.objects.key(first-1))
	}
	next, end := first, first+pageSize
	for emptyPages := 0; emptyPages < maxEmptyPages; {
		page, err := c.callBucket(ctx, http.MethodGet, canonicalQuery(query), nil)
		if err != nil {
			return err
		}
		keys, err := c.checkPage(page, &next)
		if err != nil {
			return err
		}
		token, err := continuation(page)
		if err == nil && token == "" {
			err = c.checkSkipped(next, c.attempted)
		}
		if err != nil {
			return err
		}
		done(keys)
		if token == "" || (next >= end && end < c.attempted) {
			return nil
		}
		if keys == 0 {
			emptyPages++
		}
		query.Del("start-after")
		query.Set("continuation-token", token)
	}
	return fmt.Errorf("the listing does not end: %d pages had no keys", maxEmptyPages)
}

// checkPage checks that the page's entries go on from object *next, and moves that past them.
func (c *client) checkPage(page []byte, next *int64) (keys int64, err error) {
	for {
		entry, rest := element(page, "<Contents>", "</Contents>")
		if entry == nil {
			return keys, nil
		}
		key, _ := element(entry, "<Key>", "</Key>")
		sizeText, _ := element(entry, "<Size>", "</Size>")
		size, sizeErr := strconv.ParseInt(string(sizeText), 10, 64)
		number, ok := c.objects.number(key)
		switch {
		case !ok || number >= c.attempted:
			return 0, fmt.Errorf("the listing holds %.200q, which was never written", key)
		case number < *next:
			return 0, fmt.Errorf("the listing holds %s twice or out of order", key)
		case sizeErr != nil || size != c.objects.size:
			return 0, fmt.Errorf("the listing gives %s a size of %.30q, not %d", key, sizeText, c.objects.size)
		}
		if err := c.checkSkipped(*next, number); err != nil {
			return 0, err
		}
		*next, keys, page = number+1, keys+1, rest
	}
}

// checkSkipped accepts that a listing leaves out the objects from first up to end only if their uploads failed.
func (r *run) checkSkipped(first, end int64) error {
	for number := first; number < end; number++ {
		if !r.failed[number] {
			return fmt.Errorf("the listing lacks %s", r.objects.key(number))
		}
	}
	return nil
}

// continuation returns the token for the next page, which is empty after the last one.
func continuation(page []byte) (string, error) {
	if !bytes.HasSuffix(bytes.TrimSpace(page), []byte("</ListBucketResult>")) {
		return "", errors.New("the answer is not a complete listing")
	}
	if truncated, _ := element(page, "<IsTruncated>", "</IsTruncated>"); string(truncated) != "true" {
		return "", nil
	}
	token, _ := element(page, "<NextContinuationToken>", "</NextContinuationToken>")
	if len(token) == 0 {
		return "", errors.New("a truncated listing has no continuation token")
	}
	return html.UnescapeString(string(token)), nil
}

// element returns what is between the first pair of tags, or nil, and what follows. An XML parser would cost the
// client more than the listing costs the server; this is enough, since text in XML never holds a "<".
func element(text []byte, startTag, endTag string) (inside, rest []byte) {
	_, text, _ = bytes.Cut(text, []byte(startTag))
	inside, rest, found := bytes.Cut(text, []byte(endTag))
	if !found {
		return nil, nil
	}
	return inside, rest
}

func canonicalQuery(query url.Values) string { return strings.ReplaceAll(query.Encode(), "+", "%20") }
