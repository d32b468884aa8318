package sql

import (
	"bytes"
	"time"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

func now(t time.Time) *value.Value {
	return new(value.OfTime(t.Truncate(time.Millisecond), value.ToMillisecond))
}

func dateAdd(part value.DatePart) body {
	return func(args []*value.Value, out *value.Value) error { return part.Add(args[0].Int(), args[1], out) }
}

func dateDiff(part value.DatePart) body {
	return func(args []*value.Value, out *value.Value) error {
		*out = value.OfInt(part.Between(args[0], args[1]))
		return nil
	}
}

func extract(part value.DatePart) body {
	return func(args []*value.Value, out *value.Value) error {
		*out = value.OfInt(part.Extract(args[0]))
		return nil
	}
}

// toTimestamp has nothing left to do, since arguments are converted.
func toTimestamp(args []*value.Value, out *value.Value) error {
	*out = *args[0]
	return nil
}

// latestPattern compiles a timestamp's pattern only when it changes.
type latestPattern struct {
	value.Pattern
	text              []byte
	valid, forParsing bool
}

// pattern refuses a constant pattern that is wrong before any record is read.
func (c *compiler) pattern(n *node, forParsing bool) *latestPattern {
	pattern := &latestPattern{forParsing: forParsing}
	if n.constant != nil && n.constant.IsString() {
		if err := pattern.use(n.constant.Bytes); err != nil {
			c.fail(n.at, err)
		}
	}
	return pattern
}

func (l *latestPattern) use(text []byte) error {
	if l.valid && bytes.Equal(l.text, text) {
		return nil
	}
	err := l.Compile(text)
	if err == nil && l.forParsing {
		err = l.CheckForParsing()
	}
	if l.valid = err == nil; l.valid {
		l.text = append(l.text[:0], text...)
	}
	return err
}

func (p *Program) toString(pattern *latestPattern) body {
	return func(args []*value.Value, out *value.Value) error {
		if err := pattern.use(args[1].Bytes); err != nil {
			return err
		}
		text, err := p.scan.Arena.Take(pattern.MaxBytes())
		if err == nil {
			*out = value.OfString(pattern.Append(text, args[0]))
		}
		return err
	}
}

func toTimestampBy(pattern *latestPattern) body {
	return func(args []*value.Value, out *value.Value) error {
		switch err := pattern.use(args[1].Bytes); {
		case err != nil:
			return err
		case args[0].IsBlank():
			*out = value.Value{Kind: value.Null}
		case !pattern.Parse(args[0].Bytes, out):
			return fault.ValueParseFailure.Errorf("%s is not a timestamp of the form %s.",
				args[0].Describe(), args[1].Describe())
		}
		return nil
	}
}
