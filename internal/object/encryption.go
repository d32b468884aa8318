package object

import (
	"bytes"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"

	"sgd/internal/checksum"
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
	case e.CustomerKey != nil && ref.bucket.Replication != nil:
		return objectKey{}, unmirrorable()
	case e.CustomerKey != nil && len(ref.bucket.Links) > 0:
		return objectKey{}, refuse(ErrInvalidRequest, "A bucket with cross-grid replication takes no customer's key.")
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
		return objectKey{}, missingCustomerKey()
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

// sealChecksum hides a checksum of encrypted data, which would let anyone confirm a guess. The pad depends on the
// data's ETag, so that the parts of an upload, which share a key, do not share one.
func (k objectKey) sealChecksum(sum checksum.Sum, etag digest) checksum.Sum {
	if k.plain == nil || sum.IsZero() {
		return sum
	}
	padded := sum.Digest()
	subtle.XORBytes(padded, padded, k.plain.Derive("checksum "+sum.Algorithm().String(), bytes.Clone(etag[:])))
	sealed, _ := checksum.Parse(sum.Algorithm(), base64.StdEncoding.EncodeToString(padded)) // the length is right
	return sealed
}

// openChecksum undoes sealChecksum. It gives the zero Sum if the key was withheld.
func (k objectKey) openChecksum(sealed checksum.Sum, etag digest) checksum.Sum {
	if k.withheld() {
		return checksum.Sum{}
	}
	return k.sealChecksum(sealed, etag)
}

// openKeyIfGiven is openKey for the requests that can do some of their work without a customer's key.
func (s *Store) openKeyIfGiven(n name, kind EncryptionKind, sealed []byte, customer *CustomerKey) (objectKey, error) {
	if kind == SSEC && customer == nil {
		return objectKey{kind: SSEC}, nil
	}
	return s.openKey(n, kind, sealed, customer)
}

func (k objectKey) withheld() bool { return k.kind == SSEC && k.plain == nil }

func missingCustomerKey() error {
	return refuse(ErrInvalidRequest, "The data is encrypted with a customer's key, which is missing.")
}

func unmirrorable() error {
	return refuse(ErrInvalidRequest, "A bucket with CloudMirror takes no customer's key.")
}
