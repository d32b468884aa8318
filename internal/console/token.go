package console

import (
	"errors"
	"slices"
	"strings"
	"unicode"

	"sgd/internal/cluster"
	"sgd/internal/console/tui"
)

const (
	tokenGroup = 5
	// tokenColumns hold ten groups, so that a token breaks in the same places where it is shown and where it is typed.
	tokenColumns = 10 * (tokenGroup + 1)
	// tokenRows hold a token with the longest IPv6 address, typed in groups.
	tokenRows     = 3
	longestToken  = 200
	tokenAlphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
)

// inGroups makes a token easier to copy by hand.
func inGroups(token string) string {
	var groups []string
	for group := range slices.Chunk([]rune(token), tokenGroup) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, " ")
}

// checkToken refuses what is not a whole join token. Finding one slip among a hundred characters by eye is slow,
// so it tries every single one against the token's checksum, and points at the one that fits.
func checkToken(text string) error {
	_, err := cluster.ParseToken(text)
	typed := []rune(text)
	switch {
	case err == nil:
		return nil
	case strings.TrimSpace(text) == "":
		return errors.New("type or paste the token")
	case len(typed) > longestToken:
		return err
	}
	// From the end, so that the rest of a token that is being pasted in several lines goes where it belongs.
	for at := len(typed); at >= 0; at-- {
		if slip := slipBefore(typed, at); slip != "" {
			return tui.Slip{At: at, Message: "the token is mistyped: " + slip}
		}
	}
	return err
}

// slipBefore says which slip just before a position would explain the text, if any.
func slipBefore(typed []rune, at int) string {
	mends := func(dropped int, put ...rune) bool {
		_, err := cluster.ParseToken(string(slices.Concat(typed[:at-dropped], put, typed[at:])))
		return err == nil
	}
	anyMends := func(dropped int) bool {
		return strings.ContainsFunc(tokenAlphabet, func(c rune) bool { return mends(dropped, c) })
	}
	switch {
	case at > 0 && unicode.IsSpace(typed[at-1]):
		return ""
	case anyMends(0):
		return "a character is missing at the cursor"
	case at > 0 && mends(1):
		return "the " + string(typed[at-1]) + " before the cursor is one too many"
	case at > 0 && anyMends(1):
		return "the " + string(typed[at-1]) + " before the cursor is wrong"
	case at > 1 && mends(2, typed[at-1], typed[at-2]):
		return "the two characters before the cursor are swapped"
	}
	return ""
}
