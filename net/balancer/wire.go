package balancer

import (
	"bufio"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net"
)

// A frame is a kind, the length of what follows (4 bytes), and that. A connection carries one request at a time:
//
//	proxy                                  backend
//	request                          ->
//	                                 <-    refused, which ends the exchange; or, unless it is a read, offered
//	begin, unless it is a read       ->
//	                                 <-    continue, if the client expects that and the handler reads
//	data..., then end or broken      ->    if there is a body, and meanwhile:
//	                                 <-    status, data and flush..., then end
//	received                         ->    or the connection is closed, if the body had not ended before the status
//
// A backend abandons a response by closing the connection.
type kind uint8

// The numbers go over the wire.
const (
	frameRequest  kind = 1
	frameRefused  kind = 2
	frameOffered  kind = 3
	frameBegin    kind = 4
	frameContinue kind = 5
	frameData     kind = 6
	frameEnd      kind = 7
	frameBroken   kind = 8
	frameStatus   kind = 9
	frameFlush    kind = 10
	frameReceived kind = 11
)

const (
	frameHeadBytes = 5
	// maxMessageBytes bounds every frame but data, which is streamed.
	maxMessageBytes = 2 << 20
	bufferBytes     = 16 << 10
	pieceBytes      = 64 << 10
)

// piece is the most of a body that a proxy holds in each direction.
type piece [pieceBytes]byte

// wire is a connection between a proxy and a backend. One goroutine may read it while another writes.
type wire struct {
	conn net.Conn
	in   *bufio.Reader
	out  *bufio.Writer
}

func newWire(conn net.Conn) *wire {
	return &wire{conn, bufio.NewReaderSize(conn, bufferBytes), bufio.NewWriterSize(conn, bufferBytes)}
}

// close leaves out TLS's farewell, which would wait for a peer that does not read.
func (w *wire) close() {
	conn := w.conn
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	_ = conn.Close() // There is nothing left to save.
}

// queue buffers a frame. An error is repeated by every later write.
func (w *wire) queue(k kind, body []byte) error {
	head := binary.BigEndian.AppendUint32(append(w.out.AvailableBuffer(), byte(k)), uint32(len(body)))
	_, _ = w.out.Write(head)
	_, err := w.out.Write(body)
	return err
}

func (w *wire) send(k kind, body []byte) error {
	_ = w.queue(k, body)
	return w.out.Flush()
}

// next reads a frame. The bytes of a data frame are left to the caller, who is told their number.
func (w *wire) next() (k kind, message []byte, dataBytes int, err error) {
	// Peek loses nothing if a deadline passes halfway.
	head, err := w.in.Peek(frameHeadBytes)
	if err != nil {
		return 0, nil, 0, unexpectedEOF(err)
	}
	k, length := kind(head[0]), int(binary.BigEndian.Uint32(head[1:]))
	_, _ = w.in.Discard(frameHeadBytes) // They are buffered.
	if k == frameData {
		return k, nil, length, nil
	}
	if length > maxMessageBytes {
		return 0, nil, 0, fmt.Errorf("a frame of %d bytes is too long", length)
	}
	message = make([]byte, length)
	if _, err = io.ReadFull(w.in, message); err != nil {
		w.close() // The place in the stream is lost.
	}
	return k, message, 0, unexpectedEOF(err)
}

// expect reads a frame that must be of one kind.
func (w *wire) expect(want kind) ([]byte, error) {
	k, message, _, err := w.next()
	if err == nil && k != want {
		err = outOfTurn(k)
	}
	return message, err
}

func outOfTurn(k kind) error { return fmt.Errorf("a frame of kind %d came out of turn", k) }

// unexpectedEOF keeps a closed connection from passing for the end of a body.
func unexpectedEOF(err error) error {
	if err == io.EOF { //nolint:errorlint // readers return it bare
		return io.ErrUnexpectedEOF
	}
	return err
}
