package value

import (
	"bytes"
	"cmp"
	"slices"
)

// Relation is how one value stands to another. Each is one bit, so that an operator is a set of them.
type Relation uint8

// The relations.
const (
	Less Relation = 1 << iota
	Equal
	Greater
	// Unordered is that of NaN to any number.
	Unordered
	// Unlike is that of values of different types, and of arrays or objects that differ.
	Unlike
	// Unconvertible is that of text to a type that it does not spell.
	Unconvertible
	// Unknown is that of NULL and MISSING to anything.
	Unknown

	// Ordered is the relations of values that have an order.
	Ordered = Less | Equal | Greater
)

func relationOf(sign int) Relation { return 1 << uint(sign+1) }

// Compare relates a to b. Text takes the other's type, and so does any string beside a timestamp.
func Compare(a, b *Value) Relation {
	switch {
	case a.Kind == Int && b.Kind == Int:
		return relationOf(cmp.Compare(a.number, b.number))
	case a.IsString() && b.IsString():
		return relationOf(bytes.Compare(a.Bytes, b.Bytes))
	case a.IsNumber() && b.IsNumber():
		return compareNumbers(a, b)
	case a.IsUnknown() || b.IsUnknown():
		return Unknown
	case a.IsString():
		return compareString(a, b)
	case b.IsString():
		return compareString(b, a).Reversed()
	case a.Kind != b.Kind:
		return Unlike
	case a.IsNested():
		return compareNested(a.Bytes, b.Bytes)
	}
	return compareInstants(a, b)
}

// Reversed swaps Less and Greater.
func (r Relation) Reversed() Relation { return r&^(Less|Greater) | r&Less<<2 | r&Greater>>2 }

// compareInstants serves timestamps and bools.
func compareInstants(a, b *Value) Relation {
	return relationOf(cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.scale, b.scale)))
}

func compareNumbers(a, b *Value) Relation {
	if a.Kind != Float && b.Kind != Float {
		return relationOf(compareDecimals(a, b))
	}
	switch x, y := a.Float(), b.Float(); {
	case x < y:
		return Less
	case x > y:
		return Greater
	case x == y:
		return Equal
	}
	return Unordered
}

func compareString(text, other *Value) Relation {
	var converted Value
	switch {
	case other.Kind == Timestamp:
		if ParseTimestamp(text.Bytes, &converted) {
			return compareInstants(&converted, other)
		}
	case text.Kind != Text || other.IsNested():
		return Unlike
	case other.Kind == Bool:
		if parseBool(text.Bytes, &converted) {
			return compareInstants(&converted, other)
		}
	case ParseNumber(text.Bytes, &converted):
		return compareNumbers(&converted, other)
	}
	if text.IsBlank() {
		return Unknown
	}
	return Unconvertible
}

func compareNested(a, b []byte) Relation {
	if sameJSON(a, b) {
		return Equal
	}
	return Unlike
}

// sameJSON ignores the spelling of numbers and strings, and the order of an object's members.
func sameJSON(a, b []byte) bool {
	switch {
	case bytes.Equal(a, b):
		return true
	case a[0] == '[' && b[0] == '[':
		return sameArrays(Items(a), Items(b))
	case a[0] == '{' && b[0] == '{':
		return sameObjects(a, b)
	}
	var x, y Value
	return FromJSON(a, nil, &x) == nil && FromJSON(b, nil, &y) == nil && !x.IsNested() && Compare(&x, &y) == Equal
}

func sameArrays(a, b Cursor) bool {
	for a.Next() {
		if !b.Next() || !sameJSON(a.Item, b.Item) {
			return false
		}
	}
	return !b.Next()
}

func sameObjects(a, b []byte) bool {
	return slices.EqualFunc(sortedMembers(a), sortedMembers(b), func(i, j int32) bool {
		x, y := memberAt(a, i), memberAt(b, j)
		return compareNames(x.Name, y.Name) == 0 && sameJSON(x.Item, y.Item)
	})
}

// sortedMembers gives offsets, which take less memory than the object does.
func sortedMembers(object []byte) (offsets []int32) {
	for c, at := Items(object), 1; c.Next(); at = c.at {
		offsets = append(offsets, int32(at+bytes.IndexByte(object[at:], '"')))
	}
	name := func(at int32) []byte { return object[at+1 : endOfString(object, int(at))-1] }
	slices.SortStableFunc(offsets, func(i, j int32) int { return compareNames(name(i), name(j)) })
	return offsets
}

func memberAt(object []byte, at int32) Cursor {
	c := Cursor{json: object, at: int(at)}
	c.Next()
	return c
}

func compareNames(a, b []byte) int {
	var roomA, roomB [64]byte
	return bytes.Compare(AppendUnescaped(roomA[:0], a), AppendUnescaped(roomB[:0], b))
}
