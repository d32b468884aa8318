package peer

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
)

// A frame is a kind (a request's method, or a reply's code), the lengths of its body (4 bytes) and its payload
// (8 bytes), and then those two. The payload is for bulk data, which is not copied on its way.
const (
	frameHeader = 13
	// MaxBody bounds a message without its payload.
	MaxBody = 16 << 20
	// bufferSize holds a small message with a block of data, so that it takes one system call.
	bufferSize = 8 << 10
)

type wire struct {
	net.Conn
	in  *bufio.Reader
	out *bufio.Writer
}

func newWire(conn net.Conn) *wire {
	return &wire{conn, bufio.NewReaderSize(conn, bufferSize), bufio.NewWriterSize(conn, bufferSize)}
}

// begin buffers a frame up to its payload. The writer keeps its first error for the Flush.
func (w *wire) begin(kind uint8, body []byte, payloadSize int64) {
	header := append(w.out.AvailableBuffer(), kind)
	header = binary.LittleEndian.AppendUint32(header, uint32(len(body)))
	_, _ = w.out.Write(binary.LittleEndian.AppendUint64(header, uint64(payloadSize)))
	_, _ = w.out.Write(body)
}

func (w *wire) send(kind uint8, body, payload []byte) error {
	w.begin(kind, body, int64(len(payload)))
	_, _ = w.out.Write(payload)
	return w.out.Flush()
}

// receive reads a frame up to its payload.
func (w *wire) receive(maxBody int) (kind uint8, body []byte, payloadSize int64, err error) {
	var header [frameHeader]byte
	if _, err := io.ReadFull(w.in, header[:]); err != nil {
		return 0, nil, 0, err
	}
	size, payloadSize := binary.LittleEndian.Uint32(header[1:]), int64(binary.LittleEndian.Uint64(header[5:]))
	if int64(size) > int64(maxBody) || payloadSize < 0 {
		return 0, nil, 0, fmt.Errorf("a message of %d bytes is too large", size)
	}
	body = make([]byte, size)
	_, err = io.ReadFull(w.in, body)
	return header[0], body, payloadSize, err
}

// Code tells a caller what kind of refusal it has met. Each method gives the numbers from 2 on its own meaning.
type Code uint8

const (
	codeOK Code = 0
	// Failed is the code of any error that is not a Refusal.
	Failed Code = 1
)

// Refusal is an error that a handler returned.
type Refusal struct {
	Code Code
	Text string
}

func (r *Refusal) Error() string { return r.Text }
