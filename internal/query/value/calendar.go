package value

import (
	"time"

	"sgd/internal/query/fault"
)

// DatePart is a part of a timestamp.
type DatePart uint8

// The parts. The last two can only be extracted.
const (
	Year DatePart = iota
	Month
	Day
	Hour
	Minute
	Second
	TimezoneHour
	TimezoneMinute
)

const (
	lastYear = 9999
	// maxQuantity is more seconds than lie between any two timestamps, and too few to overflow when they are days.
	maxQuantity = 1 << 40
)

func (p DatePart) seconds() int64 {
	return [...]int64{Day: 86400, Hour: 3600, Minute: 60, Second: 1}[p]
}

// Extract returns the part of a timestamp, at its own offset.
func (p DatePart) Extract(v *Value) int64 {
	switch wall := v.wallClock(); p {
	case Year:
		return int64(wall.Year())
	case Month:
		return int64(wall.Month())
	case Day:
		return int64(wall.Day())
	case Hour:
		return int64(wall.Hour())
	case Minute:
		return int64(wall.Minute())
	case Second:
		return int64(wall.Second())
	case TimezoneHour:
		return v.offsetMinutes() / 60
	}
	return v.offsetMinutes() % 60
}

// Add moves a timestamp by so many of the part, and makes it precise enough to show that.
func (p DatePart) Add(quantity int64, v, out *Value) error {
	wall := v.wallClock()
	switch bounded := max(min(quantity, maxQuantity), -maxQuantity); p {
	case Year:
		wall = addMonths(wall, 12*max(min(bounded, lastYear+1), -lastYear-1))
	case Month:
		wall = addMonths(wall, max(min(bounded, 12*lastYear+12), -12*lastYear-12))
	default:
		wall = time.Unix(wall.Unix()+bounded*p.seconds(), int64(wall.Nanosecond())).UTC()
	}
	if wall.Year() < 1 || wall.Year() > lastYear {
		return fault.IllegalArgument.Errorf("DATE_ADD leaves the years 1 to %d.", lastYear)
	}
	needed := [...]Precision{ToYear, ToMonth, ToDay, ToMinute, ToMinute, ToSecond}[p]
	*out = ofWallClock(wall, v.offset, max(v.precision, needed))
	return nil
}

// addMonths stops at the last day of a month that is too short.
func addMonths(t time.Time, months int64) time.Time {
	moved := t.AddDate(0, int(months), 0)
	if moved.Day() != t.Day() {
		return moved.AddDate(0, 0, -moved.Day())
	}
	return moved
}

// Between counts the whole parts from one timestamp to another.
func (p DatePart) Between(from, to *Value) int64 {
	if compareInstants(from, to) == Greater {
		return -p.Between(to, from)
	}
	if p > Month {
		seconds := to.number - from.number
		if to.scale < from.scale {
			seconds--
		}
		return seconds / p.seconds()
	}
	shifted := *to
	shifted.offset = from.offset
	start, end := from.wallClock(), shifted.wallClock()
	months := 12*int64(end.Year()-start.Year()) + int64(end.Month()-start.Month())
	if intoMonth(end) < intoMonth(start) {
		months--
	}
	if p == Year {
		return months / 12
	}
	return months
}

func intoMonth(t time.Time) time.Duration {
	return t.Sub(time.Date(t.Year(), t.Month(), 1, 0, 0, 0, 0, time.UTC))
}
