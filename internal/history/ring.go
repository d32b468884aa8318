package history

import "time"

// Range names how far back a series goes.
type Range string

// The ranges.
const (
	Hour  Range = "hour"
	Day   Range = "day"
	Week  Range = "week"
	Month Range = "month"
	Year  Range = "year"
)

// The quantities, by their stored positions.
const (
	ingestBytes = iota
	retrievalBytes
	puts
	gets
	deletes
	others
	clientErrors
	serverErrors
	quantities
)

type sums [quantities]float64

// slot is what happened in one step of a ring.
type slot struct {
	// Number counts steps from the epoch.
	Number int64 `json:"n"`
	// Seconds is how much of the step the node ran for. Without any, the slot is a gap.
	Seconds float64 `json:"s"`
	Sums    sums    `json:"v"`
	Space
}

// ring keeps a step's slot at its number modulo the length. A slot that another step takes over starts afresh, so
// nothing has to be done for the time in which the node was off, or which its clock has skipped.
type ring struct {
	name  Range
	step  time.Duration
	slots []slot
}

func newRings() []ring {
	return []ring{
		{Hour, 10 * time.Second, make([]slot, 360)},
		{Day, 4 * time.Minute, make([]slot, 360)},
		{Week, 30 * time.Minute, make([]slot, 336)},
		{Month, 2 * time.Hour, make([]slot, 372)},
		{Year, 24 * time.Hour, make([]slot, 366)},
	}
}

func (r *ring) numberAt(t time.Time) int64 { return max(t.UnixMicro(), 0) / r.step.Microseconds() }

func (r *ring) startOf(number int64) time.Time {
	return time.UnixMicro(number * r.step.Microseconds()).UTC()
}

func (r *ring) place(number int64) *slot { return &r.slots[number%int64(len(r.slots))] }

// spread shares sums out among the slots of a span. With space, it also counts the span as time that the node ran.
func (r *ring) spread(end time.Time, span time.Duration, added *sums, space *Space) {
	span = max(span, time.Microsecond)
	begin, last := end.Add(-span), r.numberAt(end)
	for number := max(r.numberAt(begin), last-int64(len(r.slots))+1); number <= last; number++ {
		overlap := min(end.Sub(r.startOf(number)), r.step) - max(begin.Sub(r.startOf(number)), 0)
		if overlap <= 0 {
			continue
		}
		s := r.place(number)
		if s.Number != number {
			*s = slot{Number: number}
		}
		for i, sum := range added {
			s.Sums[i] += sum * (float64(overlap) / float64(span))
		}
		if space != nil {
			s.Seconds, s.Space = s.Seconds+overlap.Seconds(), *space
		}
	}
}

// upTo returns the slots that are no gaps, of a whole ring's length that ends with last, oldest first.
func (r *ring) upTo(last int64) (slots []slot) {
	for number := max(last-int64(len(r.slots))+1, 0); number <= last; number++ {
		if s := r.place(number); s.Number == number && s.Seconds > 0 {
			slots = append(slots, *s)
		}
	}
	return slots
}
