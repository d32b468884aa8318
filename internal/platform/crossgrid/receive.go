package crossgrid

import (
	"context"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"io"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/object"
	"sgd/internal/tenant"
)

// Call is a request from another grid, which has come over TLS.
type Call struct {
	Authorization string
	Body          io.Reader
	// Admit is asked when the call has proved its right to a bucket, before its data is read. An error refuses it.
	Admit func(*object.Bucket) error
}

// Receipt is the outcome of a call.
type Receipt struct {
	Answer     []byte
	Connection uuid.UUID
	Account    tenant.AccountID // on the other grid
	// Stored is the version that the call has completed, or whose attributes it has brought, if any.
	Stored *object.Info
}

func untrusted() error {
	return &object.Error{
		Code:    object.ErrAccessDenied,
		Message: "This grid has no such connection, or its secret is another. An invitation works once, within a day.",
	}
}

func badCall(message string) error {
	return &object.Error{Code: object.ErrInvalidRequest, Message: message}
}

// Receive carries a call out. A refusal is an *object.Error. The node is up to date with the grid group.
func (s *Service) Receive(ctx context.Context, call Call) (Receipt, error) {
	id, presented, ok := parseAuthorization(call.Authorization)
	if !ok {
		return Receipt{}, untrusted()
	}
	c, invited, err := s.authenticate(id, presented)
	if err != nil {
		return Receipt{}, err
	}
	m, err := readMessage(call.Body)
	if err != nil {
		return Receipt{}, badCall("The message cannot be read: " + err.Error() + ".")
	}
	receipt := Receipt{Connection: id, Account: m.account}
	var result answer
	switch {
	case invited != (m.operation == opPair):
		err = untrusted()
	case m.operation == opPair:
		err = s.pair(ctx, id, presented, m)
	case m.operation == opPing:
	case m.operation == opPingBack:
		if err = s.ping(ctx, &c, opPing); err != nil {
			err = badCall("It cannot call back: " + err.Error())
		}
	default:
		// A long upload must not outlast the trust that it began under.
		call.Body = &confirmingReader{call.Body, func() error { return s.confirm(ctx, id, presented, m) }}
		result, err = s.receiveFor(ctx, &c, m, call)
	}
	if err == nil && (m.operation == opStore || m.operation == opComplete || result.found) {
		receipt.Stored = m.replica.Describe()
	}
	receipt.Answer = result.encode()
	return receipt, err
}

func parseAuthorization(header string) (id uuid.UUID, presented credential, ok bool) {
	connection, secret, _ := strings.Cut(strings.TrimPrefix(header, Scheme), ":")
	id, err := uuid.Parse(connection)
	if err != nil || len(secret) != hex.EncodedLen(len(presented)) {
		return id, presented, false
	}
	_, err = hex.Decode(presented[:], []byte(secret))
	return id, presented, err == nil
}

// authenticate also reports whether the credential is only an invitation's.
func (s *Service) authenticate(id uuid.UUID, presented credential) (c Connection, invited bool, err error) {
	switch c, err = s.Get(id); {
	case errors.Is(err, ErrNotFound):
		return c, false, untrusted()
	case err != nil:
		return c, false, err
	case s.invites(&c, presented):
		return c, true, nil
	case !c.Connected():
		return c, false, untrusted()
	}
	known, err := s.peerOf(&c)
	if err == nil && subtle.ConstantTimeCompare(known.credential[:], presented[:]) != 1 {
		err = untrusted()
	}
	return c, false, err
}

// bucketFor answers alike for a bucket that is missing and for one that is another tenant's.
func (s *Service) bucketFor(c *Connection, m *message) (*object.Bucket, error) {
	b, err := s.cfg.Objects.Bucket(m.bucket)
	if err != nil && !errors.Is(err, object.ErrNoSuchBucket) {
		return nil, err
	}
	if err == nil {
		if remote, allowed := c.RemoteAccount(b.Owner); allowed && remote == m.account {
			return b, nil
		}
	}
	return nil, &object.Error{
		Code:    object.ErrAccessDenied,
		Message: "The bucket does not exist, or this grid's administrator has not paired its tenant with yours.",
	}
}

func (s *Service) confirm(ctx context.Context, id uuid.UUID, presented credential, m *message) error {
	if err := s.cfg.Objects.Sync(ctx); err != nil {
		return err
	}
	c, _, err := s.authenticate(id, presented)
	if err == nil {
		_, err = s.bucketFor(&c, m)
	}
	return err
}

func (s *Service) receiveFor(ctx context.Context, c *Connection, m *message, call Call) (a answer, err error) {
	b, err := s.bucketFor(c, m)
	if err == nil {
		err = call.Admit(b)
	}
	if err == nil {
		err = b.CheckDestination(m.sourceLocks)
	}
	if err != nil {
		return a, err
	}
	objects := s.cfg.Objects
	switch m.operation {
	case opAmend, opOffer:
		a.found, err = objects.AmendReplica(ctx, b, m.replica)
		if err == nil && !a.found && m.operation == opOffer && m.replica.Parts() > 0 {
			a.uploadID, a.held, err = objects.BeginReplica(ctx, b, m.replica)
		}
	case opStore:
		err = objects.PutReplica(ctx, b, m.replica, call.Body)
	case opPart:
		target := object.PartTarget{Key: m.replica.Key(), UploadID: m.uploadID, Number: m.part}
		err = objects.PutReplicaPart(ctx, b, target, object.Body{Reader: call.Body, Size: m.partSize})
	case opComplete:
		err = objects.CompleteReplica(ctx, b, m.replica, m.uploadID)
	}
	return a, err
}

// confirmingReader ends cleanly only if confirm passes then.
type confirmingReader struct {
	io.Reader
	confirm func() error
}

func (r *confirmingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err == io.EOF {
		if refused := r.confirm(); refused != nil {
			return n, refused
		}
	}
	return n, err
}
