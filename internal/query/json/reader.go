// Package json reads and writes records as JSON. A document of any size is streamed: only the records, which are
// where the path after FROM leads, need to fit in memory.
package json

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/text"
	"sgd/internal/query/value"
)

type reader struct {
	window *text.Window
	scan   *record.Scan
	// lineStart is the offset after the last line feed between values.
	lineStart int64

	record        []byte // nil if it is absent
	found         [][]byte
	whole, member value.Value
}

// Read emits the records of a sequence of JSON values.
func Read(window *text.Window, scan *record.Scan) error {
	r := &reader{window: window, scan: scan, found: make([][]byte, len(scan.Paths))}
	scan.Fields = r.visitFields
	if err := window.EnterRange([]byte("\n")); err != nil {
		return err
	}
	for r.lineStart = window.Offset; !window.Beyond(r.lineStart); {
		if _, err := r.peek(); err != nil || len(window.Data) == 0 || window.Beyond(r.lineStart) {
			return err
		}
		if err := r.walk(scan.From, 0); err != nil {
			return err
		}
	}
	return nil
}

// peek skips white space and returns the next byte, which is 0 at the end.
func (r *reader) peek() (byte, error) {
	for w := r.window; ; {
		for ; len(w.Data) > 0; w.Advance(1) {
			if b := w.Data[0]; !isSpace(b) {
				return b, nil
			} else if b == '\n' {
				r.lineStart = w.Offset + 1
			}
		}
		if w.Ended {
			return 0, nil
		}
		if err := w.Fill(); err != nil {
			return 0, err
		}
	}
}

// take consumes a whole value, which is valid until the window is next filled.
func (r *reader) take(depth int) ([]byte, error) {
	for w := r.window; ; {
		c := checker{data: w.Data, ended: w.Ended}
		end := c.value(0, depth)
		switch {
		case end > record.MaxBytes:
			return nil, text.ErrTooLong(w.Offset)
		case c.problem == none:
			json := w.Data[:end]
			w.Advance(end)
			return json, nil
		case c.problem == tooDeep:
			return nil, r.errTooDeep(end)
		case c.problem == malformed || w.Ended:
			return nil, r.errSyntax(end)
		}
		if err := w.Fill(); err != nil {
			return nil, err
		}
	}
}

func (r *reader) errTooDeep(at int) error {
	return fault.JSONParsingError.Errorf("At byte %d, the JSON nests more than %d deep.",
		r.window.Offset+int64(at), MaxDepth)
}

func (r *reader) errSyntax(at int) error {
	w := r.window
	if at >= len(w.Data) {
		return fault.JSONParsingError.Errorf("The JSON ends inside a value, at byte %d.", w.Offset+int64(at))
	}
	return fault.JSONParsingError.Errorf("At byte %d, %.16q is not valid JSON.", w.Offset+int64(at), w.Data[at:])
}

// walk emits what steps lead to from the next value, and an absent record if that is nothing.
func (r *reader) walk(steps []record.Step, depth int) error {
	first, err := r.peek()
	if err != nil {
		return err
	}
	if len(steps) == 0 {
		json, err := r.take(depth)
		if err != nil {
			return err
		}
		return r.emit(json)
	}
	matches, step := 0, &steps[0]
	if (step.Kind == record.ByIndex || step.Kind == record.EachItem) == (first == '[') && (first == '[' || first == '{') {
		err = r.descend(depth, step, func(chosen bool) error {
			if !chosen {
				return r.skip(depth + 1)
			}
			if matches++; matches > 1 && step.IsName() {
				return step.Ambiguous()
			}
			return r.walk(steps[1:], depth+1)
		})
	} else {
		err = r.skip(depth)
	}
	if err != nil || matches > 0 {
		return err
	}
	return r.emit(nil)
}

// skip passes a value of any size.
func (r *reader) skip(depth int) error {
	first, err := r.peek()
	switch {
	case err != nil:
	case first == '[' || first == '{':
		err = r.descend(depth, &record.Step{Kind: record.EachItem}, func(bool) error { return r.skip(depth + 1) })
	default:
		_, err = r.take(depth)
	}
	return err
}

// descend streams through the array or object that comes next. Each call of consume must consume one value.
func (r *reader) descend(depth int, step *record.Step, consume func(chosen bool) error) error {
	if depth >= MaxDepth {
		return r.errTooDeep(0)
	}
	closing := r.window.Data[0] + 2 // both kinds of bracket are two apart
	r.window.Advance(1)
	for i := 0; ; i++ {
		next, err := r.peek()
		if err == nil && next == closing {
			r.window.Advance(1)
			return nil
		}
		if err == nil && i > 0 {
			err = r.expect(',')
		}
		chosen := step.Kind >= record.EachMember || step.Kind == record.ByIndex && step.Index == i
		if err == nil && closing == '}' {
			chosen, err = r.name(step)
		}
		if err == nil {
			err = consume(chosen)
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) expect(wanted byte) error {
	next, err := r.peek()
	if err != nil {
		return err
	}
	if next != wanted {
		return r.errSyntax(0)
	}
	r.window.Advance(1)
	return nil
}

// name reads up to a member's value, and reports whether the step chooses it.
func (r *reader) name(step *record.Step) (chosen bool, err error) {
	if next, err := r.peek(); err != nil {
		return false, err
	} else if next != '"' {
		return false, r.errSyntax(0)
	}
	quoted, err := r.take(0)
	if err != nil {
		return false, err
	}
	chosen = !step.IsName() || step.MatchesJSON(quoted[1:len(quoted)-1])
	return chosen, r.expect(':')
}

func (r *reader) emit(json []byte) error {
	r.record, r.scan.Absent = json, json == nil
	isObject := json != nil && json[0] == '{'
	if isObject && len(r.found) > 0 {
		if err := r.findMembers(); err != nil {
			return err
		}
	}
	for i := range r.scan.Paths {
		from, steps := json, r.scan.Paths[i].Steps
		if isObject && len(steps) > 0 {
			from, steps = r.found[i], steps[1:]
		}
		if err := record.Follow(from, steps, r.scan.Arena, &r.scan.Values[i]); err != nil {
			return err
		}
	}
	return r.scan.Emit()
}

// findMembers takes the first step of all paths in one pass over the record.
func (r *reader) findMembers() error {
	clear(r.found)
	for c := value.Items(r.record); c.Next(); {
		name, err := value.Unescape(c.Name, r.scan.Arena)
		if err != nil {
			return err
		}
		for i := range r.found {
			steps := r.scan.Paths[i].Steps
			if len(steps) == 0 || !steps[0].Matches(name) {
				continue
			}
			if r.found[i] != nil {
				return steps[0].Ambiguous()
			}
			r.found[i] = c.Item
		}
	}
	return nil
}

func (r *reader) visitFields(visit record.Visitor) error {
	if err := record.Follow(r.record, nil, r.scan.Arena, &r.whole); err != nil {
		return err
	}
	return record.VisitMembers(&r.whole, r.scan.Arena, &r.member, visit)
}
