package object

import (
	"errors"
	"fmt"

	"sgd/internal/object/body"
	"sgd/internal/secret"
)

// objectKey is an object's data key, in the clear and as it is stored. The zero objectKey encrypts nothing.
type objectKey struct {
	kind   EncryptionKind
	plain  *body.Key
	sealed []byte
}

// newKey makes the key of a new object. It is sealed to the object's name, so it opens nothing under another.
func (s *Store) newKey(ref keyRef, e Encryption) (objectKey, error) {
	keyring, kind := s.cfg.Keyring, SSE
	switch {
	case e.SSE && e.CustomerKey != nil:
		return objectKey{}, refuse(ErrInvalidArgument, "SSE and a customer's key exclude each other.")
	case e.CustomerKey != nil:
		keyring, kind = s.customerKeyring(e.CustomerKey), SSEC
	case !e.SSE && !ref.bucket.DefaultEncryption && !s.cfg.Options().EncryptObjects:
		return objectKey{}, nil
	}
	key := objectKey{kind: kind, plain: new(body.Key)}
	if err := s.draw(key.plain[:]); err != nil {
		return objectKey{}, err
	}
	var err error
	key.sealed, err = keyring.Wrap(key.plain[:], ref.name)
	return key, err
}

// openKey recovers a stored key, and so checks that a customer's key is given exactly if needed, and is right.
func (s *Store) openKey(n name, kind EncryptionKind, sealed []byte, customer *CustomerKey) (objectKey, error) {
	keyring := s.cfg.Keyring
	switch {
	case kind == SSEC && customer == nil:
		return objectKey{}, refuse(ErrInvalidRequest, "The data is encrypted with a customer's key, which is missing.")
	case kind != SSEC && customer != nil:
		return objectKey{}, refuse(ErrInvalidRequest, "The data is not encrypted with a customer's key.")
	case kind == Unencrypted:
		return objectKey{}, nil
	case kind == SSEC:
		keyring = s.customerKeyring(customer)
	}
	plain, err := keyring.Unwrap(sealed, n)
	if _, wrong := errors.AsType[*secret.WrongKeyError](err); wrong && kind == SSEC {
		return objectKey{}, refuse(ErrInvalidRequest, "The data is encrypted with another customer's key.")
	}
	if err == nil && len(plain) != len(body.Key{}) {
		err = secret.ErrDamaged
	}
	if err != nil {
		return objectKey{}, fmt.Errorf("open the object's key: %w", err)
	}
	return objectKey{kind: kind, plain: (*body.Key)(plain), sealed: sealed}, nil
}

func (s *Store) customerKeyring(key *CustomerKey) *secret.Keyring {
	return secret.NewKeyring(secret.Key(*key), s.cfg.Random)
}

// etagOf turns the data's MD5 into its ETag. Under a customer's key, the ETag must not let anyone confirm a guess.
func (k objectKey) etagOf(md5 digest) digest {
	if k.kind != SSEC {
		return md5
	}
	return digest(k.plain.Derive("etag", md5[:]))
}
