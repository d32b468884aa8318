package support

import (
	"bytes"
	"sync"
)

// tail keeps the last maxItemSize bytes written to it. It never keeps part of a line that it has cut, since part of
// a secret would not be recognised.
type tail struct {
	mu        sync.Mutex
	data      []byte
	cut       bool
	abandoned bool
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.data = append(t.data, p...); len(t.data) > 2*maxItemSize {
		t.trim()
	}
	return len(p), nil
}

func (t *tail) trim() {
	if extra := len(t.data) - maxItemSize; extra > 0 {
		t.data, t.cut = append(t.data[:0], t.data[extra:]...), true
	}
}

// abandon says that the writer was not done.
func (t *tail) abandon() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.abandoned = true
}

func (t *tail) contents() (text string, truncated bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.trim()
	data := t.data
	if t.cut {
		_, data, _ = bytes.Cut(data, []byte("\n"))
	}
	if t.abandoned {
		data = data[:bytes.LastIndexByte(data, '\n')+1]
	}
	return string(data), t.cut
}
