package value

import (
	"bytes"
	"strings"
	"time"

	"sgd/internal/query/fault"
)

// MaxPatternBytes bounds a Pattern.
const MaxPatternBytes = 256

// Pattern is a format of timestamps, such as "MMM d, y 'at' HH:mm".
type Pattern []patternItem

// patternItem is a letter that is repeated so many times, or with a count of 0 a byte that stands for itself.
type patternItem struct {
	symbol byte
	count  uint8
}

// longestRun says how often a letter may be repeated, and is 0 for one that means nothing.
func longestRun(symbol byte) int {
	switch symbol {
	case 'a', 'n':
		return 1
	case 'd', 'h', 'H', 'm', 's':
		return 2
	case 'y':
		return 4
	case 'M', 'X', 'x':
		return 5
	case 'S':
		return fractionDigits
	}
	return 0
}

// Compile replaces the pattern with what text says.
func (p *Pattern) Compile(text []byte) error {
	if len(text) > MaxPatternBytes {
		return fault.PatternInvalid.Errorf("A timestamp's pattern may have at most %d bytes.", MaxPatternBytes)
	}
	items, quoted := (*p)[:0], false
	for len(text) > 0 {
		c, length := text[0], 1
		switch {
		case bytes.HasPrefix(text, []byte("''")):
			items, length = append(items, patternItem{symbol: c}), 2
		case c == '\'':
			quoted = !quoted
		case quoted || c|0x20 < 'a' || c|0x20 > 'z':
			items = append(items, patternItem{symbol: c})
		case longestRun(c) == 0:
			return fault.PatternInvalidToken.Errorf("%q means nothing in a timestamp's pattern. Put it in quotes.", c)
		default:
			if length = len(text) - len(bytes.TrimLeft(text, string(rune(c)))); length > longestRun(c) {
				return fault.PatternInvalidSymbol.Errorf("%q is too long for a timestamp's pattern.", text[:length])
			}
			items = append(items, patternItem{c, uint8(length)})
		}
		text = text[length:]
	}
	if *p = items; quoted {
		return fault.PatternUnterminated.Errorf("A quote in a timestamp's pattern is not closed.")
	}
	return nil
}

// MaxBytes bounds what Append appends.
func (p Pattern) MaxBytes() int { return 16 * len(p) }

// Append writes a timestamp at its own offset.
func (p Pattern) Append(text []byte, v *Value) []byte {
	wall := v.wallClock()
	for _, item := range p {
		switch count := int(item.count); {
		case count == 0:
			text = append(text, item.symbol)
		case item.symbol == 'M' && count > 2:
			text = append(text, monthName(wall.Month(), count)...)
		case item.symbol == 'a':
			text = wall.AppendFormat(text, "PM")
		case item.symbol == 'S':
			text = v.appendFraction(text, count)
		case item.symbol == 'X' && v.offsetMinutes() == 0:
			text = append(text, 'Z')
		case item.symbol|0x20 == 'x' && (count == 3 || count == 5):
			text = v.appendOffset(text, ":", true)
		case item.symbol|0x20 == 'x':
			text = v.appendOffset(text, "", count > 1)
		default:
			text = appendPadded(text, int64(item.numberOf(wall)), count)
		}
	}
	return text
}

func monthName(month time.Month, count int) string {
	switch name := month.String(); count {
	case 3:
		return name[:3]
	case 4:
		return name
	default:
		return name[:1]
	}
}

func (item patternItem) numberOf(wall time.Time) int {
	switch item.symbol {
	case 'y':
		if item.count == 2 {
			return wall.Year() % 100
		}
		return wall.Year()
	case 'M':
		return int(wall.Month())
	case 'd':
		return wall.Day()
	case 'h':
		return (wall.Hour()+11)%12 + 1
	case 'H':
		return wall.Hour()
	case 'm':
		return wall.Minute()
	case 's':
		return wall.Second()
	}
	return wall.Nanosecond()
}

// CheckForParsing refuses a pattern that does not say which moment a text is.
func (p Pattern) CheckForParsing() error {
	const symbols, fields = "yMdhHamsSnXx", "yMdHHamsSSXX"
	var hasField, hasSymbol [128]bool
	for _, item := range p {
		if item.count == 0 {
			continue
		}
		field := fields[strings.IndexByte(symbols, item.symbol)]
		switch {
		case hasField[field]:
			return fault.PatternDuplicateFields.Errorf("The pattern has the field %q twice.", item.symbol)
		case item == patternItem{'M', 5}:
			return fault.PatternNotForParsing.Errorf("One letter, as MMMMM writes it, does not name a month.")
		}
		hasField[field], hasSymbol[item.symbol] = true, true
	}
	if hasSymbol['h'] != hasSymbol['a'] {
		return fault.PatternClockMismatch.Errorf("In a pattern, h needs a for AM or PM, and a needs h.")
	}
	for _, pair := range [...]string{"My", "dM", "Hd", "mH", "sm", "Ss", "XH"} {
		if hasField[pair[0]] && !hasField[pair[1]] {
			return fault.PatternInvalid.Errorf("A pattern that has %c needs %c too.", pair[0], pair[1])
		}
	}
	if !hasField['y'] {
		return fault.PatternInvalid.Errorf("The pattern needs a year.")
	}
	return nil
}

// Parse reads a timestamp by a pattern that has passed CheckForParsing.
func (p Pattern) Parse(text []byte, out *Value) bool {
	c, afternoon := newCivil(text), false
	for _, item := range p {
		switch {
		case item.count == 0:
			c.bad = !c.skip(item.symbol) || c.bad
		case item.symbol == 'a':
			afternoon = c.word("PM")
			c.bad = c.bad || !afternoon && !c.word("AM")
		default:
			precision := c.precision
			c.field(item.symbol, int(item.count))
			c.precision = max(c.precision, precision)
		}
	}
	if afternoon {
		c.hour += 12
	}
	return c.finish(out)
}

func (c *civil) word(word string) bool {
	found := len(c.rest) >= len(word) && bytes.EqualFold(c.rest[:len(word)], []byte(word))
	if found {
		c.rest = c.rest[len(word):]
	}
	return found
}

func (c *civil) field(symbol byte, count int) {
	switch symbol {
	case 'y':
		if count != 2 {
			c.year = c.digits(count, 4)
		} else if c.year = 1900 + c.digits(2, 2); c.year < 1970 {
			c.year += 100
		}
	case 'M':
		c.month, c.precision = c.readMonth(count), ToMonth
	case 'd':
		c.day, c.precision = c.digits(count, 2), ToDay
	case 'h':
		hour := c.digits(count, 2)
		c.hour, c.precision, c.bad = hour%12, ToMinute, c.bad || hour < 1 || hour > 12
	case 'H':
		c.hour, c.precision = c.digits(count, 2), ToMinute
	case 'm':
		c.minute = c.digits(count, 2)
	case 's':
		c.second, c.precision = c.digits(count, 2), ToSecond
	case 'S':
		c.fraction()
	case 'n':
		c.nanosecond, c.precision = c.digits(1, fractionDigits), ToNanosecond
	default:
		c.zone()
	}
}

func (c *civil) readMonth(count int) int {
	if count <= 2 {
		return c.digits(count, 2)
	}
	for month := time.January; month <= time.December; month++ {
		if c.word(monthName(month, count)) {
			return int(month)
		}
	}
	return 0
}
