package object

import (
	"strings"
	"time"
)

func preconditionFailed() error {
	return refuse(ErrPreconditionFailed, "A condition of the request does not hold.")
}

func overwriteDenied() error {
	return refuse(ErrAccessDenied, "The object exists, and overwriting it is not allowed.")
}

// Check returns ErrPreconditionFailed, ErrNotModified or nil, in HTTP's order of precedence.
func (c ReadConditions) Check(e *Entry) error {
	modified := e.Modified.Truncate(time.Second)
	if c.IfMatch != "" && !matchesETag(c.IfMatch, e.ETag) ||
		c.IfMatch == "" && !c.IfUnmodifiedSince.IsZero() && modified.After(c.IfUnmodifiedSince) {
		return preconditionFailed()
	}
	if c.IfNoneMatch != "" && matchesWeakly(c.IfNoneMatch, e.ETag) ||
		c.IfNoneMatch == "" && !c.IfModifiedSince.IsZero() && !modified.After(c.IfModifiedSince) {
		return refuse(ErrNotModified, "The object has not changed.")
	}
	return nil
}

func confirm(guard Guard, overwrites bool) error {
	if guard == nil {
		return nil
	}
	return guard.Confirm(overwrites)
}

func (h keyHead) exists() bool { return h.current != nil && !h.current.DeleteMarker }

// occupied reports whether a new version would hide or replace an object.
func (h keyHead) occupied() bool { return h.exists() || h.replaced != nil && !h.replaced.DeleteMarker }

// enforce is the check under the latch. The guard comes first, since the other answers tell about the object.
func (c WriteConditions) enforce(head keyHead) error {
	if err := confirm(c.Guard, head.occupied()); err != nil {
		return err
	}
	return c.check(head)
}

func (c WriteConditions) refuseNothing() bool {
	return c.IfMatch == "" && c.IfNoneMatch == "" && !c.NoOverwrite
}

func (c WriteConditions) check(head keyHead) error {
	switch exists := head.exists(); {
	case c.NoOverwrite && head.occupied():
		return overwriteDenied()
	case c.IfMatch != "" && !exists:
		return noSuchKey()
	case c.IfMatch != "" && !matchesETag(c.IfMatch, head.current.ETag),
		c.IfNoneMatch != "" && exists && matchesWeakly(c.IfNoneMatch, head.current.ETag):
		return preconditionFailed()
	}
	return nil
}

// check compares a delete's conditions with what it would delete. A delete marker has no ETag and no size.
func (r *DeleteRequest) check(v *version) error {
	if r.IfMatch != "" && !matchesETag(r.IfMatch, v.ETag) ||
		r.IfSize != nil && *r.IfSize != v.Size ||
		!r.IfModified.IsZero() && r.IfModified.Unix() != v.Modified.Unix() {
		return preconditionFailed()
	}
	return nil
}

func matchesETag(list, etag string) bool {
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item == "*" || etag != "" && unquote(item) == etag {
			return true
		}
	}
	return false
}

// matchesWeakly is the comparison of If-None-Match, for which a cache may have marked the ETag as weak.
func matchesWeakly(list, etag string) bool {
	return matchesETag(strings.ReplaceAll(list, `W/"`, `"`), etag)
}

func unquote(etag string) string { return strings.Trim(etag, `"`) }
