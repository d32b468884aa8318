package xmldoc

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
)

// Element is an element of a document that is being read. A nil Element is an absent one: it has no children and
// zero values. Faults are collected, and Read returns the first.
type Element struct {
	name     string
	text     []byte
	children []*Element
	fault    *error

	asked, textRead, skipped bool
}

// Failf records a fault.
func (e *Element) Failf(format string, args ...any) {
	if e != nil && *e.fault == nil {
		*e.fault = fmt.Errorf("%s %s", e.name, fmt.Sprintf(format, args...))
	}
}

// All returns the children that have a name.
func (e *Element) All(name string) []*Element {
	if e == nil {
		return nil
	}
	var found []*Element
	for _, child := range e.children {
		if child.name == name {
			child.asked = true
			found = append(found, child)
		}
	}
	return found
}

// Child returns the one child that has a name, or nil.
func (e *Element) Child(name string) *Element {
	found := e.All(name)
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 {
		e.Failf("has more than one %s", name)
	}
	return found[0]
}

// Need is Child for a child that must be there if e is.
func (e *Element) Need(name string) *Element {
	child := e.Child(name)
	if child == nil {
		e.Failf("needs %s", name)
	}
	return child
}

// Len is the number of children.
func (e *Element) Len() int {
	if e == nil {
		return 0
	}
	return len(e.children)
}

// Skip accepts whatever else the element holds, and reports whether it is there.
func (e *Element) Skip() bool {
	if e != nil {
		e.skipped = true
	}
	return e != nil
}

// Text is the element's text, white space included.
func (e *Element) Text() string {
	if e == nil {
		return ""
	}
	e.textRead = true
	return string(e.text)
}

// Word is the element's text without white space around it.
func (e *Element) Word() string { return strings.TrimSpace(e.Text()) }

// Words returns the Word of each child that has a name.
func (e *Element) Words(name string) []string {
	var words []string
	for _, child := range e.All(name) {
		words = append(words, child.Word())
	}
	return words
}

// OneOf is Word for an element that has a fixed set of values.
func (e *Element) OneOf(values ...string) string {
	word := e.Word()
	for _, value := range values {
		if word == value {
			return value
		}
	}
	e.Failf("must be %s", strings.Join(values, " or "))
	return ""
}

// Bool reads true or false, in either case.
func (e *Element) Bool() bool {
	word := strings.ToLower(e.Word())
	if word != "true" && word != "false" {
		e.Failf("must be true or false")
	}
	return word == "true"
}

// Int reads a number of 32 bits.
func (e *Element) Int() int { return int(e.number(32)) }

// Int64 reads a number of 64 bits.
func (e *Element) Int64() int64 { return e.number(64) }

func (e *Element) number(bits int) int64 {
	n, err := strconv.ParseInt(e.Word(), 10, bits)
	if err != nil {
		e.Failf("must be a whole number of %d bits", bits)
		return 0
	}
	return n
}

// Optional returns nil for an absent element, and otherwise what read makes of it.
func Optional[T any](e *Element, read func(*Element) T) *T {
	if e == nil {
		return nil
	}
	return new(read(e))
}

func (e *Element) hasText() bool { return len(bytes.TrimSpace(e.text)) > 0 }

func (e *Element) checkAllRead() {
	if e.skipped {
		return
	}
	if !e.textRead && e.hasText() {
		e.Failf("cannot hold text")
	}
	for _, child := range e.children {
		if !child.asked {
			e.Failf("cannot hold %.64q", child.name)
			return
		}
		child.checkAllRead()
	}
}
