package s3

import (
	"errors"
	"io"
	"net/http"
	"time"

	"golang.org/x/net/http/httpguts"
)

const (
	// writePiece is how much of a response must be accepted within one progress timeout.
	writePiece = 256 << 10
	// chunkedReadPiece is the same for a chunked request, of which net/http fills a whole buffer before it returns.
	chunkedReadPiece = 64 << 10
	// An unread body of up to shortBodyBytes is awaited for shortBodyWait, to keep the connection.
	shortBodyBytes = 64 << 10
	shortBodyWait  = 250 * time.Millisecond
)

// Deadlines follow the real clock, as sockets do. Setting one fails only on a closed connection, which the next
// read or write reports, or on a ResponseWriter that has no connection.

// wireBody is a request's body as it travels, with a deadline on progress. Unless it is an object's data from a caller
// who may write it, it has one on the whole too.
type wireBody struct {
	allowance time.Duration // for the whole, from the first read; 0 for no limit
	until     time.Time

	source  io.Reader
	control *http.ResponseController
	timeout time.Duration
	length  int64 // -1 if chunked
	count   int64
	unasked bool  // the client waits for 100 Continue, which the first read sends
	err     error // final; io.EOF once all is read
}

func (b *wireBody) Read(p []byte) (n int, err error) {
	if b.err != nil {
		return 0, b.err
	}
	if b.length < 0 {
		p = p[:min(len(p), chunkedReadPiece)]
	}
	// At the body's end net/http clears the deadline, and none may be set after that: it would cancel the request.
	deadline := b.nextDeadline()
	_ = b.control.SetReadDeadline(deadline)
	if b.unasked {
		b.unasked = false
		_ = b.control.SetWriteDeadline(deadline)
	}
	n, b.err = b.source.Read(p)
	b.count += int64(n)
	return n, b.err
}

func (b *wireBody) nextDeadline() time.Time {
	now := time.Now()
	if b.allowance == 0 {
		return now.Add(b.timeout)
	}
	if b.until.IsZero() {
		b.until = now.Add(b.allowance)
	}
	return now.Add(min(b.timeout, b.until.Sub(now)))
}

// stream lets the rest of the body take as long as it makes progress.
func (b *wireBody) stream() { b.allowance = 0 }

// Close leaves the body to the server.
func (b *wireBody) Close() error { return nil }

func (b *wireBody) ended() bool { return errors.Is(b.err, io.EOF) }

// discard reads what is left, within a size and a time.
func (b *wireBody) discard(limit int64, wait time.Duration) {
	_ = b.control.SetReadDeadline(time.Now().Add(wait))
	n, err := io.CopyN(io.Discard, b.source, limit+1)
	b.count, b.err = b.count+n, err
}

// response is the state of a request's answer.
type response struct {
	writer    http.ResponseWriter
	control   http.ResponseController
	out       http.Header
	status    int // 0 until it is sent
	errorCode string
	sent      int64
	writeErr  error
	padded    bool // the status and the XML declaration went ahead of the outcome
	documents documents

	values    []string // backs the headers' values, which would each cost an allocation
	fewValues [10]string
}

func (r *request) connect(w http.ResponseWriter, hr *http.Request) {
	r.writer, r.control, r.values = w, *http.NewResponseController(w), r.fewValues[:0]
	expects := httpguts.HeaderValuesContainsToken(hr.Header["Expect"], "100-continue") && hr.ProtoAtLeast(1, 1)
	r.body = wireBody{
		source: hr.Body, control: &r.control, timeout: r.ProgressTimeout, length: hr.ContentLength, unasked: expects,
		allowance: r.DocumentTimeout,
	}
	r.http.Body = &r.body
	if hr.ContentLength == 0 {
		r.body.err = io.EOF
		if expects {
			// net/http skips this for an empty body, and botocore then misreads the connection's next response.
			r.extendWriteDeadline()
			w.WriteHeader(http.StatusContinue)
		}
	}
	r.out = w.Header()
}

// set sets a response header, spelled exactly as given.
func (r *response) set(name, value string) {
	r.values = append(r.values, value)
	n := len(r.values)
	r.out[name] = r.values[n-1 : n : n]
}

func (r *response) setOptional(name, value string) {
	if value != "" {
		r.set(name, value)
	}
}

func (r *request) extendWriteDeadline() {
	_ = r.control.SetWriteDeadline(time.Now().Add(r.ProgressTimeout))
}

// sendStatus sends the status and the headers. A connection is kept only if the request's body has ended.
func (r *request) sendStatus(status int) {
	if b := &r.body; b.err == nil && !b.unasked && b.length-b.count <= shortBodyBytes {
		b.discard(shortBodyBytes, shortBodyWait)
	}
	if !r.body.ended() {
		r.set("Connection", "close")
		if r.out["Content-Length"] == nil && !r.padded {
			r.set("Content-Length", "0") // or the response would end only after linger
		}
	}
	r.status = status
	r.extendWriteDeadline()
	r.writer.WriteHeader(status)
}

func (r *request) sendNoContent() error {
	r.sendStatus(http.StatusNoContent)
	return nil
}

// write sends bytes of the body, with a deadline on progress.
func (r *request) write(p []byte) (total int, err error) {
	for total < len(p) && r.writeErr == nil {
		r.extendWriteDeadline()
		var n int
		n, r.writeErr = r.writer.Write(p[total:min(total+writePiece, len(p))])
		total += n
	}
	r.sent += int64(total)
	return total, r.writeErr
}

// linger lets a client that is still sending finish and read the response. Closing a socket that has unread data
// resets the connection, and the response can be lost.
func (r *request) linger() {
	if r.body.ended() {
		return
	}
	_ = r.control.Flush() // if the client is gone, discard finds that too
	r.body.discard(maxDrainBytes, drainTimeout)
}
