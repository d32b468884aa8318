// Package password hashes passwords, and keeps the one that guards a node's console.
//
// A hash is a PHC string: $argon2id$v=19$m=65536,t=3,p=4$SALT$KEY, in base64 without padding.
//
// Invariants:
//   - No password, and no hash, is ever part of an error.
//   - Verifying takes bounded memory and time, whatever the hash says.
//   - A guess is counted before it is judged, so killing the program gains nothing.
package password

import (
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// The limits of a password, in characters.
const (
	MinLength = 8
	MaxLength = 256
)

const (
	costFormat = "m=%d,t=%d,p=%d"
	// New hashes have the second set of parameters that RFC 9106 recommends.
	usualKiB, usualPasses, usualLanes = 64 << 10, 3, 4
	saltSize, keySize                 = 16, 32

	minKiB, maxKiB, maxPasses, maxLanes = 4 << 10, 256 << 10, 10, 16
	minSalt, minKey, maxField           = 8, 16, 64
)

var (
	// ErrWrong reports a password that is not the one.
	ErrWrong = errors.New("wrong password")
	// ErrBadHash reports text that is not a hash that this package verifies.
	ErrBadHash = errors.New("not a usable password hash")
)

// Check says why a password may not be chosen.
func Check(password string) error {
	switch length := utf8.RuneCountInString(norm.NFC.String(password)); {
	case !utf8.ValidString(password):
		return errors.New("the password is not UTF-8")
	case length < MinLength:
		return fmt.Errorf("a password needs at least %d characters", MinLength)
	case length > MaxLength:
		return fmt.Errorf("a password has at most %d characters", MaxLength)
	case strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("a password cannot have tabs, line ends or other control characters")
	}
	return nil
}

// Hash checks a new password and returns its hash, with a salt from random. It takes 64 MiB while it runs.
func Hash(password string, random io.Reader) (string, error) {
	if err := Check(password); err != nil {
		return "", err
	}
	h := hash{kib: usualKiB, passes: usualPasses, lanes: usualLanes, salt: make([]byte, saltSize)}
	if _, err := io.ReadFull(random, h.salt); err != nil {
		return "", fmt.Errorf("make a salt: %w", err)
	}
	h.key = h.derive(password, keySize)
	return h.encode(), nil
}

// Verify returns nil if the hash is the password's, and otherwise ErrWrong or ErrBadHash. It does not throttle.
func Verify(encoded, password string) error {
	h, err := parse(encoded)
	if err != nil {
		return err
	}
	if subtle.ConstantTimeCompare(h.derive(password, len(h.key)), h.key) != 1 {
		return ErrWrong
	}
	return nil
}

// CheckHash returns ErrBadHash, with the reason, unless Verify can use the hash.
func CheckHash(encoded string) error {
	_, err := parse(encoded)
	return err
}

type hash struct {
	kib, passes, lanes uint32
	salt, key          []byte
}

// derive normalises the password, since keyboards differ in how they spell an accent.
func (h hash) derive(password string, size int) []byte {
	return argon2.IDKey([]byte(norm.NFC.String(password)), h.salt, h.passes, h.kib, uint8(h.lanes), uint32(size))
}

func (h hash) encode() string {
	return fmt.Sprintf("$argon2id$v=%d$"+costFormat+"$%s$%s", argon2.Version, h.kib, h.passes, h.lanes,
		base64.RawStdEncoding.EncodeToString(h.salt), base64.RawStdEncoding.EncodeToString(h.key))
}

func parse(encoded string) (hash, error) {
	bad := func(format string, args ...any) (hash, error) {
		return hash{}, fmt.Errorf("%w: %s. 'sgd password --hash' makes one", ErrBadHash, fmt.Sprintf(format, args...))
	}
	fields := strings.SplitN(encoded, "$", 7)
	if len(fields) != 6 || fields[1] != "argon2id" || fields[2] != fmt.Sprint("v=", argon2.Version) {
		return bad("it does not have the form $argon2id$v=%d$m=...,t=...,p=...$SALT$KEY", argon2.Version)
	}
	var h hash
	// What fails to parse here does not encode to the same text again.
	_, _ = fmt.Sscanf(fields[3], costFormat, &h.kib, &h.passes, &h.lanes)
	h.salt, _ = base64.RawStdEncoding.DecodeString(fields[4])
	h.key, _ = base64.RawStdEncoding.DecodeString(fields[5])
	switch {
	case h.encode() != encoded:
		return bad("it is damaged")
	case h.kib < minKiB || h.kib > maxKiB || h.passes < 1 || h.passes > maxPasses || h.lanes < 1 || h.lanes > maxLanes:
		return bad("m must be %d to %d, t 1 to %d, and p 1 to %d", minKiB, maxKiB, maxPasses, maxLanes)
	case len(h.salt) < minSalt || len(h.salt) > maxField || len(h.key) < minKey || len(h.key) > maxField:
		return bad("its salt must have %d to %d bytes, and its key %d to %d", minSalt, maxField, minKey, maxField)
	}
	return h, nil
}
