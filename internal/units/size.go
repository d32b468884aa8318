// Package units reads and prints byte sizes as people write them.
//
// GB is decimal and GiB is binary, in any letter case. A form that people read in more than one way
// is refused, with the fix.
package units

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes. It works as a YAML or JSON value and as a command-line flag.
type Size int64

// The binary and decimal units.
const (
	KiB Size = humanize.KiByte
	MiB Size = humanize.MiByte
	GiB Size = humanize.GiByte
	TiB Size = humanize.TiByte
	PiB Size = humanize.PiByte

	KB Size = humanize.KByte
	MB Size = humanize.MByte
	GB Size = humanize.GByte
	TB Size = humanize.TByte
	PB Size = humanize.PByte
)

const (
	maxTextLength = 64
	allowedForms  = "allowed: a number of bytes, or a number with kB, MB, GB, TB, PB (powers of 1000) " +
		"or KiB, MiB, GiB, TiB, PiB (powers of 1024)"
)

// ParseSize reads a size such as "4096", "10 GB" or "1.5GiB". A fraction of a byte is dropped.
func ParseSize(text string) (Size, error) {
	if len(text) > maxTextLength {
		return 0, fmt.Errorf("%.20q... is too long for a size; %s", text, allowedForms)
	}
	text = strings.TrimSpace(text)
	number := strings.TrimRightFunc(text, unicode.IsLetter)
	unitName := text[len(number):]
	number = strings.TrimSpace(number)

	unit, err := humanize.ParseBytes("1" + unitName)
	if err != nil || number == "" || strings.Trim(number, "0123456789.,") != "" {
		return 0, fmt.Errorf("%q is not a size; %s", text, allowedForms)
	}
	if fix := ambiguity(number, unitName, Size(unit)); fix != "" {
		return 0, fmt.Errorf("%q is ambiguous: %s", text, fix)
	}
	// Exact arithmetic: in floating point, 8.2 MB is a byte short.
	value, ok := new(big.Rat).SetString(number)
	if !ok {
		return 0, fmt.Errorf("%q is not a size; %s", text, allowedForms)
	}
	value.Mul(value, new(big.Rat).SetUint64(unit))
	bytes := new(big.Int).Quo(value.Num(), value.Denom())
	if !bytes.IsInt64() {
		return 0, fmt.Errorf("%q is too large; allowed: less than 8EiB", text)
	}
	return Size(bytes.Int64()), nil
}

// ambiguity says how to rewrite a size that can be read in two ways, and is empty for any other.
func ambiguity(number, unitName string, unit Size) string {
	switch {
	case strings.Contains(number, ",") || strings.Count(number, ".") > 1:
		return "write a point for a fraction (1.5GB), and nothing between thousands (1500MB)"
	case unit == 1 && strings.Contains(number, "."):
		return "write a whole number of bytes with nothing between thousands, or add a unit (1.5GB)"
	case unit > 1 && len(unitName) == 1:
		return fmt.Sprintf("write %[1]s%[2]sB for powers of 1000 or %[1]s%[2]siB for powers of 1024",
			number, strings.ToUpper(unitName))
	}
	return ""
}

// String returns the shortest exact form, such as "64MiB" or "10GB", which ParseSize reads back.
func (s Size) String() string {
	shortest := strconv.FormatInt(int64(s), 10) + "B"
	for _, unit := range []struct {
		size Size
		name string
	}{
		{KiB, "KiB"}, {MiB, "MiB"}, {GiB, "GiB"}, {TiB, "TiB"}, {PiB, "PiB"},
		{KB, "kB"}, {MB, "MB"}, {GB, "GB"}, {TB, "TB"}, {PB, "PB"},
	} {
		text := strconv.FormatInt(int64(s/unit.size), 10) + unit.name
		if s != 0 && s%unit.size == 0 && len(text) <= len(shortest) {
			shortest = text
		}
	}
	return shortest
}

// Rounded returns a short form in binary units for tables and messages, such as "1.5 GiB".
func (s Size) Rounded() string {
	if s < 0 {
		return "-" + humanize.IBytes(uint64(-s))
	}
	return humanize.IBytes(uint64(s))
}

// MarshalText implements encoding.TextMarshaler.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// MarshalJSON writes a plain number, which scripts can compute with.
func (s Size) MarshalJSON() ([]byte, error) { return json.Marshal(int64(s)) }

// UnmarshalJSON reads a number of bytes or a string such as "10 GB".
func (s *Size) UnmarshalJSON(data []byte) error {
	text := string(data)
	if text == "null" {
		return nil
	}
	if strings.HasPrefix(text, `"`) {
		if err := json.Unmarshal(data, &text); err != nil {
			return err
		}
	}
	return s.Set(text)
}

// Set implements pflag.Value.
func (s *Size) Set(text string) error {
	size, err := ParseSize(text)
	if err == nil {
		*s = size
	}
	return err
}

// Type implements pflag.Value.
func (*Size) Type() string { return "size" }
