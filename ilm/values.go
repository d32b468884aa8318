package ilm

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"sgd/raid"
)

// This file has the single values that a policy file can hold.

// ReferenceTime names the moment from which a rule counts days.
type ReferenceTime string

// The reference times.
const (
	FromIngest     ReferenceTime = "ingest"
	FromLastAccess ReferenceTime = "lastAccess"
	FromNoncurrent ReferenceTime = "noncurrent"
	// FromCreation is x-amz-meta-creation-time, or the ingest time of an object that has no valid one.
	FromCreation ReferenceTime = "creation"
)

// Allowed implements yamlfile.Enum.
func (ReferenceTime) Allowed() []string {
	return []string{string(FromIngest), string(FromLastAccess), string(FromNoncurrent), string(FromCreation)}
}

// behaviour says what a PUT waits for.
type behaviour string

const (
	balanced   behaviour = "balanced"
	strict     behaviour = "strict"
	dualCommit behaviour = "dualCommit"
)

func (behaviour) Allowed() []string {
	return []string{string(balanced), string(strict), string(dualCommit)}
}

// day is a number of days after a reference time.
type day int

const forever day = -1

func (d *day) UnmarshalText(text []byte) error {
	word := strings.TrimSpace(string(text))
	if strings.EqualFold(word, "forever") {
		*d = forever
		return nil
	}
	number, err := strconv.Atoi(word)
	if err != nil || number < 0 || number > maxDay {
		return fmt.Errorf("found %.80q; allowed: a whole number of days from 0 to %d, or forever", word, maxDay)
	}
	*d = day(number)
	return nil
}

// after counts on the calendar, because a time.Duration overflows after 292 years.
func (d day) after(reference time.Time) time.Time { return reference.UTC().AddDate(0, 0, int(d)) }

type percent int

func (p *percent) UnmarshalText(text []byte) error {
	number, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(string(text)), "%")))
	if err != nil || number < 0 || number > 100 {
		return fmt.Errorf("found %.80q; allowed: a whole percentage from 0%% to 100%%", text)
	}
	*p = percent(number)
	return nil
}

// scheme is an erasure code, written k+m.
type scheme raid.Layout

func (s *scheme) UnmarshalText(text []byte) error {
	k, m, _ := strings.Cut(string(text), "+")
	data, dataErr := strconv.ParseUint(strings.TrimSpace(k), 10, 8)
	parity, parityErr := strconv.ParseUint(strings.TrimSpace(m), 10, 8)
	if dataErr != nil || parityErr != nil || data == 0 || parity == 0 || data+parity > raid.MaxWidth {
		return fmt.Errorf("found %.80q; allowed: data+parity such as 4+2, each at least 1 and together at most %d",
			text, raid.MaxWidth)
	}
	*s = scheme{Data: int(data), Parity: int(parity)}
	return nil
}

// moment is a whole day in UTC or one second, so that "equals" can be true.
type moment struct {
	start, end time.Time
	text       string
}

func (m *moment) UnmarshalText(text []byte) error {
	word := strings.ToUpper(strings.TrimSpace(string(text)))
	if start, err := time.Parse(time.DateOnly, word); err == nil {
		*m = moment{start, day(1).after(start), word}
		return nil
	}
	start, err := time.Parse(time.RFC3339, strings.Replace(word, " ", "T", 1))
	if err != nil {
		return fmt.Errorf("found %.80q; allowed: a date such as 2030-01-31, "+
			"or a time with its zone such as 2030-01-31T08:00:00Z", text)
	}
	start = start.Truncate(time.Second)
	*m = moment{start, start.Add(time.Second), start.Format(time.RFC3339)}
	return nil
}

func (m moment) String() string { return m.text }

// compare is negative for a time before the moment, zero within it and positive after it.
func (m moment) compare(t time.Time) int {
	switch {
	case t.Before(m.start):
		return -1
	case t.Before(m.end):
		return 0
	}
	return 1
}
