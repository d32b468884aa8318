package disk

import (
	"fmt"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/codec"
)

// GridID names a grid for ever.
type GridID struct{ uuid.UUID }

// NodeID names a node for ever.
type NodeID struct{ uuid.UUID }

// Short is the form that people see and type.
func (id NodeID) Short() string { return id.String()[:8] }

// DriveID names a drive from one formatting to the next.
type DriveID struct{ uuid.UUID }

// Short is the form that people see and type.
func (id DriveID) Short() string { return id.String()[:8] }

// Grade is a drive's kind of medium. The numbers are stored.
type Grade uint8

// The grades. No drive has AnyGrade: it is for asking.
const (
	AnyGrade Grade = 0
	Flash    Grade = 1
	HDD      Grade = 2
)

// DecodeGrade reads a grade that a record has as its number.
func DecodeGrade(r *codec.Reader) Grade { return Grade(r.Enum("grade", uint64(HDD))) }

func (g Grade) String() string {
	switch g {
	case Flash:
		return "flash"
	case HDD:
		return "hdd"
	default:
		return "any"
	}
}

// Admits reports whether a drive of grade actual satisfies a request for g.
func (g Grade) Admits(actual Grade) bool { return g == AnyGrade || g == actual }

// MarshalText implements encoding.TextMarshaler.
func (g Grade) MarshalText() ([]byte, error) { return []byte(g.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (g *Grade) UnmarshalText(text []byte) error {
	for _, grade := range []Grade{AnyGrade, Flash, HDD} {
		if strings.EqualFold(strings.TrimSpace(string(text)), grade.String()) {
			*g = grade
			return nil
		}
	}
	return fmt.Errorf("%q is not a grade; allowed: flash, hdd, any", text)
}
