package cli

import (
	"encoding/pem"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"sgd/internal/secret"
)

// savings returns a text as editors and shells save it.
func savings(t *testing.T, text string) map[string]string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	all := map[string]string{
		"plain": text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"), "BOM": "\ufeff" + crlf,
		"no last line end": strings.TrimSuffix(text, "\n"), "empty lines after": text + "\n\n",
	}
	for name, utf16 := range map[string]encoding.Encoding{
		"UTF-16LE":             unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":             unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 without a BOM": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		var err error
		all[name], err = utf16.NewEncoder().String(crlf)
		require.NoError(t, err)
	}
	return all
}

func fileWith(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func reading(stdin string) *app { return &app{Env: Env{Stdin: strings.NewReader(stdin)}} }

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	ca, err := os.ReadFile(newAdminNode(t).dir.CACertificate())
	require.NoError(t, err)
	const groupPolicy = "{\"Statement\":\n\t{\"Effect\": \"Allow\", \"Action\": \"s3:*\", \"Resource\": \"*\"}}"
	password := func(a *app, path string) (string, error) { return a.readPassword(t.Context(), path, "") }
	trimmedPolicy := func(a *app, path string) (string, error) {
		text, err := a.readGroupPolicy(path)
		return strings.TrimSpace(text), err
	}
	key := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: []byte("secret")}))
	for _, c := range []struct {
		read       func(*app, string) (string, error)
		text, want string
	}{
		{password, " Grüße, 上海 \nnot this\n", " Grüße, 上海 "},
		{(*app).readSecretKey, " wJalr/K7+ \n", "wJalr/K7+"},
		{trimmedPolicy, groupPolicy + "\n", groupPolicy},
		{(*app).readAuthorities, string(ca), string(ca)},
		{(*app).readAuthorities, "subject=x\n" + key + string(ca), string(ca)},
		{(*app).readAuthorities, "  " + strings.ReplaceAll(string(ca), "\n", " \n\t"), string(ca)},
		{(*app).readAuthorities, strings.TrimSpace(string(ca)) + "\ufeff" + string(ca), string(ca) + string(ca)},
	} {
		for name, saved := range savings(t, c.text) {
			for _, path := range []string{standardInput, fileWith(t, saved)} {
				got, err := c.read(reading(saved), path)
				require.NoError(t, err, name)
				require.Equal(t, c.want, got, name)
			}
		}
	}

	block, _ := pem.Decode(ca)
	for _, c := range []struct {
		read          func(*app, string) (string, error)
		text, message string
	}{
		{password, "\nsecond line\n", "the password is empty"},
		{password, "Gr\xfc\xdfe aus K\xf6ln\n", "legacy code page"},
		{(*app).readSecretKey, " \r\n", "standard input is empty"},
		{(*app).readSecretKey, "[default]\naws_secret_access_key = x\n", "the secret key alone"},
		{(*app).readAuthorities, string(block.Bytes), "openssl x509 -inform der"},
		{(*app).readAuthorities, "MIIB\n", "is not PEM"},
		{(*app).readAuthorities, key, "holds no certificate"},
		{(*app).readAuthorities, string(ca[:100]) + "\n" + string(ca), "cut short or damaged"},
		{trimmedPolicy, "{\n“Statement”: []}", "line 2: found the quote “"},
		{trimmedPolicy, "{\"Statement\":\n\u00a0[]}", "line 2: found the invisible character U+00A0"},
		{trimmedPolicy, "```json\n{}\n```", "line 1: found a Markdown code fence"},
		{trimmedPolicy, "{\n// all\n}", "line 2: JSON has no comments"},
		{trimmedPolicy, "{\"Statement\": [{},\n]}", "line 2: JSON has no comma before ]"},
	} {
		_, err := c.read(reading(c.text), standardInput)
		require.ErrorContains(t, err, c.message)
	}
	_, err = reading("").readUpload(fileWith(t, string(ca)), "")
	require.ErrorContains(t, err, "holds no private key: name the key's file with --key-file")
	_, err = reading("").readUpload(fileWith(t, key), fileWith(t, string(ca)))
	require.ErrorContains(t, err, "holds no certificate")
}

func TestARecoveryFileIsReadAsPeopleSaveIt(t *testing.T) {
	want, path := secret.Recovery{GridID: "0a1b-ff", Key: secret.Key{0xab}}, filepath.Join(t.TempDir(), "recovery")
	require.NoError(t, secret.WriteRecovery(path, want))
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for name, saved := range savings(t, strings.ToUpper(string(text))) {
		got, err := secret.ReadRecovery(fileWith(t, saved))
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestPasswordsAreLinesOfAPipeThatStaysOpen(t *testing.T) {
	typed, keyboard := io.Pipe()
	defer keyboard.Close()
	go io.WriteString(keyboard, "the bind DN's\r\nthe user's\n") //nolint:errcheck // The reads below show a failure.
	a := &app{Env: Env{Stdin: typed}}
	for _, want := range []string{"the bind DN's", "the user's"} {
		got, err := a.readPassword(t.Context(), standardInput, "")
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestDurationFlags(t *testing.T) {
	var got time.Duration
	cmd := &cobra.Command{}
	durationFlag(cmd, &got, "for", 90*time.Minute, "")
	require.Equal(t, "1h30m", cmd.Flag("for").DefValue)
	for text, want := range map[string]time.Duration{"7d": 168 * time.Hour, "1m30s": 90 * time.Second, "0": 0} {
		require.NoError(t, cmd.Flags().Set("for", text))
		require.Equal(t, want, got)
	}
	for _, text := range []string{"5", "1.5d", "999999d", ""} {
		require.ErrorContains(t, cmd.Flags().Set("for", text), "use a length such as")
	}
}
