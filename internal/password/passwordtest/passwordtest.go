// Package passwordtest makes hashes that cost a test next to nothing.
package passwordtest

import (
	"encoding/base64"
	"fmt"
	"io"

	"golang.org/x/crypto/argon2"
)

// Hash is password.Hash at the lowest cost that password.Verify accepts, for ASCII passwords.
func Hash(password string, random io.Reader) (string, error) {
	const kib, size = 4 << 10, 16
	salt := make([]byte, size)
	if _, err := io.ReadFull(random, salt); err != nil {
		return "", err
	}
	key, encode := argon2.IDKey([]byte(password), salt, 1, kib, 1, size), base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=%d$m=%d,t=1,p=1$%s$%s", argon2.Version, kib, encode(salt), encode(key)), nil
}
