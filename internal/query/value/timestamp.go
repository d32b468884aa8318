package value

import (
	"math"
	"time"
)

// Precision is the last part that a timestamp spells out. Beyond ToSecond, it counts the digits of the fraction.
type Precision uint8

// The precisions.
const (
	ToYear Precision = iota
	ToMonth
	ToDay
	ToMinute
	ToSecond
	ToMillisecond = ToSecond + 3
	ToMicrosecond = ToSecond + 6
	ToNanosecond  = ToSecond + fractionDigits
)

const (
	fractionDigits = 9
	// noOffset marks a timestamp that named no offset. It counts as UTC, and is written with -00:00.
	noOffset = math.MinInt16
)

// OfTime makes a TIMESTAMP in UTC.
func OfTime(t time.Time, p Precision) Value {
	return Value{Kind: Timestamp, precision: p, number: t.Unix(), scale: int32(t.Nanosecond())}
}

// ofWallClock makes a TIMESTAMP from what a clock at an offset shows.
func ofWallClock(wall time.Time, offset int16, p Precision) Value {
	v := OfTime(wall, p)
	v.offset = offset
	v.number -= 60 * v.offsetMinutes()
	return v
}

func (v *Value) offsetMinutes() int64 {
	if v.offset == noOffset {
		return 0
	}
	return int64(v.offset)
}

// wallClock is what a clock at the timestamp's offset shows, as a time in UTC.
func (v *Value) wallClock() time.Time {
	return time.Unix(v.number+60*v.offsetMinutes(), int64(v.scale)).UTC()
}

// civil is a timestamp that is being read from text. The first fault sticks.
type civil struct {
	rest []byte
	bad  bool

	year, month, day, hour, minute, second, nanosecond int
	offset                                             int16
	precision                                          Precision
}

func newCivil(text []byte) civil {
	return civil{rest: trimBlanks(text), month: 1, day: 1, offset: noOffset}
}

func (c *civil) skip(b byte) bool {
	found := len(c.rest) > 0 && c.rest[0] == b
	if found {
		c.rest = c.rest[1:]
	}
	return found
}

func (c *civil) digits(least, most int) (n int) {
	_, count := skipDigits(c.rest)
	count = min(count, most)
	for _, digit := range c.rest[:count] {
		n = n*10 + int(digit-'0')
	}
	c.rest, c.bad = c.rest[count:], c.bad || count < least
	return n
}

// fraction reads the digits after a second's point, and drops those beyond nanoseconds.
func (c *civil) fraction() {
	rest, count := skipDigits(c.rest)
	count = min(count, fractionDigits)
	c.nanosecond = c.digits(1, count) * int(powersOfTen[fractionDigits-count])
	c.rest, c.precision = rest, ToSecond+Precision(count)
}

// zone reads Z, ±hh, ±hhmm or ±hh:mm.
func (c *civil) zone() {
	if c.skip('Z') {
		c.offset = 0
		return
	}
	west := c.skip('-')
	c.bad = c.bad || !west && !c.skip('+')
	hours, minutes := c.digits(2, 2), 0
	if _, count := skipDigits(c.rest); count > 0 || c.skip(':') {
		minutes = c.digits(2, 2)
	}
	c.bad = c.bad || hours > 23 || minutes > 59
	if c.offset = int16(60*hours + minutes); west && c.offset == 0 {
		c.offset = noOffset
	} else if west {
		c.offset = -c.offset
	}
}

func (c *civil) clock() {
	c.hour, c.precision = c.digits(2, 2), ToMinute
	c.bad = !c.skip(':') || c.bad
	if c.minute = c.digits(2, 2); c.skip(':') {
		if c.second, c.precision = c.digits(2, 2), ToSecond; c.skip('.') {
			c.fraction()
		}
	}
	if len(c.rest) > 0 {
		c.zone()
	}
}

// finish checks that all was read and that such a moment exists.
func (c *civil) finish(out *Value) bool {
	wall := time.Date(c.year, time.Month(c.month), c.day, c.hour, c.minute, c.second, c.nanosecond, time.UTC)
	*out = ofWallClock(wall, c.offset, c.precision)
	return !c.bad && len(c.rest) == 0 && c.year >= 1 && c.month >= 1 && c.month <= 12 && wall.Day() == c.day &&
		c.hour < 24 && c.minute < 60 && c.second < 60
}

// ParseTimestamp reads 2007T, 2007-02T, 2007-02-23 and 2007-02-23T12:14:33.079-08:00. The seconds and the offset
// may be left out, and a space may stand for the T before a time.
func ParseTimestamp(text []byte, out *Value) bool {
	c := newCivil(text)
	if c.year = c.digits(4, 4); c.skip('-') {
		if c.month, c.precision = c.digits(2, 2), ToMonth; c.skip('-') {
			c.day, c.precision = c.digits(2, 2), ToDay
		}
	}
	switch {
	case c.precision < ToDay:
		c.bad = !c.skip('T') || c.bad
	case (c.skip('T') || c.skip(' ')) && len(c.rest) > 0:
		c.clock()
	}
	return c.finish(out)
}

func (v *Value) appendTimestamp(text []byte) []byte {
	wall := v.wallClock()
	switch v.precision {
	case ToYear:
		return wall.AppendFormat(text, "2006T")
	case ToMonth:
		return wall.AppendFormat(text, "2006-01T")
	case ToDay:
		return wall.AppendFormat(text, time.DateOnly)
	case ToMinute:
		text = wall.AppendFormat(text, "2006-01-02T15:04")
	default:
		text = wall.AppendFormat(text, "2006-01-02T15:04:05")
	}
	if v.precision > ToSecond {
		text = v.appendFraction(append(text, '.'), int(v.precision-ToSecond))
	}
	switch v.offset {
	case 0:
		return append(text, 'Z')
	case noOffset:
		return append(text, "-00:00"...)
	}
	return v.appendOffset(text, ":", true)
}

func (v *Value) appendFraction(text []byte, digits int) []byte {
	return appendPadded(text, int64(v.scale)/powersOfTen[fractionDigits-digits], digits)
}

func (v *Value) appendOffset(text []byte, separator string, evenZeroMinutes bool) []byte {
	minutes, sign := v.offsetMinutes(), byte('+')
	if minutes < 0 {
		minutes, sign = -minutes, '-'
	}
	if text = appendPadded(append(text, sign), minutes/60, 2); minutes%60 == 0 && !evenZeroMinutes {
		return text
	}
	return appendPadded(append(text, separator...), minutes%60, 2)
}
