package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	keyCacheSlots = 4096
	hexDigestSize = 2 * sha256.Size
)

// keyName is all that a V4 signing key depends on. It holds the secret and not the access key,
// so a changed secret cannot find the old signing key.
type keyName struct{ secret, scope string }

// signingKey is a derived V4 key.
type signingKey struct {
	name    keyName
	key     []byte
	signers sync.Pool
}

func deriveKey(secret, scope string) *signingKey {
	key := []byte("AWS4" + secret)
	for step := range strings.SplitSeq(scope, "/") {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(step))
		key = mac.Sum(nil)
	}
	// The scope is cut from a request's text, which the cache must not keep alive.
	return &signingKey{name: keyName{secret, strings.Clone(scope)}, key: key}
}

func (k *signingKey) signer() *signer {
	if s, ok := k.signers.Get().(*signer); ok {
		return s
	}
	return &signer{mac: hmac.New(sha256.New, k.key)}
}

// keyCache saves the four HMACs of a derivation. Each name has one slot, so it is bounded and needs no lock.
type keyCache struct {
	seed  maphash.Seed
	slots [keyCacheSlots]atomic.Pointer[signingKey]
}

func newKeyCache() *keyCache { return &keyCache{seed: maphash.MakeSeed()} }

// prove returns the signing key if matches accepts it, and nil otherwise.
// Only such keys are cached, so that nobody without a secret can push others out.
func (c *keyCache) prove(secret, scope string, matches func(*signer) bool) *signingKey {
	name := keyName{secret, scope}
	slot := &c.slots[maphash.Comparable(c.seed, name)%keyCacheSlots]
	key := slot.Load()
	cached := key != nil && key.name == name
	if !cached {
		key = deriveKey(secret, scope)
	}
	s := key.signer()
	defer key.signers.Put(s)
	if !matches(s) {
		return nil
	}
	if !cached {
		slot.Store(key)
	}
	return key
}

// signer is a keyed HMAC with the scratch space that one goroutine needs to use it without allocating.
type signer struct {
	mac      hash.Hash
	text     []byte
	digest   [sha256.Size]byte
	computed [hexDigestSize]byte
}

// signs reports whether signature is the hexadecimal HMAC of text.
func (s *signer) signs(text []byte, signature string) bool {
	s.mac.Reset()
	s.mac.Write(text)
	hex.Encode(s.computed[:], s.mac.Sum(s.digest[:0]))
	return equalSignatures(s.computed[:], signature)
}

// signsDigest checks the signature of a V4 string to sign: the lines, and last a digest in hexadecimal.
func (s *signer) signsDigest(signature string, digest []byte, lines ...string) bool {
	s.text = hex.AppendEncode(appendLines(s.text[:0], lines...), digest)
	return s.signs(s.text, signature)
}

func appendLines(text []byte, lines ...string) []byte {
	for _, line := range lines {
		text = append(append(text, line...), '\n')
	}
	return text
}
