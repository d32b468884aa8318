package parquet

import (
	"encoding/binary"
	"errors"
)

// The types of Thrift's compact protocol.
const (
	consumed   = 0 // also the end of a struct
	trueType   = 1
	falseType  = 2
	byteType   = 3
	int64Type  = 6
	doubleType = 7
	binaryType = 8
	listType   = 9
	setType    = 10
	mapType    = 11
	structType = 12
	uuidType   = 13

	maxThriftDepth = 32
)

var (
	errThriftShort = errors.New("it is cut short")
	errThrift      = errors.New("it is not valid Thrift")
)

// thrift reads the compact protocol in place, and allocates nothing. After a fault it reads only zeros.
type thrift struct {
	rest  []byte
	next  byte // the type of the value that comes next
	depth int
	err   error
}

func newThrift(data []byte) thrift { return thrift{rest: data, next: structType} }

func (t *thrift) fail(err error) {
	if t.rest = nil; t.err == nil {
		t.err = err
	}
}

func (t *thrift) take(length uint64) []byte {
	if length > uint64(len(t.rest)) {
		t.fail(errThriftShort)
		return nil
	}
	taken := t.rest[:length]
	t.rest = t.rest[length:]
	return taken
}

func (t *thrift) byte() byte {
	if b := t.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (t *thrift) unsigned() uint64 {
	n, size := binary.Uvarint(t.rest)
	switch {
	case size == 0:
		t.fail(errThriftShort)
	case size < 0:
		t.fail(errThrift)
	default:
		t.rest = t.rest[size:]
	}
	return n
}

func unzigzag(n uint64) int64 { return int64(n>>1) ^ -int64(n&1) }

// begin consumes the type of the next value, which must lie in a range.
func (t *thrift) begin(first, last byte) (kind byte) {
	if kind, t.next = t.next, consumed; kind < first || kind > last {
		t.fail(errThrift)
	}
	return kind
}

func (t *thrift) bool() bool { return t.begin(trueType, falseType) == trueType }

func (t *thrift) int() int64 {
	if t.begin(byteType, int64Type) == byteType {
		return int64(int8(t.byte()))
	}
	return unzigzag(t.unsigned())
}

func (t *thrift) bytes() []byte {
	t.begin(binaryType, binaryType)
	return t.take(t.unsigned())
}

func (t *thrift) enter() {
	if t.depth++; t.depth > maxThriftDepth {
		t.fail(errThrift)
	}
}

// fields shows each field of a struct, and skips those that read leaves alone.
func (t *thrift) fields(read func(id int64)) {
	t.begin(structType, structType)
	t.enter()
	for id := int64(0); ; {
		head := t.byte()
		if t.next = head & 15; t.next == consumed {
			t.depth--
			return
		}
		if id += int64(head >> 4); head>>4 == 0 {
			id = unzigzag(t.unsigned())
		}
		read(id)
		t.skip()
	}
}

// elements is fields for a list.
func (t *thrift) elements(read func(index int)) {
	t.begin(listType, setType)
	head := t.byte()
	count := uint64(head >> 4)
	if count == 15 {
		count = t.unsigned()
	}
	t.sequence(count, [2]byte{head & 15, head & 15}, read)
}

// sequence reads values of two types by turns. Each takes a byte at least, so the data bounds the count.
func (t *thrift) sequence(count uint64, kinds [2]byte, read func(index int)) {
	t.enter()
	for i := 0; uint64(i) < count && t.err == nil; i++ {
		if t.next = kinds[i%2]; t.next <= falseType {
			t.next = byteType
		}
		read(i)
		t.skip()
	}
	t.depth--
}

func (t *thrift) skip() {
	switch t.next {
	case consumed, trueType, falseType:
	case doubleType:
		t.take(8)
	case uuidType:
		t.take(16)
	case binaryType:
		t.bytes()
	case listType, setType:
		t.elements(func(int) {})
	case mapType:
		if count := t.unsigned(); count > 0 {
			kinds := t.byte()
			t.sequence(2*min(count, 1<<62), [2]byte{kinds >> 4, kinds & 15}, func(int) {})
		}
	case structType:
		t.fields(func(int64) {})
	default:
		t.int()
	}
	t.next = consumed
}
