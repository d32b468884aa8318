package directory

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// The BER decoder takes memory for every element, and again for every level that it is nested in. So each message is
// measured before the decoder sees it. Its cost is its bytes, and elementCost for each element.
const (
	elementCost = 16
	// maxMessageCost is enough for a group of about 50,000 members.
	maxMessageCost = 4 << 20
	maxDepth       = 8
	// maxControlBytes bounds the controls, whose values are BER once more.
	maxControlBytes = 16 << 10

	sequenceTag    = 0x30
	constructedBit = 0x20
	longTagMask    = 0x1f
	longLengthBit  = 0x80
	maxLengthBytes = 4
)

var (
	errNotLDAP  = errors.New("the server's answer is not LDAP: check the port, and whether it is for ldap:// or ldaps://")
	errTooLarge = errors.New("the directory's answers are too large: narrow the base DNs or the filters")
)

// measuredConn passes on whole LDAP messages, within a budget, from a server that keeps answering.
type measuredConn struct {
	net.Conn
	source   io.Reader
	patience time.Duration
	budget   int
	pending  []byte
	// failure is why reading has stopped. The LDAP library keeps only its text.
	failure atomic.Pointer[error]
}

func newMeasuredConn(conn net.Conn, patience time.Duration, budget int) *measuredConn {
	return &measuredConn{Conn: conn, source: bufio.NewReader(conn), patience: patience, budget: budget}
}

// extend fails only on a closed connection, which the next read or write reports.
func (c *measuredConn) extend() { _ = c.SetDeadline(time.Now().Add(c.patience)) }

func (c *measuredConn) Write(p []byte) (int, error) {
	c.extend()
	return c.Conn.Write(p)
}

func (c *measuredConn) Read(p []byte) (n int, err error) {
	if len(c.pending) == 0 {
		if c.pending, err = c.nextMessage(); err != nil {
			c.failure.CompareAndSwap(nil, new(err))
			return 0, err
		}
	}
	n = copy(p, c.pending)
	c.pending = c.pending[n:]
	return n, nil
}

func (c *measuredConn) nextMessage() ([]byte, error) {
	c.extend()
	message := make([]byte, 2, 2+maxLengthBytes)
	if _, err := io.ReadFull(c.source, message); err != nil {
		return nil, err
	}
	if message[0] != sequenceTag || lengthBytes(message[1]) > maxLengthBytes {
		return nil, errNotLDAP
	}
	message = message[:2+lengthBytes(message[1])]
	if _, err := io.ReadFull(c.source, message[2:]); err != nil {
		return nil, err
	}
	start, length, ok := parseHeader(message)
	limit := min(c.budget, maxMessageCost)
	switch {
	case !ok:
		return nil, errNotLDAP
	case length > limit:
		return nil, errTooLarge
	}
	message = append(message, make([]byte, length)...)
	if _, err := io.ReadFull(c.source, message[start:]); err != nil {
		return nil, err
	}
	elements, err := countElements(message[start:], 1)
	cost := len(message) + elementCost*elements
	switch {
	case err != nil:
		return nil, err
	case cost > limit:
		return nil, errTooLarge
	}
	c.budget -= cost
	return message, nil
}

// lengthBytes is how many more bytes a length has after its first.
func lengthBytes(first byte) int {
	if first&longLengthBit == 0 {
		return 0
	}
	return int(first &^ longLengthBit)
}

// parseHeader returns where an element's content starts, and its length. LDAP has no long tags or indefinite lengths.
func parseHeader(element []byte) (start, length int, ok bool) {
	if len(element) < 2 || element[0]&longTagMask == longTagMask || element[1] == longLengthBit {
		return 0, 0, false
	}
	if start = 2 + lengthBytes(element[1]); start == 2 {
		return start, int(element[1]), true
	}
	if start > min(len(element), 2+maxLengthBytes) {
		return 0, 0, false
	}
	for _, b := range element[2:start] {
		length = length<<8 | int(b)
	}
	return start, length, length >= 0
}

// countElements counts what is in a constructed element's content. At depth 1, that is a message's.
func countElements(content []byte, depth int) (count int, err error) {
	for index := 0; len(content) > 0; index++ {
		start, length, ok := parseHeader(content)
		switch isControls := depth == 1 && index >= 2; {
		case !ok || length > len(content)-start || depth > maxDepth:
			return 0, errNotLDAP
		case isControls && len(content) > maxControlBytes:
			return 0, fmt.Errorf("the server sent more than %d bytes of controls", maxControlBytes)
		case content[0]&constructedBit != 0:
			inner, err := countElements(content[start:start+length], depth+1)
			if err != nil {
				return 0, err
			}
			count += inner
		}
		count, content = count+1, content[start+length:]
	}
	return count, nil
}
