package parquet

import (
	"unicode/utf8"

	"sgd/internal/query/budget"
	"sgd/internal/query/value"
)

const (
	// MaxDepth bounds how deeply a schema nests.
	MaxDepth = 64
	// memoryPerNode covers a node, and its column's entry in a row group.
	memoryPerNode = 512
)

// physical is how a value is stored.
type physical int64

const (
	booleanType physical = iota
	int32Stored
	int64Stored
	int96Stored
	floatStored
	doubleStored
	byteArray
	fixedArray

	groupType physical = -1
)

// logical is what a value or a group means.
type logical uint8

const (
	plainMeaning logical = iota
	stringMeaning
	unsignedMeaning
	decimalMeaning
	dateMeaning
	timeMeaning
	timestampMeaning
	uuidMeaning
	float16Meaning
	listMeaning
	mapMeaning
)

const (
	required = iota
	optional
	repeated
)

// node is a group or a column of the schema.
type node struct {
	name       []byte
	repetition int64
	physical   physical
	width      int // of a value in bytes; 0 for a byte array
	logical    logical
	scale      int64           // of a decimal
	unit       value.Precision // of a time

	children []*node
	// definition and repeats are the levels that a value has if it is present at this node, and if it repeats here.
	definition, repeats uint32
	// firstColumn is the index of the column, or of the first one under the group.
	firstColumn int
}

// schemaBuilder makes a tree of the flat list in the footer.
type schemaBuilder struct {
	root    *node
	open    []openGroup
	columns int
}

type openGroup struct {
	*node
	lacking int64
}

func (b *schemaBuilder) add(t *thrift, memory *budget.Account) error {
	if err := memory.Reserve(memoryPerNode); err != nil {
		return err
	}
	n, children := readNode(t)
	n.firstColumn = b.columns
	switch {
	case t.err != nil:
		return nil //nolint:nilerr // the footer's reader reports it
	case b.root == nil:
		b.root = n
	case len(b.open) == 0:
		return damaged("its schema has more elements than its root holds")
	default:
		if err := b.attach(n, children); err != nil {
			return err
		}
	}
	if children > 0 {
		if n.physical, b.open = groupType, append(b.open, openGroup{n, children}); len(b.open) > MaxDepth {
			return damaged("its schema nests more than %d deep", MaxDepth)
		}
	}
	for len(b.open) > 0 && b.open[len(b.open)-1].lacking == 0 {
		b.open = b.open[:len(b.open)-1]
	}
	return nil
}

func (b *schemaBuilder) attach(n *node, children int64) error {
	parent := &b.open[len(b.open)-1]
	parent.children, parent.lacking = append(parent.children, n), parent.lacking-1
	n.definition, n.repeats = parent.definition, parent.repeats
	if n.repetition != required {
		n.definition++
	}
	if n.repetition == repeated {
		n.repeats++
	}
	switch {
	case !utf8.Valid(n.name) || n.repetition < required || n.repetition > repeated:
		return damaged("the schema's element %.64q is not valid", n.name)
	case children > 0:
		return nil
	case n.physical < booleanType || n.physical > fixedArray || n.physical == fixedArray && n.width <= 0:
		return damaged("the column %.64q has no valid type", n.name)
	case n.physical != fixedArray:
		n.width = [...]int{1, 4, 8, 12, 4, 8, 0}[n.physical]
	}
	b.columns++
	return nil
}

func readNode(t *thrift) (n *node, children int64) {
	n = &node{physical: groupType}
	t.fields(func(id int64) {
		switch id {
		case 1:
			n.physical = physical(t.int())
		case 2:
			n.width = int(int32(t.int()))
		case 3:
			n.repetition = t.int()
		case 4:
			n.name = t.bytes()
		case 5:
			children = t.int()
		case 6:
			n.setConvertedType(t.int())
		case 7:
			n.scale = t.int()
		case 10:
			t.fields(func(id int64) { n.readLogicalType(t, id) })
		}
	})
	return n, children
}

// setConvertedType reads the older annotation. The newer one comes later in an element, and so wins.
func (n *node) setConvertedType(converted int64) {
	switch converted {
	case 0, 4, 19: // UTF8, ENUM, JSON
		n.logical = stringMeaning
	case 1, 2: // MAP, MAP_KEY_VALUE
		n.logical = mapMeaning
	case 3:
		n.logical = listMeaning
	case 5:
		n.logical = decimalMeaning
	case 6:
		n.logical = dateMeaning
	case 7:
		n.logical, n.unit = timeMeaning, value.ToMillisecond
	case 8:
		n.logical, n.unit = timeMeaning, value.ToMicrosecond
	case 9:
		n.logical, n.unit = timestampMeaning, value.ToMillisecond
	case 10:
		n.logical, n.unit = timestampMeaning, value.ToMicrosecond
	case 11, 12, 13, 14: // UINT_8 to UINT_64
		n.logical = unsignedMeaning
	}
}

func (n *node) readLogicalType(t *thrift, member int64) {
	switch member {
	case 1, 4, 12: // STRING, ENUM, JSON
		n.logical = stringMeaning
	case 2:
		n.logical = mapMeaning
	case 3:
		n.logical = listMeaning
	case 5:
		n.logical = decimalMeaning
		onField(t, 1, func() { n.scale = t.int() })
	case 6:
		n.logical = dateMeaning
	case 7:
		n.readUnit(t, timeMeaning)
	case 8:
		n.readUnit(t, timestampMeaning)
	case 10: // INTEGER
		onField(t, 2, func() {
			if signed := t.bool(); !signed {
				n.logical = unsignedMeaning
			}
		})
	case 14:
		n.logical = uuidMeaning
	case 15:
		n.logical = float16Meaning
	}
}

func (n *node) readUnit(t *thrift, meaning logical) {
	onField(t, 2, func() {
		t.fields(func(unit int64) {
			if unit >= 1 && unit <= 3 {
				n.logical, n.unit = meaning, value.ToSecond+3*value.Precision(unit)
			}
		})
	})
}

// onField reads one field of a struct.
func onField(t *thrift, wanted int64, read func()) {
	t.fields(func(id int64) {
		if id == wanted {
			read()
		}
	})
}
