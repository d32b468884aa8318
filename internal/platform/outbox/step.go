package outbox

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

const (
	// maxReads bounds the rows that a step takes from each cursor, and with that the size of its commit.
	maxReads = MaxUnderWay
	// batchBytes closes a batch.
	batchBytes    = 1 << 20
	maxErrorBytes = 600
)

// step is one commit of a shift.
type step struct {
	*shift
	txn *meta.Txn
	at  time.Duration
	// holds are those that it has written, since a Txn does not see its own writes. Nil is one that it has deleted.
	holds   map[id]*hold
	removed map[uint64]bool

	room      int // for batches
	batches   [][]*flight
	lastBytes int
}

func (s *step) decide(txn *meta.Txn, landed []*flight) error {
	s.txn, s.holds, s.removed = txn, map[id]*hold{}, map[uint64]bool{}
	stored, err := loadState(txn.View, s.id)
	if err != nil {
		return err
	}
	if stored.Era != s.Era {
		return errTakenOver
	}
	for _, f := range landed {
		if err := s.land(f); err != nil {
			return err
		}
	}
	sources := []func() error{s.readDue, s.readLog}
	if s.logFirst = !s.logFirst; s.logFirst {
		sources[0], sources[1] = sources[1], sources[0]
	}
	if err := errors.Join(sources[0](), sources[1]()); err != nil {
		return err
	}
	s.LogFrom, s.DueFrom = s.nextEntry, s.dueCursor.due
	for _, f := range s.flights {
		if s.DueFrom = min(s.DueFrom, f.due); f.due == never {
			s.LogFrom = min(s.LogFrom, f.Sequence)
		}
	}
	if s.Failing == 0 {
		s.FailingSince = time.Time{}
	}
	// Starting a flight leaves nothing to remember.
	if len(landed) == 0 && len(s.holds) == 0 {
		return nil
	}
	s.Clock = s.at
	return s.store(txn, s.id)
}

func (s *step) land(f *flight) error {
	delete(s.flights, f.key)
	h, err := s.hold(f.key)
	if err != nil {
		return err
	}
	if h == nil {
		h = &hold{first: f.Sequence, last: f.Sequence, due: never}
	}
	s.tally(h.trouble, -1)
	h.trouble = untroubled
	var wait postponement
	switch {
	case f.outcome == nil:
		s.Delivered++
		s.LastDelivered, s.fresh, s.retries = s.outbox.cfg.Now().UTC(), pause{}, pause{}
		return s.remove(f, h)
	case errors.Is(f.outcome, ErrObsolete):
		s.Obsolete++
		return s.remove(f, h)
	case errors.As(f.outcome, &wait):
		s.schedule(f.key, h, time.Duration(wait))
	default:
		s.fail(f, h)
	}
	return nil
}

func (s *step) tally(t trouble, delta int64) {
	switch t {
	case failed:
		s.Failing += delta
	case rejected:
		s.Rejected += delta
	}
}

func (s *step) fail(f *flight, h *hold) {
	text := f.outcome.Error()
	s.LastError = strings.Join(strings.Fields(strings.ToValidUTF8(text[:min(len(text), maxErrorBytes)], "")), " ")
	s.LastErrorAt = s.outbox.cfg.Now().UTC()
	longest := s.timing.LongestRejected
	if h.trouble = rejected; !IsRejection(f.outcome) {
		h.trouble, longest = failed, s.timing.LongestRetry
		if s.FailingSince.IsZero() {
			s.FailingSince = s.LastErrorAt
		}
		if f.Attempts == 0 {
			s.strike(&s.fresh, f)
		} else {
			s.strike(&s.retries, f)
		}
	}
	s.tally(h.trouble, +1)
	h.attempts++
	s.schedule(f.key, h, s.backOff(f.Attempts, longest))
}

// strike lengthens a pause, once for all the flights that were under way together.
func (s *step) strike(p *pause, f *flight) {
	if f.started >= p.since {
		*p = pause{strikes: p.strikes + 1, since: s.at, until: s.at + s.backOff(p.strikes, s.timing.LongestRetry)}
	}
}

func (s *step) backOff(failures int, longest time.Duration) time.Duration {
	const enoughDoublings = 24
	return min(s.timing.FirstRetry<<min(failures, enoughDoublings), longest)
}

// remove takes away an entry that is done, and goes on with its key's next.
func (s *step) remove(f *flight, h *hold) error {
	s.txn.Delete(s.id.numbered(rowLog, f.Sequence))
	if s.removed[f.Sequence] = true; h.first == h.last {
		if h.due != never {
			s.txn.Delete(s.id.dueKey(h.due, f.key))
			s.txn.Delete(s.id.key(rowHold, f.key[:]...))
			s.holds[f.key] = nil
		}
		return nil
	}
	link := s.id.numbered(rowNext, h.first)
	record, _, err := s.txn.Get(link)
	if err == nil {
		h.first, err = decodeNext(record)
	}
	if err != nil {
		return err
	}
	s.txn.Delete(link)
	if h.attempts = 0; !s.hasRoom() {
		s.schedule(f.key, h, 0)
		return nil
	}
	s.put(f.key, h)
	return s.resume(f.key, h)
}

func (s *step) hold(key id) (*hold, error) {
	if h, written := s.holds[key]; written {
		return h, nil
	}
	record, found, err := s.txn.Get(s.id.key(rowHold, key[:]...))
	if err != nil || !found {
		return nil, err
	}
	return decodeHold(record)
}

func (s *step) put(key id, h *hold) {
	s.holds[key] = h
	s.txn.Put(s.id.key(rowHold, key[:]...), h.encode())
}

// schedule stores a hold, to be due after a wait. That is always ahead of the cursor.
func (s *step) schedule(key id, h *hold, wait time.Duration) {
	if h.due != never {
		s.txn.Delete(s.id.dueKey(h.due, key))
	}
	h.due = s.at + max(wait, 1)
	s.nextDue = min(s.nextDue, h.due)
	s.txn.Put(s.id.dueKey(h.due, key), []byte{recordVersion})
	s.put(key, h)
}

func (s *step) lastBatchIsOpen() bool {
	return len(s.batches) > 0 && len(s.batches[len(s.batches)-1]) < s.kind.Batch && s.lastBytes < batchBytes
}

func (s *step) hasRoom() bool { return len(s.batches) < s.room || s.lastBatchIsOpen() }

func (s *step) start(f *flight) {
	if !s.lastBatchIsOpen() {
		s.batches, s.lastBytes = append(s.batches, nil), 0
	}
	f.started, s.flights[f.key] = s.at, f
	s.batches[len(s.batches)-1] = append(s.batches[len(s.batches)-1], f)
	s.lastBytes += len(f.Key) + len(f.Payload)
}

// resume starts the first entry of a hold.
func (s *step) resume(key id, h *hold) error {
	record, _, err := s.txn.Get(s.id.numbered(rowLog, h.first))
	if err != nil {
		return err
	}
	entry, err := decodeEntry(s.queue, h.first, record)
	if entry.Attempts = h.attempts; err == nil {
		s.start(&flight{Entry: entry, key: key, due: h.due})
	}
	return err
}

// readLog starts new entries, or chains them behind their key's earlier ones.
func (s *step) readLog() error {
	if !s.logReady(s.at) {
		return nil
	}
	prefix := s.id.key(rowLog)
	it := s.txn.Scan(prefix)
	defer it.Close()
	it.Seek(s.id.numbered(rowLog, s.nextEntry))
	for reads := 0; it.Valid(); it.Next() {
		if reads++; reads > maxReads || !s.hasRoom() {
			return nil
		}
		record, err := it.Value()
		if err != nil {
			return err
		}
		entry, err := decodeEntry(s.queue, binary.BigEndian.Uint64(it.Key()[len(prefix):]), bytes.Clone(record))
		if err == nil {
			err = s.admit(entry)
		}
		if err != nil {
			return err
		}
		s.nextEntry, s.added = entry.Sequence+1, max(s.added, entry.Sequence)
	}
	// What is missing up to the end was done in an earlier shift.
	s.nextEntry = s.added + 1
	return nil
}

func (s *step) admit(entry Entry) error {
	key := idOf(entry.Key)
	h, err := s.hold(key)
	earlier := s.flights[key]
	switch {
	case err != nil:
		return err
	case h != nil && entry.Sequence <= h.last, s.removed[entry.Sequence]:
		return nil // An earlier shift chained it.
	case h == nil && earlier == nil:
		s.start(&flight{Entry: entry, key: key, due: never})
		return nil
	case h == nil:
		h = &hold{first: earlier.Sequence, last: earlier.Sequence, due: never}
		s.schedule(key, h, 0)
		earlier.due = h.due
	}
	s.txn.Put(s.id.numbered(rowNext, h.last), encodeNext(entry.Sequence))
	h.last = entry.Sequence
	s.put(key, h)
	return nil
}

// readDue starts the holds whose time has come.
func (s *step) readDue() error {
	if !s.dueReady(s.at) {
		return nil
	}
	prefix := s.id.key(rowDue)
	it := s.txn.Scan(prefix)
	defer it.Close()
	it.Seek(append(s.id.dueKey(s.dueCursor.due, s.dueCursor.key), 0))
	later := never
	for reads := 0; it.Valid(); it.Next() {
		if reads++; reads > maxReads || !s.hasRoom() {
			return nil
		}
		position := it.Key()[len(prefix):]
		if len(position) != 8+len(id{}) {
			return fmt.Errorf("outbox schedule: %w", codec.ErrMalformed)
		}
		at := dueCursor{time.Duration(binary.BigEndian.Uint64(position)), id(position[8:])}
		if at.due > s.at {
			later = at.due
			break
		}
		h, err := s.hold(at.key)
		if err == nil && h != nil && h.due == at.due && s.flights[at.key] == nil {
			err = s.resume(at.key, h)
		}
		if err != nil {
			return err
		}
		s.dueCursor = at
	}
	s.nextDue = later
	for _, h := range s.holds {
		if h != nil && h.due > s.at {
			s.nextDue = min(s.nextDue, h.due)
		}
	}
	return nil
}
