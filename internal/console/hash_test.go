package console

import (
	"encoding/base64"
	"fmt"

	"golang.org/x/crypto/argon2"
)

// cheapHash is a real hash at a cost that keeps the tests short.
func cheapHash(password string) string {
	const memory, passes, lanes, size = 8 << 10, 1, 1, 32
	salt, text := make([]byte, 16), base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", memory, passes, lanes, text(salt),
		text(argon2.IDKey([]byte(password), salt, passes, memory, lanes, size)))
}
