package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

const (
	transferSize = 256 << 10
	// headroom is for a message's head, so that a small object travels in one system call.
	headroom = 4 << 10
	// maxDocumentSize bounds a response that is not an object; a page of a listing is about 300 KiB.
	maxDocumentSize = 4 << 20
	maxHeadSize     = 1 << 20
)

// client is one persistent connection. It never retries: a failure is a result.
type client struct {
	*run
	signer signer

	conn     *watchedConn // nil until it is needed, and after a failure
	reader   *bufio.Reader
	path     []byte
	buffer   []byte
	document bytes.Buffer
	started  time.Time // when the last request began to be sent
}

// watchedConn fails when it makes no progress for a while, or delivers more than it should.
type watchedConn struct {
	net.Conn
	timeout   time.Duration
	allowance int64
}

func (w *watchedConn) Read(data []byte) (int, error) {
	if w.allowance <= 0 {
		return 0, errors.New("the response is too large")
	}
	if err := w.SetReadDeadline(time.Now().Add(w.timeout)); err != nil {
		return 0, err
	}
	n, err := w.Conn.Read(data)
	w.allowance -= int64(n)
	return n, err
}

func (w *watchedConn) Write(data []byte) (int, error) {
	if err := w.SetWriteDeadline(time.Now().Add(w.timeout)); err != nil {
		return 0, err
	}
	return w.Conn.Write(data)
}

// refusal is an answer other than success.
type refusal struct {
	Status  int    `xml:"-"`
	Code    string `xml:"Code"`
	Message string `xml:"Message"`
}

func (r *refusal) Error() string {
	if r.Code == "" {
		return fmt.Sprintf("%d %s", r.Status, http.StatusText(r.Status))
	}
	return fmt.Sprintf("%d %.60q: %.200q", r.Status, r.Code, r.Message)
}

// statusOf returns the HTTP status of a refusal, and 0 for any other error.
func statusOf(err error) int {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.Status
	}
	return 0
}

func (r *run) newClient() *client {
	size := min(r.objects.size, transferSize) + headroom
	return &client{
		run:    r,
		signer: signer{options: &r.options, host: r.endpoint.Host},
		reader: bufio.NewReaderSize(nil, min(int(size), 4*headroom)),
		buffer: make([]byte, size),
	}
}

func (c *client) connect(ctx context.Context) error {
	if c.conn != nil {
		return nil
	}
	dialer := &net.Dialer{Timeout: c.options.Timeout}
	dial, port := dialer.DialContext, "80"
	if c.endpoint.Scheme == "https" {
		dial, port = (&tls.Dialer{NetDialer: dialer, Config: c.options.TLS}).DialContext, "443"
	}
	conn, err := dial(ctx, "tcp", net.JoinHostPort(c.endpoint.Hostname(), cmp.Or(c.endpoint.Port(), port)))
	if err != nil {
		return err
	}
	c.conn = &watchedConn{Conn: conn, timeout: c.options.Timeout}
	c.reader.Reset(c.conn)
	return nil
}

func (c *client) disconnect() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// begin connects if needed, and returns the request's head in the client's buffer.
func (c *client) begin(ctx context.Context, r *request) ([]byte, error) {
	if err := c.connect(ctx); err != nil {
		return nil, err
	}
	c.started = c.options.Now()
	return c.signer.appendHead(c.buffer[:0], r, c.started), nil
}

// finish reads the response to a request whose last write ended with writeErr, and hands a successful one to
// consume, which reads the whole body.
func (c *client) finish(writeErr error, consume func(*http.Response) error) error {
	// A server that refuses an upload may close the connection on it; its answer says more than "broken pipe".
	c.conn.allowance = maxHeadSize
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		c.disconnect()
		return cmp.Or(writeErr, fmt.Errorf("no response: %w", err))
	}
	c.conn.allowance = 2 * (c.objects.size + maxDocumentSize) // room for chunk framing
	if response.StatusCode == http.StatusOK || response.StatusCode == http.StatusNoContent {
		err = cmp.Or(writeErr, consume(response))
	} else {
		refused := &refusal{Status: response.StatusCode}
		if c.readDocument(response) == nil {
			_ = xml.Unmarshal(c.document.Bytes(), refused) // a proxy's page leaves the status alone to report
		}
		err = refused
	}
	if err != nil || response.Close {
		c.disconnect()
	}
	response.Body.Close() // after disconnect, so that it does not read the rest of a rejected body
	return err
}

func (c *client) readDocument(response *http.Response) error {
	c.document.Reset()
	if response.ContentLength == 0 {
		return nil
	}
	if _, err := c.document.ReadFrom(io.LimitReader(response.Body, maxDocumentSize+1)); err != nil {
		return fmt.Errorf("read the response: %w", err)
	}
	if c.document.Len() > maxDocumentSize {
		return fmt.Errorf("the response is larger than %d bytes", maxDocumentSize)
	}
	return nil
}

// callBucket makes a request to the bucket itself. The answer is valid until the client's next request.
func (c *client) callBucket(ctx context.Context, method, query string, body []byte) ([]byte, error) {
	sum := sha256.Sum256(body)
	c.path = appendAll(c.path[:0], "/", c.bucket)
	r := request{
		method: method, path: c.path, query: query, payloadHash: hex.EncodeToString(sum[:]), length: int64(len(body)),
	}
	if len(body) > 0 {
		digest := md5.Sum(body)
		r.contentMD5 = base64.StdEncoding.EncodeToString(digest[:])
	}
	head, err := c.begin(ctx, &r)
	if err != nil {
		return nil, err
	}
	_, err = c.conn.Write(append(head, body...))
	err = c.finish(err, c.readDocument)
	return c.document.Bytes(), err
}
