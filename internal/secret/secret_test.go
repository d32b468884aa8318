package secret_test

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"sgd/internal/codec"
	"sgd/internal/secret"
)

func newKey(t *testing.T) secret.Key {
	key, err := secret.Generate(rand.Reader)
	require.NoError(t, err)
	return key
}

func TestWrapAndUnwrap(t *testing.T) {
	keyring := secret.NewKeyring(newKey(t), rand.Reader)
	plaintext, context := []byte("an object's key"), []byte("record 1")
	wrapped, err := keyring.Wrap(plaintext, context)
	require.NoError(t, err)
	require.Len(t, wrapped, len(plaintext)+secret.Overhead)
	require.NotContains(t, string(wrapped), string(plaintext))
	again, err := keyring.Wrap(plaintext, context)
	require.NoError(t, err)
	require.NotEqual(t, wrapped[len(wrapped)-20:], again[len(again)-20:])

	got, err := keyring.Unwrap(wrapped, context)
	require.NoError(t, err)
	require.Equal(t, plaintext, got)

	_, err = keyring.Unwrap(wrapped, []byte("record 2"))
	require.ErrorIs(t, err, secret.ErrDamaged)
	for i := range wrapped {
		changed := bytes.Clone(wrapped)
		changed[i] ^= 1
		_, err = keyring.Unwrap(changed, context)
		require.Error(t, err, "byte %d", i)
		_, err = keyring.Unwrap(wrapped[:i], context)
		require.ErrorIs(t, err, secret.ErrDamaged)
	}

	other := secret.NewKeyring(newKey(t), rand.Reader)
	_, err = other.Unwrap(wrapped, context)
	require.Equal(t, &secret.WrongKeyError{Needed: keyring.Fingerprint(), Loaded: other.Fingerprint()}, err)

	wrapped[0]++
	_, err = keyring.Unwrap(wrapped, context)
	require.ErrorAs(t, err, new(*codec.VersionError))
}

// Stored secrets must stay readable by every later release.
func TestWrappedFormatIsStable(t *testing.T) {
	wrapped, err := secret.NewKeyring(secret.Key{}, bytes.NewReader(make([]byte, 24))).Wrap([]byte("p"), []byte("c"))
	require.NoError(t, err)
	require.Equal(t, "01ea92c35e00000000000000000000000000000000000000000000000072899a9d01a3ae4c781ca044f576d494ac",
		hex.EncodeToString(wrapped))
}

func TestNothingIsMadeWithoutRandomness(t *testing.T) {
	_, err := secret.Generate(strings.NewReader("short"))
	require.Error(t, err)
	_, err = secret.NewKeyring(newKey(t), strings.NewReader("short")).Wrap(nil, nil)
	require.Error(t, err)
}

func TestAKeyPrintsAsItsFingerprint(t *testing.T) {
	key := newKey(t)
	require.Equal(t, "{g master key "+key.Fingerprint().String()+"}", fmt.Sprint(secret.Recovery{GridID: "g", Key: key}))
}

func TestKeyFile(t *testing.T) {
	path, credentials, key := filepath.Join(t.TempDir(), "master.key"), t.TempDir(), newKey(t)
	_, err := secret.Load(path, credentials)
	require.ErrorIs(t, err, fs.ErrNotExist)

	require.NoError(t, secret.Save(path, key))
	require.NoError(t, secret.Save(path, key))
	require.ErrorIs(t, secret.Save(path, newKey(t)), fs.ErrExist)
	for _, dir := range []string{"", credentials} {
		loaded, err := secret.Load(path, dir)
		require.NoError(t, err)
		require.Equal(t, key, loaded)
	}

	require.NoError(t, os.Chmod(path, 0o644))
	_, err = secret.Load(path, "")
	require.ErrorContains(t, err, "open to other users")

	credential, fromSystemd := filepath.Join(credentials, secret.CredentialName), newKey(t)
	require.NoError(t, secret.Save(credential, fromSystemd))
	loaded, err := secret.Load(path, credentials)
	require.NoError(t, err)
	require.Equal(t, fromSystemd, loaded)

	require.NoError(t, os.WriteFile(credential, []byte("abcd"), 0o600))
	_, err = secret.Load(path, credentials)
	require.ErrorContains(t, err, "64 hexadecimal digits")
}

func TestRecoveryFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "recovery.txt")
	want := secret.Recovery{GridID: "grid-4711", Key: secret.Key(bytes.Repeat([]byte{0xab}, secret.KeySize))}
	require.ErrorContains(t, secret.WriteRecovery(path, secret.Recovery{GridID: "a\nkey: 0"}), "one printable word")
	require.NoError(t, secret.WriteRecovery(path, want))
	require.NoError(t, secret.WriteRecovery(path, want))
	require.ErrorIs(t, secret.WriteRecovery(path, secret.Recovery{GridID: "other", Key: want.Key}), fs.ErrExist)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, fs.FileMode(0o600), info.Mode())
	raw, err := os.ReadFile(path)
	require.NoError(t, err)
	text := string(raw)

	read := func(text string) (secret.Recovery, error) {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return secret.ReadRecovery(path)
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, variant := range []string{
		text, utf16,
		"\uFEFF" + strings.ReplaceAll(text, "\n", " \r\n\r\n\t"),
		strings.NewReplacer("abababab ", "ABAB abab", "key:", "Key :").Replace(text),
	} {
		got, err := read(variant)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for message, change := range map[string][2]string{
		"look for a typo":         {"abababab", "ababbaab"},
		"checksum does not match": {"4711", "4771"},
		"64 hexadecimal digits":   {"abababab", "ababab"},
		`"checksum:" line`:        {"checksum:", "# checksum:"},
		`format "2"`:              {"format: 1", "format: 2"},
		"line 6":                  {"key:", "grid:"},
		"the file is too large":   {"#", strings.Repeat("#", 1<<20)},
	} {
		_, err := read(strings.Replace(text, change[0], change[1], 1))
		require.ErrorContains(t, err, message)
	}
}
