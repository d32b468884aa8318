package yamlfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// maxValues, maxExpandedSize and maxDepth count every use of an alias, which is what stops an alias bomb.
	maxValues       = 200_000
	maxExpandedSize = 8 * MaxFileSize
	maxDepth        = 32
	maxKeyLength    = 1024
	maxMistakes     = 10

	nullTag   = "!!null"
	mergeTag  = "!!merge"
	binaryTag = "!!binary"
)

// decoder walks a parsed document and its target side by side. The library's own decoding loses the lines of
// UnmarshalText errors, and quietly converts between types.
type decoder struct {
	document *Document
	mistakes []error

	values, size, depth int
	stopped             bool
}

// entry is a key and its value.
type entry struct{ key, value *yaml.Node }

func (d *decoder) fail(line int, path, format string, args ...any) {
	if d.stopped {
		return
	}
	d.mistakes = append(d.mistakes, d.document.errorAt(line, path, fmt.Sprintf(format, args...)))
	d.stopped = len(d.mistakes) == maxMistakes
}

// visit counts a node against the limits and follows it if it is an alias. It returns nil once decoding has stopped.
func (d *decoder) visit(node *yaml.Node) *yaml.Node {
	line := node.Line
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	d.values++
	d.size += len(node.Value)
	switch {
	case d.depth > maxDepth:
		d.fail(line, "", "values are nested too deeply, or an alias refers to itself; allowed: %d levels", maxDepth)
		d.stopped = true
	case d.values > maxValues || d.size > maxExpandedSize:
		d.fail(line, "", "the file holds too much once its aliases are expanded; allowed: %d keys and values, %dMiB",
			maxValues, maxExpandedSize>>20)
		d.stopped = true
	}
	if d.stopped {
		return nil
	}
	return node
}

func (d *decoder) decode(node *yaml.Node, path string, target reflect.Value) {
	d.depth++
	defer func() { d.depth-- }()
	line := node.Line
	if node = d.visit(node); node == nil {
		return
	}
	if node.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(node.Tag, "!!") {
		d.fail(line, path, "%s is a YAML tag; allowed: a value that starts with ! inside quotes", quote(node.Tag))
		return
	}
	for target.Kind() == reflect.Pointer {
		if target.IsNil() {
			target.Set(reflect.New(target.Type().Elem()))
		}
		target = target.Elem()
	}
	isScalar := takesScalar(target.Type())
	switch kind := target.Kind(); {
	case node.Kind == yaml.ScalarNode && !isNull(node) && isScalar:
		if err := setScalar(node, target); err != nil {
			d.fail(line, path, "%v", err)
		}
	case hasKeys(target.Type()) && (node.Kind == yaml.MappingNode || isEmptySection(node, path, isScalar)):
		d.decodeStruct(node, path, target)
	case kind == reflect.Map && !isScalar && (node.Kind == yaml.MappingNode || isEmptySection(node, path, isScalar)):
		d.decodeMap(node, path, target)
	case kind == reflect.Slice && !isScalar && (node.Kind == yaml.SequenceNode || isNull(node)):
		d.decodeList(node, path, target)
	default:
		d.fail(line, path, "found %s; allowed: %s", describeNode(node), describeType(target.Type()))
	}
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == nullTag }

// isEmptySection is true of a key with nothing under it, as when all its lines are commented out.
// An empty list item or an empty single value is more likely a slip.
func isEmptySection(node *yaml.Node, path string, isScalar bool) bool {
	return isNull(node) && !isScalar && !strings.HasSuffix(path, "]")
}

func (d *decoder) decodeList(node *yaml.Node, path string, target reflect.Value) {
	target.SetZero()
	for i, item := range node.Content {
		if d.stopped {
			return
		}
		itemPath := fmt.Sprintf("%s[%d]", path, i)
		d.document.lines[itemPath] = item.Line
		target.Grow(1)
		target.SetLen(i + 1)
		d.decode(item, itemPath, target.Index(i))
	}
}

func (d *decoder) decodeMap(node *yaml.Node, path string, target reflect.Value) {
	target.Set(reflect.MakeMap(target.Type()))
	for _, entry := range d.entries(node, path) {
		key, value := reflect.New(target.Type().Key()).Elem(), reflect.New(target.Type().Elem()).Elem()
		if err := setScalar(entry.key, key); err != nil {
			d.fail(entry.key.Line, path, "%v", err)
			continue
		}
		if target.MapIndex(key).IsValid() { // two spellings of one Enum value
			d.fail(entry.key.Line, path, "key %s appears twice; allowed: each key once", quote(entry.key.Value))
		}
		d.decodeEntry(entry, path, value)
		target.SetMapIndex(key, value)
	}
}

func (d *decoder) decodeStruct(node *yaml.Node, path string, target reflect.Value) {
	fields := fieldsOf(target.Type())
	mistakesBefore := len(d.mistakes)
	for _, entry := range d.entries(node, path) {
		i := slices.IndexFunc(fields, func(f field) bool { return f.key == entry.key.Value })
		if i < 0 {
			keys := keysOf(fields)
			d.fail(entry.key.Line, path, "unknown key %s%s; allowed: %s",
				quote(entry.key.Value), suggest(entry.key.Value, keys), strings.Join(keys, ", "))
			continue
		}
		d.decodeEntry(entry, path, target.FieldByIndex(fields[i].index))
	}
	if len(d.mistakes) > mistakesBefore {
		return // a misspelled key would be reported again as a missing one
	}
	for _, field := range fields {
		if field.required && !d.document.Has(join(path, field.key)) {
			d.fail(d.document.Line(path), path, "key %q is missing; allowed for it: %s",
				field.key, describeType(target.FieldByIndex(field.index).Type()))
		}
	}
}

func (d *decoder) decodeEntry(entry entry, parent string, target reflect.Value) {
	path := join(parent, entry.key.Value)
	d.document.lines[path] = entry.key.Line
	d.decode(entry.value, path, target)
}

// entries lists a mapping's own keys, and then those merged in with "<<" that it does not override.
func (d *decoder) entries(mapping *yaml.Node, path string) []entry {
	var own, merged []entry
	lines := map[string]int{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key := d.visit(pair[0])
		if key == nil {
			return nil
		}
		switch first, seen := lines[key.Value]; {
		case key.Kind != yaml.ScalarNode || len(key.Value) > maxKeyLength:
			d.fail(key.Line, path, "found %s as a key; allowed: a name of up to %d bytes", describeNode(key), maxKeyLength)
		case seen:
			d.fail(key.Line, path, "key %s is already on line %d; allowed: each key once", quote(key.Value), first)
			continue
		case key.ShortTag() == mergeTag:
			merged = d.mergedEntries(pair[1], path)
		default:
			own = append(own, entry{key, pair[1]})
		}
		lines[key.Value] = key.Line
	}
	for _, entry := range merged {
		if _, seen := lines[entry.key.Value]; !seen {
			lines[entry.key.Value] = entry.key.Line
			own = append(own, entry)
		}
	}
	return own
}

func (d *decoder) mergedEntries(source *yaml.Node, path string) []entry {
	d.depth++
	defer func() { d.depth-- }()
	line := source.Line
	if source = d.visit(source); source == nil {
		return nil
	}
	if source.Kind == yaml.MappingNode {
		return d.entries(source, path)
	}
	if source.Kind != yaml.SequenceNode {
		d.fail(line, path, `found %s after "<<"; allowed: an alias of keys and values`, describeNode(source))
	}
	var merged []entry
	for _, item := range source.Content {
		merged = append(merged, d.mergedEntries(item, path)...)
	}
	return merged
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}
