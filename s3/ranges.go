package s3

import (
	"math"
	"strconv"
	"strings"

	"sgd/internal/object"
)

// parseRange reads one range of bytes. It is nil for anything else, which a read ignores as HTTP allows.
func parseRange(header string) *object.Range {
	unit, spec, _ := strings.Cut(header, "=")
	from, to, dashed := strings.Cut(strings.TrimSpace(spec), "-")
	if !dashed || !strings.EqualFold(unit, "bytes") {
		return nil
	}
	first, firstOK := parsePosition(from)
	last, lastOK := parsePosition(to)
	if !firstOK || !lastOK || first < 0 && last < 0 || last >= 0 && last < first {
		return nil
	}
	return &object.Range{First: first, Last: last}
}

// parsePosition gives -1 for empty text. A number too large to hold is past the end of any object.
func parsePosition(text string) (int64, bool) {
	if text == "" {
		return -1, true
	}
	if strings.Trim(text, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return math.MaxInt64, true
	}
	return n, true
}

func contentRange(span object.Span, size int64) string {
	return "bytes " + strconv.FormatInt(span.Offset, 10) + "-" + strconv.FormatInt(span.Offset+span.Length-1, 10) +
		"/" + strconv.FormatInt(size, 10)
}
