// Package custom keeps the certificates that an administrator uploads for the whole grid, in the grid group: 'Y' and
// the use. A key is stored only wrapped. A node serves a change from the first handshake after its replica has it.
package custom

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"sgd/internal/certs"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/secret"
)

const (
	table         = string(tables.Certificates)
	recordVersion = 1
)

// Use is where a certificate is shown.
type Use string

// The uses.
const (
	ForS3      Use = "s3"
	ForManager Use = "manager"
)

// The kinds of refusal.
var (
	ErrInvalid  = errors.New("invalid")
	ErrNotFound = errors.New("there is no custom certificate")
)

type record struct {
	Chain      string `json:"chain"`
	WrappedKey []byte `json:"wrappedKey"`
}

// Store reads and changes the custom certificates. It is safe for concurrent use.
type Store struct {
	group   *meta.Group
	keyring *secret.Keyring
	now     func() time.Time
	log     *slog.Logger

	mu     sync.Mutex
	loaded map[Use]loaded
}

// loaded is a record as it was at a revision of the group.
type loaded struct {
	revision    uint64
	chain       string
	certificate *tls.Certificate
}

// NewStore returns the certificates that the grid group holds.
func NewStore(group *meta.Group, keyring *secret.Keyring, now func() time.Time, log *slog.Logger) *Store {
	return &Store{group: group, keyring: keyring, now: now, log: log, loaded: map[Use]loaded{}}
}

func (u Use) key() []byte { return []byte(table + string(u)) }

func (u Use) wrapContext() []byte { return []byte("key of the custom certificate for " + u) }

func (u Use) check() error {
	if u != ForS3 && u != ForManager {
		return fmt.Errorf("%w use %.80q: a certificate is for %s or for %s", ErrInvalid, u, ForS3, ForManager)
	}
	return nil
}

// Install checks an upload, and puts it in place of any that the use has.
func (s *Store) Install(ctx context.Context, use Use, upload certs.Upload) (*tls.Certificate, error) {
	if err := use.check(); err != nil {
		return nil, err
	}
	pair, err := upload.Accept(s.now())
	if err != nil {
		return nil, fmt.Errorf("%w upload: %w", ErrInvalid, err)
	}
	wrapped, err := s.keyring.Wrap([]byte(upload.Key), use.wrapContext())
	if err != nil {
		return nil, err
	}
	stored, err := codec.EncodeJSON(recordVersion, record{certs.ChainOf(pair), wrapped})
	if err != nil {
		return nil, err
	}
	return pair, s.group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		txn.AllowWhenFull() // Certificates expire on a full node too.
		txn.Put(use.key(), stored)
		return nil
	})
}

// Remove deletes a use's certificate.
func (s *Store) Remove(ctx context.Context, use Use) error {
	if err := use.check(); err != nil {
		return err
	}
	return s.group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		_, found, err := txn.Get(use.key())
		if err == nil && !found {
			return fmt.Errorf("%w for %s", ErrNotFound, use)
		}
		txn.AllowWhenFull()
		txn.Delete(use.key())
		return err
	})
}

// Certificate returns a use's certificate, or nil. While the record cannot be read, it is the last one seen.
func (s *Store) Certificate(use Use) *tls.Certificate {
	s.mu.Lock()
	defer s.mu.Unlock()
	last, seen := s.loaded[use]
	if revision := s.group.Revision(); !seen || last.revision != revision {
		if err := s.reload(use, &last); err != nil {
			s.log.Error("cannot read the custom certificate; the one in use stays", "use", use, "error", err)
		}
		last.revision = revision
		s.loaded[use] = last
	}
	return last.certificate
}

func (s *Store) reload(use Use, into *loaded) error {
	return s.group.Read(func(view *meta.View) error {
		stored, found, err := view.Get(use.key())
		if err != nil {
			return err
		}
		if !found {
			*into = loaded{}
			return nil
		}
		kept, err := codec.DecodeJSON[record]("custom certificate", recordVersion, stored)
		if err != nil || kept.Chain == into.chain {
			return err
		}
		key, err := s.keyring.Unwrap(kept.WrappedKey, use.wrapContext())
		if err != nil {
			return err
		}
		source, err := certs.FromPEM([]byte(kept.Chain), key)
		if err == nil {
			*into = loaded{chain: kept.Chain, certificate: source.Certificate()}
		}
		return err
	})
}
