package crossgrid

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/google/uuid"

	"sgd/internal/platform/outbound"
)

const (
	// patience is how long a call may go on without moving a byte.
	patience       = time.Minute
	maxAnswerBytes = 16 << 10
)

var errStalled = fmt.Errorf("the other grid has not moved for %s", patience)

// peer is all that a call needs.
type peer struct {
	connection uuid.UUID
	address    Address
	credential credential
}

func (s *Service) peerOf(c *Connection) (peer, error) {
	if !c.Connected() {
		return peer{}, fmt.Errorf("the other grid has not accepted the invitation to %s", c.Name)
	}
	shared, err := s.cfg.Keyring.Unwrap(c.WrappedSecret, keyOf(c.ID))
	p := peer{connection: c.ID, address: c.Peer}
	copy(p.credential[:], shared)
	return p, err
}

// refusal is the other grid's error document.
type refusal struct {
	Code    string
	Message string
	status  int
}

func (r *refusal) Error() string {
	if r.Code == "" {
		return fmt.Sprintf("the other grid's address answers with HTTP status %d", r.status)
	}
	return fmt.Sprintf("the other grid answers %.40s: %.300s", r.Code, r.Message)
}

// payload is the data that follows a message.
type payload struct {
	reader io.Reader
	size   int64
}

// call sends a message and its data, which may be nil. When it returns, the data is no longer read.
func (s *Service) call(ctx context.Context, to peer, m *message, data *payload) (answer, error) {
	client, err := s.clientFor(to)
	if err != nil {
		return answer{}, err
	}
	ctx, watchdog := outbound.Watch(ctx, patience, errStalled)
	defer watchdog.Close()
	head := m.encode()
	whole := payload{bytes.NewReader(head), int64(len(head))}
	if data != nil {
		whole = payload{io.MultiReader(whole.reader, data.reader), whole.size + data.size}
	}
	body := watchdog.Lend(whole.reader)
	defer func() { _ = body.TakeBack() }() // A failure to read has failed the request too.
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.address.URL, body)
	if err != nil {
		return answer{}, err
	}
	request.ContentLength = whole.size
	request.Header.Set("Authorization", Scheme+to.connection.String()+":"+hex.EncodeToString(to.credential[:]))
	response, err := client.Do(request)
	if err != nil {
		if local := body.TakeBack(); local != nil {
			return answer{}, unreadableError{local}
		}
		return answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	if err != nil {
		return answer{}, err
	}
	if response.StatusCode != http.StatusOK {
		refused := &refusal{status: response.StatusCode}
		_ = xml.Unmarshal(text, refused) // Without a document, the status is all that is known.
		return answer{}, refused
	}
	return decodeAnswer(text)
}

func (s *Service) clientFor(to peer) (*http.Client, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if kept := s.clients[to.connection]; kept.authority == to.address.CACertificate {
		return kept.client, nil
	}
	trust, err := outbound.Trusting(to.address.CACertificate)
	if err != nil {
		return nil, err
	}
	if len(s.clients) >= 2*MaxConnections {
		clear(s.clients) // Most belong to deleted connections. Their sockets close when they have been idle.
	}
	client := s.cfg.Guard.Client(trust)
	s.clients[to.connection] = trustingClient{to.address.CACertificate, client}
	return client, nil
}

// unreadableError is a failure to read this grid's own copy.
type unreadableError struct{ error }

func (e unreadableError) Unwrap() error { return e.error }
