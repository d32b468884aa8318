// Package secret holds the node's wrapping key, which protects secret access keys and object keys.
//
// The master key lives in the state directory or in a systemd credential, and in the recovery file:
// never on a data drive. It encrypts nothing itself. Each wrap derives an AES-256-GCM key of its own
// from a random 192-bit salt (HKDF-SHA-256), so the number of wraps has no practical limit.
//
// A wrapped secret is
//
//	version (1) | fingerprint of the master key (4) | salt (24) | ciphertext | tag (16)
//
// and is bound to a context, such as the name of the record that holds it, so it cannot be moved.
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"sgd/internal/codec"
)

const (
	// KeySize is the length of a master key.
	KeySize = 32
	// Overhead is how much longer a wrapped secret is than its plaintext.
	Overhead = headerSize + tagSize

	wrapVersion     = 1
	fingerprintSize = 4
	saltSize        = 24
	headerSize      = 1 + fingerprintSize + saltSize
	nonceSize       = 12
	tagSize         = 16
)

// ErrDamaged reports a wrapped secret that was changed, or that belongs to another context.
var ErrDamaged = errors.New("wrapped secret is damaged or belongs to another record")

// WrongKeyError reports a secret that was wrapped with another master key.
type WrongKeyError struct{ Needed, Loaded Fingerprint }

func (e *WrongKeyError) Error() string {
	return fmt.Sprintf("secret was wrapped with key %s, but this node has key %s: "+
		"restore the key from this grid's recovery file", e.Needed, e.Loaded)
}

// Fingerprint names a master key without revealing it.
type Fingerprint [fingerprintSize]byte

func (f Fingerprint) String() string { return hex.EncodeToString(f[:]) }

// Key is a master key.
type Key [KeySize]byte

// Generate makes a new master key.
func Generate(random io.Reader) (Key, error) {
	var key Key
	if _, err := io.ReadFull(random, key[:]); err != nil {
		return Key{}, fmt.Errorf("generate master key: %w", err)
	}
	return key, nil
}

// Fingerprint returns the key's public name.
func (k Key) Fingerprint() Fingerprint {
	sum := sha256.Sum256(append([]byte("sgd master key fingerprint\x00"), k[:]...))
	return Fingerprint(sum[:fingerprintSize])
}

// String keeps the key out of logs and messages.
func (k Key) String() string { return "master key " + k.Fingerprint().String() }

// Keyring wraps and unwraps secrets. It is safe for concurrent use if its source of randomness is.
type Keyring struct {
	master      Key
	fingerprint Fingerprint
	random      io.Reader
}

// NewKeyring returns the keyring of a master key.
func NewKeyring(master Key, random io.Reader) *Keyring {
	return &Keyring{master: master, fingerprint: master.Fingerprint(), random: random}
}

// Fingerprint names the master key.
func (k *Keyring) Fingerprint() Fingerprint { return k.fingerprint }

// Wrap encrypts plaintext. Unwrap needs the same context, which is authenticated but not stored.
func (k *Keyring) Wrap(plaintext, context []byte) ([]byte, error) {
	header := make([]byte, headerSize, len(plaintext)+Overhead)
	header[0] = wrapVersion
	copy(header[1:], k.fingerprint[:])
	if _, err := io.ReadFull(k.random, header[1+fingerprintSize:]); err != nil {
		return nil, fmt.Errorf("wrap secret: %w", err)
	}
	aead, err := k.derive(header)
	if err != nil {
		return nil, err
	}
	var nonce [nonceSize]byte // The derived key seals only this message.
	return aead.Seal(header, nonce[:], plaintext, context), nil
}

// Unwrap returns the plaintext, or a *WrongKeyError, a *codec.VersionError or ErrDamaged.
func (k *Keyring) Unwrap(wrapped, context []byte) ([]byte, error) {
	if len(wrapped) > 0 && wrapped[0] > wrapVersion {
		return nil, &codec.VersionError{Format: "wrapped secret", Found: wrapped[0], Known: wrapVersion}
	}
	if len(wrapped) < Overhead {
		return nil, ErrDamaged
	}
	if needed := Fingerprint(wrapped[1:]); needed != k.fingerprint {
		return nil, &WrongKeyError{Needed: needed, Loaded: k.fingerprint}
	}
	aead, err := k.derive(wrapped[:headerSize])
	if err != nil {
		return nil, err
	}
	var nonce [nonceSize]byte
	plaintext, err := aead.Open(nil, nonce[:], wrapped[headerSize:], context)
	if err != nil {
		return nil, ErrDamaged
	}
	return plaintext, nil
}

// derive returns the cipher of one wrapped secret. The whole header goes into its key, which authenticates it.
func (k *Keyring) derive(header []byte) (cipher.AEAD, error) {
	key, err := hkdf.Expand(sha256.New, k.master[:], "sgd wrap\x00"+string(header), KeySize)
	if err != nil {
		return nil, fmt.Errorf("derive wrapping key: %w", err)
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, fmt.Errorf("derive wrapping key: %w", err)
	}
	return cipher.NewGCM(block)
}
