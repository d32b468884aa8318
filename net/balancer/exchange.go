package balancer

import (
	"context"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// maxDataBytes bounds a data frame of a response, whose length must fit its head.
const maxDataBytes = 1 << 20

// exchange is the backend's end of one request: its body and its http.ResponseWriter. A handler's deadlines work as
// on the client's own connection, since the proxy moves a body no faster than the client does.
type exchange struct {
	hop     *wire
	request *http.Request
	cancel  context.CancelFunc

	unasked   bool // the client waits for 100 Continue
	frameLeft int
	bodyLeft  int64 // negative if the length is unknown
	bodyErr   error
	ended     atomic.Bool
	// watched is closed when, after the body's end, the proxy has sent more or has gone.
	watched chan struct{}

	mu        sync.Mutex // The body may be read while the response is written.
	header    http.Header
	responded bool
	early     bool
}

func newExchange(hop *wire, r *http.Request, cancel context.CancelFunc) *exchange {
	x := &exchange{
		hop: hop, request: r, cancel: cancel, unasked: expectsContinue(r), bodyLeft: r.ContentLength,
		watched: make(chan struct{}), header: http.Header{},
	}
	if r.ContentLength == 0 {
		x.endBody()
	} else {
		r.Body = io.NopCloser(body{x})
	}
	return x
}

// endBody starts to watch for a proxy that gives the request up.
func (x *exchange) endBody() {
	x.bodyErr = io.EOF
	x.ended.Store(true)
	_ = x.hop.conn.SetReadDeadline(time.Time{})
	go func() {
		defer close(x.watched)
		if _, err := x.hop.in.Peek(1); err != nil {
			x.cancel()
		}
	}()
}

type body struct{ *exchange }

func (b body) Read(p []byte) (int, error) {
	if b.unasked {
		b.unasked = false
		b.mu.Lock()
		_ = b.hop.send(frameContinue, nil) // If the proxy is gone, the read finds that too.
		b.mu.Unlock()
	}
	if err := b.awaitData(); err != nil || len(p) == 0 {
		return 0, err
	}
	n, err := b.hop.in.Read(p[:min(len(p), b.frameLeft)])
	b.frameLeft, b.bodyLeft = b.frameLeft-n, b.bodyLeft-int64(n)
	if err != nil {
		b.cancel()
		return n, unexpectedEOF(err)
	}
	if b.bodyLeft == 0 {
		// A handler that reads just the length has ended the body, as with net/http.
		return n, b.awaitData()
	}
	return n, nil
}

// awaitData returns nil within a data frame, and io.EOF at the body's end.
func (x *exchange) awaitData() error {
	for x.frameLeft == 0 && x.bodyErr == nil {
		k, message, dataBytes, err := x.hop.next()
		switch {
		case err != nil:
			x.cancel()
			return err // After a deadline, the handler may set another and read on.
		case k == frameData:
			x.frameLeft = dataBytes
			continue
		case k == frameEnd && x.bodyLeft <= 0:
			var trailer http.Header
			if trailer, x.bodyErr = decodeTrailer(message); x.bodyErr == nil {
				x.takeTrailer(trailer)
				x.endBody()
				return io.EOF
			}
		case k == frameBroken && slices.Equal(message, []byte{brokeByTimeout}):
			x.bodyErr = os.ErrDeadlineExceeded
		default:
			x.bodyErr = io.ErrUnexpectedEOF
		}
		x.cancel()
	}
	return x.bodyErr
}

// takeTrailer fills the announced map, which copies of the request share.
func (x *exchange) takeTrailer(trailer http.Header) {
	for name, values := range trailer {
		if x.request.Trailer == nil {
			x.request.Trailer = http.Header{}
		}
		x.request.Trailer[name] = values
	}
}

func (x *exchange) Header() http.Header { return x.header }

func (x *exchange) WriteHeader(code int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.writeStatus(code)
}

// writeStatus leaves an error to the next write.
func (x *exchange) writeStatus(code int) {
	switch s := (status{code: code}); {
	case x.responded:
	case s.interim():
		_ = x.hop.send(frameStatus, s.encode())
	default:
		x.responded, x.early = true, !x.ended.Load()
		s.header, s.early = x.header, x.early
		_ = x.hop.queue(frameStatus, s.encode())
	}
}

func (x *exchange) Write(p []byte) (written int, err error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.writeStatus(http.StatusOK)
	for part := range slices.Chunk(p, maxDataBytes) {
		if err := x.hop.queue(frameData, part); err != nil {
			return written, err
		}
		written += len(part)
	}
	return written, nil
}

func (x *exchange) conclude(k kind) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.writeStatus(http.StatusOK)
	return x.hop.send(k, nil)
}

func (x *exchange) finish() error { return x.conclude(frameEnd) }

// FlushError, SetReadDeadline and SetWriteDeadline are for http.ResponseController.

func (x *exchange) FlushError() error { return x.conclude(frameFlush) }

func (x *exchange) SetReadDeadline(deadline time.Time) error {
	if x.ended.Load() {
		return nil
	}
	return x.hop.conn.SetReadDeadline(deadline)
}

func (x *exchange) SetWriteDeadline(deadline time.Time) error {
	return x.hop.conn.SetWriteDeadline(deadline)
}
