package audit

import (
	"cmp"
	"maps"
	"slices"
	"sync"
)

const (
	// A step ends after so much was read or found. A search whose caller has gone takes no further step.
	stepReads = 32 << 20
	stepFinds = 128 << 10
)

// order is a search of one node's log. It asks for every line, unless it has Newest or By.
type order struct {
	Filter Filter `json:"filter"`
	Newest int    `json:"newest,omitempty"`
	By     By     `json:"by,omitempty"`
}

// page is the outcome of one step.
type page struct {
	Lines   []string `json:"lines,omitempty"`
	Tallies []*tally `json:"tallies,omitempty"`
	Done    bool     `json:"done,omitempty"`
	// Damage comes with the last page, and says what could not be read.
	Damage string `json:"damage,omitempty"`
}

// job carries out an order in steps, in bounded memory. It is for one goroutine.
type job struct {
	order
	reader  *reader
	ended   bool
	tallies tallies
	// found has not been handed out yet. For Newest it is the candidates, and their number is cut now and then.
	found      []foundLine
	foundBytes int
	// cutoff is the time of the oldest line that may still be among the newest.
	cutoff  int64
	release func()
}

type foundLine struct {
	time int64
	text string
}

func (l *Log) newJob(o order, release func()) (*job, error) {
	l.Flush()
	reader, err := l.files.newReader(&o.Filter)
	if err != nil {
		return nil, err
	}
	if o.Newest > 0 {
		slices.SortStableFunc(reader.left, func(a, b savedFile) int { return cmp.Compare(b.Last, a.Last) })
	}
	return &job{order: o, reader: reader, tallies: tallies{}, release: sync.OnceFunc(release)}, nil
}

// Close implements peer.Closer.
func (j *job) Close() {
	j.reader.close()
	j.release()
}

func (j *job) step() (p page) {
	if j.read(); !j.ended && j.Newest > 0 {
		return p
	}
	for size := 0; len(j.found) > 0 && size < stepFinds; j.found = j.found[1:] {
		p.Lines, size = append(p.Lines, j.found[0].text), size+len(j.found[0].text)
		j.foundBytes -= len(j.found[0].text)
	}
	if p.Done = j.ended && len(j.found) == 0; !p.Done {
		return p
	}
	if p.Tallies = slices.Collect(maps.Values(j.tallies)); j.reader.damage != nil {
		p.Damage = j.reader.damage.Error()
	}
	return p
}

func (j *job) read() {
	var m fields
	for read := 0; !j.ended && read < stepReads && (j.Newest > 0 || j.foundBytes < stepFinds); {
		text := j.reader.next()
		switch read += len(text) + 1; {
		case text == nil:
			j.ended = true
			j.keepNewest()
		case !m.read(text) || m.time < j.cutoff || !j.Filter.matches(&m):
		case j.By != "":
			j.tallies.count(j.By, &m)
		default:
			j.found, j.foundBytes = append(j.found, foundLine{m.time, string(text)}), j.foundBytes+len(text)
			if len(j.found) == 2*j.Newest {
				j.keepNewest()
			}
		}
		// As soon as there are enough, older files need not be read.
		if j.Newest > 0 && len(j.found) >= j.Newest && j.cutoff == 0 {
			j.keepNewest()
		}
	}
}

// keepNewest drops the lines and the files that cannot be among the newest any more.
func (j *job) keepNewest() {
	if j.Newest == 0 || len(j.found) < j.Newest {
		return
	}
	slices.SortFunc(j.found, func(a, b foundLine) int { return cmp.Compare(b.time, a.time) })
	j.found, j.cutoff = j.found[:j.Newest], j.found[j.Newest-1].time
	j.reader.left = slices.DeleteFunc(j.reader.left, func(s savedFile) bool { return s.Last < j.cutoff })
}
