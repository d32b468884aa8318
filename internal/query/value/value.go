// Package value has the types of S3 Select's SQL, and what can be done with them.
//
// A Value borrows its bytes, from a reader's buffer or from an Arena, and is valid until the next record. Operations
// put their result into a Value that the caller owns, so the common ones allocate nothing.
package value

import (
	"math"

	"github.com/cockroachdb/apd/v3"
)

// Kind is a value's type.
type Kind uint8

// The kinds. Numbers are in the order in which arithmetic widens them.
const (
	Missing Kind = iota
	Null
	Bool
	Int
	Decimal
	Float
	Timestamp
	String
	// Text is a string from CSV, which has no types: it becomes whatever an operation needs.
	Text
	Array
	Object
)

func (k Kind) String() string {
	return [...]string{
		"MISSING", "NULL", "BOOL", "INT", "DECIMAL", "FLOAT", "TIMESTAMP", "STRING", "STRING", "ARRAY", "OBJECT",
	}[k]
}

// Value is one SQL value. The zero Value is MISSING.
type Value struct {
	Kind      Kind
	precision Precision // of a timestamp
	offset    int16     // of a timestamp, in minutes
	// scale is a small decimal's exponent, a timestamp's nanoseconds, or singleWidth for a float that was stored so.
	scale int32
	// number is a bool, an int, a float's bits, a small decimal's coefficient, or a timestamp's Unix seconds.
	number int64
	// Bytes is a string in UTF-8, or an array or object as valid JSON. A number from JSON keeps its spelling here.
	Bytes []byte
	big   *apd.Decimal // a decimal whose coefficient is too large for number; never changed
}

const singleWidth = 32

// OfBool makes a BOOL.
func OfBool(b bool) Value {
	if b {
		return Value{Kind: Bool, number: 1}
	}
	return Value{Kind: Bool}
}

// OfInt makes an INT.
func OfInt(n int64) Value { return Value{Kind: Int, number: n} }

// OfFloat makes a FLOAT.
func OfFloat(f float64) Value { return Value{Kind: Float, number: int64(math.Float64bits(f))} }

// OfFloat32 makes a FLOAT that is written with no more digits than 32 bits have.
func OfFloat32(f float32) Value {
	return Value{Kind: Float, number: int64(math.Float64bits(float64(f))), scale: singleWidth}
}

// OfString makes a STRING.
func OfString(text []byte) Value { return Value{Kind: String, Bytes: text} }

// IsUnknown reports whether the value is NULL or MISSING.
func (v *Value) IsUnknown() bool { return v.Kind <= Null }

// IsNumber reports whether the value is an INT, a DECIMAL or a FLOAT.
func (v *Value) IsNumber() bool { return v.Kind >= Int && v.Kind <= Float }

// IsString reports whether the value is a string, from CSV or not.
func (v *Value) IsString() bool { return v.Kind == String || v.Kind == Text }

// IsNested reports whether the value is an array or an object.
func (v *Value) IsNested() bool { return v.Kind >= Array }

// IsBlank reports whether the value is a CSV field with nothing in it. As a number or a time, that is NULL.
func (v *Value) IsBlank() bool { return v.Kind == Text && len(trimBlanks(v.Bytes)) == 0 }

// Bool is the value of a BOOL.
func (v *Value) Bool() bool { return v.number != 0 }

// Int is the value of an INT.
func (v *Value) Int() int64 { return v.number }

// Float is the FLOAT that is nearest to any number.
func (v *Value) Float() float64 {
	switch v.Kind {
	case Float:
		return math.Float64frombits(uint64(v.number))
	case Int:
		return float64(v.number)
	}
	return v.decimalAsFloat()
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func trimBlanks(text []byte) []byte {
	for len(text) > 0 && isBlank(text[0]) {
		text = text[1:]
	}
	for len(text) > 0 && isBlank(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}
