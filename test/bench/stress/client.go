package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"sgd/internal/grid"
)

const (
	requestTimeout  = time.Minute
	unsignedPayload = "UNSIGNED-PAYLOAD"
	comparePiece    = 128 << 10
)

var errSlowDown = errors.New("503 SlowDown")

// request is one S3 call.
type request struct {
	method, target string
	header         http.Header
	// content is the body of a PUT, or what a GET must return.
	content []byte
}

// client is one connection, on which it can also leave a request unfinished. It never retries.
type client struct {
	demo   *demo
	secure bool
	dialer net.Dialer
	signer *v4.Signer

	conn   net.Conn // nil until it is needed, and after a failure
	reader *bufio.Reader
	buffer []byte
}

func (d *demo) newClient(secure bool) *client {
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	return &client{demo: d, secure: secure, signer: signer}
}

func (c *client) address() string {
	if c.secure {
		return c.demo.addresses.HTTPS
	}
	return c.demo.addresses.HTTP
}

func (c *client) send(ctx context.Context, pieces ...[]byte) error {
	if c.conn == nil {
		conn, err := c.dialer.DialContext(ctx, "tcp", c.address())
		if err != nil {
			return err
		}
		if c.secure {
			conn = tls.Client(conn, c.demo.trust)
		}
		c.conn, c.reader = conn, bufio.NewReader(conn)
	}
	if err := c.conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	_, err := new(net.Buffers(pieces)).WriteTo(c.conn)
	return err
}

func (c *client) close() {
	if secure, ok := c.conn.(*tls.Conn); ok {
		c.conn = secure.NetConn() // A stalled connection has no room for TLS's farewell.
	}
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// head is the request's line and headers, signed.
func (c *client) head(ctx context.Context, r request) ([]byte, error) {
	signed, err := http.NewRequestWithContext(ctx, r.method, "http://"+c.address()+r.target, nil)
	if err != nil {
		return nil, err
	}
	for name, values := range r.header {
		signed.Header[name] = values
	}
	signed.Header.Set("X-Amz-Content-Sha256", unsignedPayload)
	err = c.signer.SignHTTP(ctx, c.demo.credentials, signed, unsignedPayload, "s3", grid.DefaultRegion, time.Now())
	if r.method == http.MethodPut {
		signed.Header.Set("Content-Length", strconv.Itoa(len(r.content)))
	}
	var head bytes.Buffer
	fmt.Fprintf(&head, "%s %s HTTP/1.1\r\nHost: %s\r\n", r.method, signed.URL.RequestURI(), c.address())
	err = cmp.Or(err, signed.Header.Write(&head))
	return append(head.Bytes(), "\r\n"...), err
}

// do makes a call, checks every byte of the answer, and returns the time from the first byte sent to the last read.
func (c *client) do(ctx context.Context, r request) (time.Duration, error) {
	head, err := c.head(ctx, r)
	if err != nil {
		return 0, err
	}
	pieces, want := [][]byte{head}, r.content
	if r.method == http.MethodPut {
		pieces, want = append(pieces, r.content), nil
	}
	began := time.Now()
	if err = c.send(ctx, pieces...); c.conn != nil {
		// The answer to a refused upload says more than the broken pipe.
		err = cmp.Or(c.receive(want), err)
	}
	if err != nil {
		c.close()
		return 0, fmt.Errorf("%s %.60s: %w", r.method, r.target, err)
	}
	return time.Since(began), nil
}

func (c *client) receive(want []byte) error {
	response, err := http.ReadResponse(c.reader, nil) //nolint:bodyclose // It is read to its end, or conn is closed.
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 1<<10))
		if response.StatusCode == http.StatusServiceUnavailable && bytes.Contains(text, []byte("<Code>SlowDown<")) {
			return errSlowDown
		}
		return fmt.Errorf("%s: %s", response.Status, text)
	}
	if response.ContentLength != int64(len(want)) {
		return fmt.Errorf("%d bytes, not %d", response.ContentLength, len(want))
	}
	if size := min(len(want), comparePiece); len(c.buffer) < size {
		c.buffer = make([]byte, size)
	}
	for len(want) > 0 {
		piece := c.buffer[:min(len(c.buffer), len(want))]
		if _, err := io.ReadFull(response.Body, piece); err != nil {
			return err
		}
		if !bytes.HasPrefix(want, piece) {
			return errors.New("wrong content")
		}
		want = want[len(piece):]
	}
	return nil
}
