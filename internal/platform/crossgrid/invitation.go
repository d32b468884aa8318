package crossgrid

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/codec"
	"sgd/internal/platform/outbound"
)

const (
	// InvitationLife is how long an invitation can be accepted.
	InvitationLife = 24 * time.Hour

	invitationPrefix = "sgd-invitation-"
	maxURLBytes      = 300
	maxCABytes       = 32 << 10
)

// credential proves that a call comes from the other grid.
type credential [32]byte

func (c credential) hash() []byte { return new(sha256.Sum256(c[:]))[:] }

// Address is how one grid reaches another: an S3 endpoint over HTTPS, and the CA of its certificate.
type Address struct {
	URL           string `json:"url"`
	CACertificate string `json:"caCertificate"`
}

func (a Address) check() error {
	u, err := url.Parse(a.URL)
	bare := err == nil && u.Hostname() != "" && strings.TrimSuffix(a.URL, "/") == "https://"+u.Host
	if !bare || len(a.URL) > maxURLBytes {
		return fmt.Errorf("%w: a grid's URL is https://HOST or https://HOST:PORT, unlike %.80q", ErrInvalid, a.URL)
	}
	if a.CACertificate == "" || len(a.CACertificate) > maxCABytes {
		return fmt.Errorf("%w: the CA certificate must be given, in at most %d bytes", ErrInvalid, maxCABytes)
	}
	if _, err := outbound.Trusting(a.CACertificate); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil
}

func (a Address) encode(w *codec.Writer) {
	w.Text(a.URL)
	w.Text(a.CACertificate)
}

func decodeAddress(r *codec.Reader) Address { return Address{URL: r.Text(), CACertificate: r.Text()} }

// Ticket is what the inviting grid keeps of an invitation until it is accepted.
type Ticket struct {
	Hash    []byte    `json:"hash"`
	Expires time.Time `json:"expires"`
}

func (t *Ticket) matches(c credential) bool {
	return t != nil && subtle.ConstantTimeCompare(t.Hash, c.hash()) == 1
}

// invitation is what an administrator carries to the other grid.
type invitation struct {
	connection uuid.UUID
	credential credential
	from       Address
}

func (i *invitation) String() string {
	w := codec.NewWriter(protocolVersion)
	w.Fixed(i.connection[:])
	w.Fixed(i.credential[:])
	i.from.encode(w)
	return invitationPrefix + base64.RawURLEncoding.EncodeToString(w.Record())
}

// parseInvitation ignores white space, since mail and terminals break long lines.
func parseInvitation(text string) (i invitation, err error) {
	encoded, prefixed := strings.CutPrefix(strings.Join(strings.Fields(text), ""), invitationPrefix)
	record, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || !prefixed {
		return i, fmt.Errorf("%w: an invitation is one whole word that starts with %s", ErrInvalid, invitationPrefix)
	}
	r := codec.NewReader("invitation", protocolVersion, record)
	r.Fixed(i.connection[:])
	r.Fixed(i.credential[:])
	i.from = decodeAddress(r)
	if err := r.Finish(); codec.Newer(err) {
		return i, fmt.Errorf("%w: %w", ErrInvalid, err)
	} else if err != nil {
		return i, fmt.Errorf("%w: the invitation is cut short or changed: %w", ErrInvalid, err)
	}
	return i, i.from.check()
}

// Invite returns the text with which another grid can connect to this one, once. For a name that exists, accepting it
// renews that connection's secret and addresses; until then the connection works as before.
func (s *Service) Invite(ctx context.Context, name string, own Address) (text string, expires time.Time, err error) {
	if err := own.check(); err != nil {
		return "", expires, err
	}
	i := invitation{from: own}
	if i.credential, err = s.newCredential(); err != nil {
		return "", expires, err
	}
	id, err := uuid.NewRandomFromReader(s.cfg.Random)
	if err != nil {
		return "", expires, err
	}
	expires = s.cfg.Now().Add(InvitationLife).UTC().Truncate(time.Second)
	c, err := s.put(ctx, func(all []Connection) (Connection, error) {
		c, err := find(all, name)
		if err != nil {
			c, err = s.newConnection(all, id, name)
		}
		c.Invited = &Ticket{Hash: i.credential.hash(), Expires: expires}
		return c, err
	})
	if err != nil {
		return "", expires, err
	}
	i.connection = c.ID
	return i.String(), expires, nil
}

func (s *Service) newCredential() (c credential, err error) {
	_, err = io.ReadFull(s.cfg.Random, c[:])
	return c, err
}

func (s *Service) newConnection(all []Connection, id uuid.UUID, name string) (Connection, error) {
	switch {
	case !validName.MatchString(name):
		return Connection{}, fmt.Errorf("%w: a name is a letter and up to 31 letters, digits, '.', '_' or '-', unlike %.40q",
			ErrInvalid, name)
	case len(all) >= MaxConnections:
		return Connection{}, fmt.Errorf("%w: a grid has at most %d connections", ErrRefused, MaxConnections)
	}
	return Connection{ID: id, Name: name, Created: s.cfg.Now().UTC().Truncate(time.Second)}, nil
}

// Accept connects to the grid that made an invitation. The two agree on a new secret, so the text is then worthless.
func (s *Service) Accept(ctx context.Context, name, text string, own Address) (Connection, error) {
	i, err := parseInvitation(text)
	if err != nil {
		return Connection{}, err
	}
	if err := own.check(); err != nil {
		return Connection{}, err
	}
	all, err := s.List()
	if err == nil {
		_, err = s.accepting(all, &i, name) // before the invitation is used up
	}
	if err != nil {
		return Connection{}, err
	}
	request := message{operation: opPair, address: own}
	if request.credential, err = s.newCredential(); err != nil {
		return Connection{}, err
	}
	if _, err := s.call(ctx, peer{i.connection, i.from, i.credential}, &request, nil); err != nil {
		return Connection{}, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return s.put(context.WithoutCancel(ctx), func(all []Connection) (Connection, error) {
		c, err := s.accepting(all, &i, name)
		if err != nil {
			return c, err
		}
		return s.connect(c, i.from, request.credential)
	})
}

// accepting returns the connection that an invitation makes or renews. A renewal must be asked for by its name, or an
// invitation from a third grid could take a connection over.
func (s *Service) accepting(all []Connection, i *invitation, name string) (Connection, error) {
	known := slices.IndexFunc(all, func(c Connection) bool { return c.ID == i.connection })
	switch _, unnamed := find(all, name); {
	case known >= 0 && all[known].Invited.matches(i.credential):
		return Connection{}, fmt.Errorf("%w: this grid made the invitation. Accept it on the other one", ErrInvalid)
	case known >= 0 && strings.EqualFold(all[known].Name, name):
		return all[known], nil
	case known >= 0:
		return Connection{}, fmt.Errorf("%w as %s. To renew it, give that name", ErrExists, all[known].Name)
	case unnamed == nil:
		return Connection{}, fmt.Errorf("%w: choose another name than %s", ErrExists, name)
	}
	return s.newConnection(all, i.connection, name)
}

func (s *Service) connect(c Connection, to Address, shared credential) (_ Connection, err error) {
	c.Peer, c.Invited = to, nil
	c.WrappedSecret, err = s.cfg.Keyring.Wrap(shared[:], keyOf(c.ID))
	return c, err
}

// pair answers Accept.
func (s *Service) pair(ctx context.Context, id uuid.UUID, presented credential, m *message) error {
	if err := m.address.check(); err != nil {
		return badCall(err.Error())
	}
	_, err := s.put(ctx, func(all []Connection) (Connection, error) {
		c, err := find(all, id.String())
		if err != nil || !s.invites(&c, presented) {
			return c, untrusted()
		}
		return s.connect(c, m.address, m.credential)
	})
	return err
}

func (s *Service) invites(c *Connection, presented credential) bool {
	return c.Invited.matches(presented) && s.cfg.Now().Before(c.Invited.Expires)
}
