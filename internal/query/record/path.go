package record

import (
	"bytes"
	"strconv"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// StepKind says how a step chooses.
type StepKind uint8

// The kinds of steps. The wildcards occur only in Scan.From.
const (
	ByName      StepKind = iota // .name, in any case
	ByExactName                 // ."name" or ['name']
	ByIndex                     // [0]
	EachMember                  // .*
	EachItem                    // [*]
)

// Step leads into an object or an array.
type Step struct {
	Kind  StepKind
	Index int
	Name  []byte
}

// Path leads from a record to a value. Without steps it is the record itself.
type Path struct {
	Steps []Step
	At    fault.Position
}

// IsName reports whether the step chooses by name.
func (s *Step) IsName() bool { return s.Kind <= ByExactName }

// Matches reports whether the step chooses a field of this name.
func (s *Step) Matches(name []byte) bool {
	return s.Kind == ByName && bytes.EqualFold(s.Name, name) || s.Kind == ByExactName && bytes.Equal(s.Name, name)
}

// MatchesJSON is Matches for the inside of a JSON string.
func (s *Step) MatchesJSON(name []byte) bool {
	if bytes.IndexByte(name, '\\') < 0 {
		return s.Matches(name)
	}
	var room [128]byte
	return s.Matches(value.AppendUnescaped(room[:0], name))
}

// Position reads a name such as _1 as the number of a column.
func (s *Step) Position() (number int, is bool) {
	digits, is := bytes.CutPrefix(s.Name, []byte("_"))
	n, err := strconv.ParseUint(string(digits), 10, 31)
	return int(n), is && err == nil
}

// AppendPositionName appends the name of a column that has no other. Columns count from 0 here.
func AppendPositionName(name []byte, column int) []byte {
	return strconv.AppendInt(append(name, '_'), int64(column)+1, 10)
}

// Ambiguous is the error of a step that matches two fields.
func (s *Step) Ambiguous() error {
	if s.Kind == ByExactName {
		return fault.AmbiguousFieldName.Errorf("More than one field is named %.64q.", s.Name)
	}
	return fault.AmbiguousFieldName.Errorf(
		"More than one field matches %.64q. In double quotes, a name matches only in its own case.", s.Name)
}

// Follow takes steps from a value in valid JSON. Where they lead nowhere, the result is MISSING.
func Follow(json []byte, steps []Step, arena *value.Arena, out *value.Value) (err error) {
	for i := 0; i < len(steps) && json != nil; i++ {
		if json, err = steps[i].take(json); err != nil {
			return err
		}
	}
	if json == nil {
		*out = value.Value{}
		return nil
	}
	return value.FromJSON(json, arena, out)
}

func (s *Step) take(json []byte) (found []byte, err error) {
	switch c := value.Items(json); {
	case s.IsName() && json[0] == '{':
		for c.Next() {
			if !s.MatchesJSON(c.Name) {
				continue
			}
			if found != nil {
				return nil, s.Ambiguous()
			}
			found = c.Item
		}
	case s.Kind == ByIndex && json[0] == '[':
		for i := 0; c.Next(); i++ {
			if i == s.Index {
				return c.Item, nil
			}
		}
	}
	return found, nil
}

// VisitMembers shows the members of an object as fields. MISSING has none, and any other value is one, named _1.
// Each member is decoded into room.
func VisitMembers(v *value.Value, arena *value.Arena, room *value.Value, visit Visitor) error {
	switch v.Kind {
	case value.Missing:
		return nil
	case value.Object:
	default:
		return visit([]byte("_1"), v)
	}
	for c := value.Items(v.Bytes); c.Next(); {
		name, err := value.Unescape(c.Name, arena)
		if err == nil {
			err = value.FromJSON(c.Item, arena, room)
		}
		if err == nil {
			err = visit(name, room)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
