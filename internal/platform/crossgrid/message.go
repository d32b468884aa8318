package crossgrid

import (
	"encoding/binary"
	"fmt"
	"io"

	"sgd/internal/codec"
	"sgd/internal/object"
	"sgd/internal/tenant"
)

const (
	// Scheme starts the Authorization header of every call, which is a POST to / on an S3 endpoint.
	Scheme = "SGD-Grid "

	protocolVersion = 1
	maxMessageBytes = 256 << 10
	lengthBytes     = 4
)

// operation is what a call asks for, by its number on the wire.
type operation uint8

const (
	opPair     operation = 1 // take the caller's address and a new secret, in return for an invitation
	opPing     operation = 2
	opPingBack operation = 3 // ping the caller
	opCheck    operation = 4 // say whether the bucket would take replicas
	opAmend    operation = 5 // take the version's attributes, if it is there
	opOffer    operation = 6 // the same, or else begin to take its parts if it has any
	opStore    operation = 7 // take a delete marker, or a version whose data follows
	opPart     operation = 8 // take the part whose data follows
	opComplete operation = 9
)

// message starts the body of a call, behind its length. An operation leaves zero the fields that it does not need.
type message struct {
	operation  operation
	address    Address
	credential credential

	account     tenant.AccountID // the caller's
	bucket      string           // the callee's
	sourceLocks bool
	replica     *object.Replica
	uploadID    string
	part        int
	partSize    int64
}

func (m *message) encode() []byte {
	w := codec.NewWriter(protocolVersion)
	w.Uint(uint64(m.operation))
	if m.operation == opPair {
		m.address.encode(w)
		w.Fixed(m.credential[:])
	}
	if m.operation >= opCheck {
		w.Text(string(m.account))
		w.Text(m.bucket)
		w.Bool(m.sourceLocks)
	}
	if m.operation >= opAmend {
		m.replica.Encode(w)
	}
	if m.operation >= opPart {
		w.Text(m.uploadID)
		w.Int(int64(m.part))
		w.Int(m.partSize)
	}
	return append(binary.BigEndian.AppendUint32(nil, uint32(w.Len())), w.Record()...)
}

func readMessage(body io.Reader) (*message, error) {
	var length [lengthBytes]byte
	if _, err := io.ReadFull(body, length[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(length[:])
	if size > maxMessageBytes {
		return nil, fmt.Errorf("a message has at most %d bytes", maxMessageBytes)
	}
	record := make([]byte, size)
	if _, err := io.ReadFull(body, record); err != nil {
		return nil, err
	}
	r := codec.NewReader("cross-grid message", protocolVersion, record)
	number := r.Enum("operation", uint64(opComplete))
	if number < uint64(opPair) {
		r.Fail()
	}
	m := &message{operation: operation(number)}
	if m.operation == opPair {
		m.address = decodeAddress(r)
		r.Fixed(m.credential[:])
	}
	if m.operation >= opCheck {
		m.account, m.bucket, m.sourceLocks = tenant.AccountID(r.Text()), r.Text(), r.Bool()
	}
	if m.operation >= opAmend {
		m.replica = object.DecodeReplica(r)
	}
	if m.operation >= opPart {
		if m.uploadID, m.part, m.partSize = r.Text(), int(r.Int()), r.Int(); m.partSize < 0 {
			r.Fail()
		}
	}
	return m, r.Finish()
}

// answer is the body of a call's response. A refusal is an S3 error document instead.
type answer struct {
	found    bool
	uploadID string
	held     int // parts 1 to held need not be sent
}

func (a answer) encode() []byte {
	w := codec.NewWriter(protocolVersion)
	w.Bool(a.found)
	w.Text(a.uploadID)
	w.Int(int64(a.held))
	return w.Record()
}

func decodeAnswer(record []byte) (answer, error) {
	r := codec.NewReader("cross-grid answer", protocolVersion, record)
	a := answer{found: r.Bool(), uploadID: r.Text(), held: int(r.Int())}
	if a.held < 0 || a.held > object.MaxParts {
		r.Fail()
	}
	return a, r.Finish()
}
