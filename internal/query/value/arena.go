package value

import (
	"sgd/internal/query/budget"
	"sgd/internal/query/fault"
)

const (
	// MaxArenaBytes bounds the strings that are made for one record.
	MaxArenaBytes = 16 << 20
	firstChunk    = 4 << 10
)

// Arena holds the strings that are made for one record. A nil Arena allocates.
type Arena struct {
	memory *budget.Account
	chunk  []byte
	used   int
}

// NewArena returns an arena that grows at an account's cost.
func NewArena(memory *budget.Account) *Arena { return &Arena{memory: memory} }

// Take returns an empty slice with room for size bytes.
func (a *Arena) Take(size int) ([]byte, error) {
	if a == nil {
		return make([]byte, 0, size), nil
	}
	if a.used += size; a.used > MaxArenaBytes {
		return nil, fault.OverMaxRecordSize.Errorf("The query makes more than %d MiB of text from one record.",
			MaxArenaBytes>>20)
	}
	if size > cap(a.chunk)-len(a.chunk) {
		// The earlier chunk stays reserved, since values may still point into it.
		room := max(size, 2*cap(a.chunk), firstChunk)
		if err := a.memory.Reserve(room); err != nil {
			return nil, err
		}
		a.chunk = make([]byte, 0, room)
	}
	start := len(a.chunk)
	a.chunk = a.chunk[:start+size]
	return a.chunk[start : start : start+size], nil
}

// Reset ends the life of all that was taken.
func (a *Arena) Reset() {
	if a.used != 0 {
		a.chunk, a.used = a.chunk[:0], 0
	}
}
