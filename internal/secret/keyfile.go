package secret

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"sgd/internal/atomicfile"
	"sgd/internal/yamlfile"
)

const (
	// CredentialName is the master key's name among a service's systemd credentials.
	CredentialName = "sgd-master-key"

	privateMode = 0o600
)

// Load reads the master key: from the systemd credential if credentialsDir ($CREDENTIALS_DIRECTORY, which may
// be empty) holds one, and from the file at path otherwise. With neither, the error is fs.ErrNotExist.
func Load(path, credentialsDir string) (Key, error) {
	if credentialsDir != "" {
		// systemd guards the directory itself, with an ACL that shows as group permissions.
		key, err := readKey(filepath.Join(credentialsDir, CredentialName))
		if !errors.Is(err, fs.ErrNotExist) {
			return key, err
		}
	}
	info, err := os.Stat(path)
	if err != nil {
		return Key{}, fmt.Errorf("load master key: %w", err)
	}
	if mode := info.Mode().Perm(); mode&0o077 != 0 {
		return Key{}, fmt.Errorf("master key %s is open to other users (mode %04o): set its mode to 0600", path, mode)
	}
	return readKey(path)
}

// Save writes the master key to path, as hexadecimal digits that only the owner can read.
// It never replaces another key, since everything wrapped with that one would be lost.
func Save(path string, key Key) error {
	switch existing, err := readKey(path); {
	case err == nil && existing != key:
		return fmt.Errorf("%s already holds another key (%s): %w", path, existing.Fingerprint(), fs.ErrExist)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return atomicfile.Write(path, []byte(hex.EncodeToString(key[:])+"\n"), privateMode)
}

func readKey(path string) (Key, error) {
	text, err := yamlfile.ReadText(path)
	if err != nil {
		return Key{}, fmt.Errorf("load master key: %w", err)
	}
	key, err := parseKey(string(text))
	if err != nil {
		return Key{}, fmt.Errorf("load master key from %s: %w", path, err)
	}
	return key, nil
}

// parseKey reads hexadecimal digits in any grouping. Its error never quotes them.
func parseKey(text string) (Key, error) {
	key, err := hex.DecodeString(withoutSpaces(text))
	if err != nil || len(key) != KeySize {
		return Key{}, fmt.Errorf("a key is %d hexadecimal digits (0-9, a-f)", 2*KeySize)
	}
	return Key(key), nil
}

func withoutSpaces(text string) string { return strings.Join(strings.Fields(text), "") }
