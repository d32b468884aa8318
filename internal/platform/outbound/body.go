package outbound

import (
	"io"
	"sync"
)

// LentBody is a request's data in the hands of an HTTP client, which may go on reading after its call has returned.
type LentBody struct {
	watchdog *Watchdog

	mu   sync.Mutex
	data io.Reader // nil once it is taken back
	err  error
}

// Lend returns a body of the data. Each read feeds the Watchdog.
func (w *Watchdog) Lend(data io.Reader) *LentBody { return &LentBody{watchdog: w, data: data} }

func (b *LentBody) Read(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.data == nil {
		return 0, io.ErrClosedPipe
	}
	n, err := b.data.Read(p)
	if b.watchdog.Feed(); err != nil && err != io.EOF {
		b.err = err
	}
	return n, err
}

// TakeBack returns once the data is no longer read, and says why it could not be read, if it could not.
func (b *LentBody) TakeBack() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = nil
	return b.err
}
