package yamlfile

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
)

// field is a struct field that a file can set.
type field struct {
	key      string
	index    []int
	required bool
}

func fieldsOf(structure reflect.Type) []field {
	var fields []field
	for i := range structure.NumField() {
		member := structure.Field(i)
		tag := strings.Split(member.Tag.Get("yaml"), ",")
		key, options := tag[0], tag[1:]
		switch {
		case slices.Contains(options, "inline"):
			for _, nested := range fieldsOf(member.Type) {
				nested.index = append([]int{i}, nested.index...)
				fields = append(fields, nested)
			}
		case key != "" && key != "-" && member.IsExported():
			fields = append(fields, field{key: key, index: []int{i}, required: slices.Contains(options, "required")})
		}
	}
	return fields
}

func keysOf(fields []field) []string {
	keys := make([]string, len(fields))
	for i, field := range fields {
		keys[i] = field.key
	}
	return keys
}

func hasKeys(t reflect.Type) bool { return t.Kind() == reflect.Struct && len(fieldsOf(t)) > 0 }

// takesScalar reports whether the type can be written as a single value.
func takesScalar(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Struct, reflect.Map, reflect.Slice:
		return readsText(t)
	default:
		return true
	}
}

func readsText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}
