package yamlfile

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// Error is one mistake in a file.
type Error struct {
	File    string
	Line    int // from 1; 0 if the mistake has no line
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Message
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message)
}

// Enum is a string type with a fixed set of values. A file may spell them in any letter case.
type Enum interface {
	Allowed() []string
}

// Document remembers where a decoded file's values were, so that validation can report lines too.
// A path is keys joined by dots, with list indexes from 0: "rules[2].placements".
type Document struct {
	name  string
	lines map[string]int
}

// Load reads the YAML file at path into target, as Decode does.
func Load[T any](path string, target *T) (*Document, error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, err
	}
	return decodeYAML(path, text, reflect.ValueOf(target).Elem())
}

// Decode reads one YAML document into target; messages call it name. What the document leaves out keeps the value
// that it had, so set defaults first. The error joins an *Error for each mistake.
//
// Target may hold strings, booleans, numbers, time.Duration, Enum and encoding.TextUnmarshaler types, and pointers,
// slices, string-keyed maps and structs of them. A struct's keys are its fields with a `yaml:"key"` tag;
// `yaml:"key,required"` must be present, and `yaml:",inline"` adds the keys of a nested struct. A struct with keys
// and an UnmarshalText method may be written either way.
func Decode[T any](name string, data []byte, target *T) (*Document, error) {
	text, err := DecodeText(name, data)
	if err != nil {
		return nil, err
	}
	return decodeYAML(name, text, reflect.ValueOf(target).Elem())
}

func decodeYAML(name string, text []byte, target reflect.Value) (*Document, error) {
	root, err := parse(name, text)
	if err != nil {
		return nil, err
	}
	d := decoder{document: &Document{name: name, lines: map[string]int{"": root.Line}}}
	d.decode(root, "", target)
	if len(d.mistakes) > 0 {
		return nil, errors.Join(d.mistakes...)
	}
	return d.document, nil
}

// Has reports whether the file mentions path.
func (d *Document) Has(path string) bool {
	_, found := d.lines[path]
	return found
}

// Line returns the line of path or, if the file leaves it out, of the nearest thing that would enclose it.
func (d *Document) Line(path string) int {
	for path != "" && !d.Has(path) {
		path = path[:max(strings.LastIndexAny(path, ".["), 0)]
	}
	return d.lines[path]
}

// Errorf returns an *Error that reads "file:line: path: message".
func (d *Document) Errorf(path, format string, args ...any) error {
	return d.errorAt(d.Line(path), path, fmt.Sprintf(format, args...))
}

func (d *Document) errorAt(line int, path, message string) error {
	if path != "" {
		message = path + ": " + message
	}
	return &Error{File: d.name, Line: line, Message: message}
}
