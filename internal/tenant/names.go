package tenant

import (
	"crypto/rand"
	"fmt"
	"io"
	"math/big"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	// RootName is the name of every tenant's root user.
	RootName = "root"

	accountIDLength = 20
	accessKeyLength = 20
	secretLength    = 40

	digits       = "0123456789"
	upperCase    = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	alphanumeric = digits + upperCase + "abcdefghijklmnopqrstuvwxyz"
)

// AccountID identifies a tenant: 20 digits, which no tenant's name may be.
type AccountID string

func (a AccountID) wellFormed() bool {
	return len(a) == accountIDLength && strings.Trim(string(a), digits) == ""
}

func checkTenantName(name string) error {
	if err := checkText("tenant name", name, MaxNameLength); err != nil {
		return err
	}
	switch {
	case !strings.ContainsFunc(name, func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) }):
		return fmt.Errorf("%w tenant name %q: it needs a letter or a digit", ErrInvalid, name)
	case AccountID(name).wellFormed():
		return fmt.Errorf("%w tenant name %q: it looks like an account ID", ErrInvalid, name)
	}
	return nil
}

// checkText accepts text that shows as it is, in a table, an XML document or a log.
func checkText(what, text string, limit int) error {
	switch {
	case utf8.RuneCountInString(text) > limit:
		return fmt.Errorf("%w %s: it is longer than %d characters", ErrInvalid, what, limit)
	case !utf8.ValidString(text), strings.ContainsFunc(text, func(c rune) bool {
		return !unicode.IsGraphic(c) || c == utf8.RuneError
	}):
		return fmt.Errorf("%w %s %q: it must be printable UTF-8", ErrInvalid, what, text)
	case strings.TrimSpace(text) != text:
		return fmt.Errorf("%w %s %q: it starts or ends with a space", ErrInvalid, what, text)
	}
	return nil
}

// checkMemberName accepts the name of a user or group. With no slash in it, ${aws:username} is one folder.
func checkMemberName(kind, name string) error {
	if name == "" || len(name) > MaxNameLength || strings.Trim(name, alphanumeric+"_+=,.@-") != "" ||
		!strings.Contains(alphanumeric, name[:1]) {
		return fmt.Errorf("%w %s name %.80q: use up to %d ASCII letters, digits and _+=,.@- "+
			"and start with a letter or digit", ErrInvalid, kind, name, MaxNameLength)
	}
	return nil
}

// fold maps names that differ only in case or in Unicode form to one key. Of a name too long to exist,
// it keeps enough to match none.
func fold(name string) string {
	name = name[:min(len(name), utf8.UTFMax*(MaxNameLength+1))]
	return cases.Fold().String(norm.NFC.String(name))
}

// randomText returns n characters of alphabet, each equally likely.
func randomText(random io.Reader, alphabet string, n int) (string, error) {
	text := make([]byte, n)
	for i := range text {
		index, err := rand.Int(random, big.NewInt(int64(len(alphabet))))
		if err != nil {
			return "", fmt.Errorf("read randomness: %w", err)
		}
		text[i] = alphabet[index.Int64()]
	}
	return string(text), nil
}

// newAccountID never starts with 0, which tools that take it for a number would drop.
func newAccountID(random io.Reader) (AccountID, error) {
	first, err := randomText(random, digits[1:], 1)
	if err != nil {
		return "", err
	}
	rest, err := randomText(random, digits, accountIDLength-1)
	return AccountID(first + rest), err
}
