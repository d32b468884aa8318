package openapi

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"path"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Direction says which way a value travels. In a request every field may be left out.
type Direction bool

// The directions.
const (
	Request  Direction = true
	Response Direction = false
)

// Schemas describes Go types as encoding/json writes them.
type Schemas struct {
	// Named has the structs that have been described, for a Document's components.
	Named map[string]*Schema

	home  string
	enums map[reflect.Type][]string
	types map[string]reflect.Type
	err   error
}

// NewSchemas starts a set of schemas. Names from the package at the import path home get no prefix.
func NewSchemas(home string) *Schemas {
	return &Schemas{
		Named: map[string]*Schema{}, home: home, enums: map[reflect.Type][]string{}, types: map[string]reflect.Type{},
	}
}

// Enumerate lists all values of a type, which reflection cannot find.
func Enumerate[T ~string](s *Schemas, values ...T) {
	for _, value := range values {
		s.enums[reflect.TypeFor[T]()] = append(s.enums[reflect.TypeFor[T]()], string(value))
	}
}

// Err reports the first type that could not be described.
func (s *Schemas) Err() error { return s.err }

func (s *Schemas) fail(format string, args ...any) *Schema {
	s.err = cmp.Or(s.err, fmt.Errorf(format, args...))
	return &Schema{}
}

func implements[I any](t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[I]())
}

// Of returns the schema of a type's values that are not nil.
func (s *Schemas) Of(t reflect.Type, direction Direction) *Schema {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return s.Of(t.Elem(), direction)
	case t == reflect.TypeFor[time.Time]():
		return &Schema{Type: "string", Format: "date-time"}
	case implements[encoding.TextMarshaler](t) && !implements[json.Marshaler](t), kind == reflect.String:
		return &Schema{Type: "string", Enum: s.enums[t]}
	case kind >= reflect.Int && kind <= reflect.Uint64:
		return &Schema{Type: "integer", Format: "int64"}
	case implements[json.Marshaler](t), kind == reflect.Interface:
		return &Schema{}
	case kind == reflect.Bool:
		return &Schema{Type: "boolean"}
	case kind == reflect.Float32, kind == reflect.Float64:
		return &Schema{Type: "number"}
	case kind == reflect.Slice && t.Elem() == reflect.TypeFor[byte]():
		return &Schema{Type: "string", Format: "byte"}
	case kind == reflect.Slice, kind == reflect.Array:
		return &Schema{Type: "array", Items: s.orNull(t.Elem(), direction)}
	case kind == reflect.Map:
		return &Schema{Type: "object", Values: s.orNull(t.Elem(), direction)}
	case kind == reflect.Struct:
		return s.ofStruct(t, direction)
	}
	return s.fail("%v cannot be JSON", t)
}

// orNull is Of for a place where nil is written as null.
func (s *Schemas) orNull(t reflect.Type, direction Direction) *Schema {
	schema := s.Of(t, direction)
	if !slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map, reflect.Interface}, t.Kind()) {
		return schema
	}
	if schema.Ref != "" { // A reference can have nothing beside it.
		schema = &Schema{AllOf: []*Schema{schema}}
	}
	schema.Nullable = true
	return schema
}

func (s *Schemas) ofStruct(t reflect.Type, direction Direction) *Schema {
	object := &Schema{Type: "object", Properties: map[string]*Schema{}}
	if t.Name() == "" || strings.Contains(t.Name(), "[") || t.NumField() == 0 {
		s.addFields(object, t, direction)
		return object
	}
	name := capital(t.Name())
	if t.PkgPath() != s.home {
		name = path.Base(t.PkgPath()) + "." + name
	}
	if direction == Request {
		name += "Input"
	}
	if other, seen := s.types[name]; !seen {
		s.types[name], s.Named[name] = t, object // First, since the type may contain itself.
		s.addFields(object, t, direction)
	} else if other != t {
		return s.fail("%v and %v would both be the schema %s", t, other, name)
	}
	return &Schema{Ref: "#/components/schemas/" + name}
}

func capital(name string) string { return strings.ToUpper(name[:1]) + name[1:] }

// addFields leaves a name to the outermost field that has it.
func (s *Schemas) addFields(object *Schema, t reflect.Type, direction Direction) {
	var embedded []reflect.Type
	for field := range t.Fields() {
		tag := strings.Split(field.Tag.Get("json"), ",")
		name := cmp.Or(tag[0], field.Name)
		switch {
		case field.Anonymous && tag[0] == "" && pointee(field.Type).Kind() == reflect.Struct:
			embedded = append(embedded, field.Type)
		case name == "-", !field.IsExported(), object.Properties[name] != nil:
		case slices.Contains(tag[1:], "string"):
			object.Properties[name] = &Schema{Type: "string"}
		case slices.Contains(tag[1:], "omitempty"), slices.Contains(tag[1:], "omitzero"):
			object.Properties[name] = s.Of(field.Type, direction)
		default:
			object.Properties[name] = s.orNull(field.Type, direction)
			if direction == Response {
				object.Required = append(object.Required, name)
			}
		}
	}
	for _, inner := range embedded {
		required := len(object.Required)
		if s.addFields(object, pointee(inner), direction); inner.Kind() == reflect.Pointer {
			object.Required = object.Required[:required]
		}
	}
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}
