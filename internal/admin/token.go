package admin

import (
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strings"

	"sgd/internal/atomicfile"
)

const (
	tokenBytes     = 32
	minTokenLength = 32
	tokenFileMode  = 0o600
)

// EnsureToken returns the token in the file at path, which it makes if it is missing, and closes to other users.
func EnsureToken(path string, random io.Reader) (string, error) {
	token, err := ReadToken(path)
	if err == nil {
		return token, os.Chmod(path, tokenFileMode)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	raw := make([]byte, tokenBytes)
	if _, err := io.ReadFull(random, raw); err != nil {
		return "", fmt.Errorf("make admin token: %w", err)
	}
	token = hex.EncodeToString(raw)
	return token, atomicfile.Write(path, []byte(token+"\n"), tokenFileMode)
}

// ReadToken returns the token in the file at path.
func ReadToken(path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("read admin token: %w", err)
	}
	token := strings.TrimSpace(string(text))
	if err := checkToken(token); err != nil {
		return "", fmt.Errorf("%s: %w: delete the file and restart the node to get a new one", path, err)
	}
	return token, nil
}

func checkToken(token string) error {
	if len(token) < minTokenLength || strings.ContainsFunc(token, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return fmt.Errorf("an admin token is one word of at least %d ASCII characters", minTokenLength)
	}
	return nil
}

func bearerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return token
}

func presentsToken(r *http.Request, token string) bool {
	return subtle.ConstantTimeCompare([]byte(bearerToken(r)), []byte(token)) == 1
}
