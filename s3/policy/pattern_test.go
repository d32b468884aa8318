package policy

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func TestVariables(t *testing.T) {
	clerk := user(otherID, "clerk")
	for _, c := range []struct {
		pattern string
		ask
	}{
		{"${*}${?}${$}", ask{clerk, GetObject, "maps/*?$", nil, Allowed}},
		{"${*}", ask{clerk, GetObject, "maps/a", nil, Denied}},
		{"${?}", ask{clerk, GetObject, "maps/a", nil, Denied}},
		{"$5 ${$}{x}", ask{clerk, GetObject, "maps/$5 ${x}", nil, Allowed}},
		{"*${aws:username}", ask{clerk, GetObject, "maps/cl/clerk", nil, Allowed}},
		{"${aws:username}*", ask{Caller{}, GetObject, "maps/a", nil, Denied}},
		{"${aws:username}", ask{federated(otherID, "*"), GetObject, "maps/a", nil, Denied}},
		{"${s3:prefix}", ask{clerk, GetObject, "maps/a", facts{KeyPrefix: {"?"}}, Denied}},
		{"${s3:prefix}", ask{clerk, GetObject, "maps/?", facts{KeyPrefix: {"?"}}, Allowed}},
		{"${s3:prefix}", ask{clerk, GetObject, "maps/clerk", facts{KeyPrefix: {"${aws:username}"}}, Denied}},
		{"${aws:SourceIp}/${s3:max-keys}",
			ask{clerk, GetObject, "maps/::1/5", facts{KeySourceIP: {"::1"}, KeyMaxKeys: {"5"}}, Allowed}},
	} {
		p := bucketOf(t, `'Effect':'Allow','Principal':'*','Action':'*','Resource':'S3:maps/`+c.pattern+`'`)
		requireDecisions(t, p, []ask{c.ask})
	}
}

func TestMatchingThatWouldTakeLongIsDenied(t *testing.T) {
	costly := `'S3:maps/*` + strings.Repeat("?", 500) + `b'`
	p := bucketOf(t, allowAll,
		`'Effect':'Deny','Principal':'*','Action':'*','Resource':[`+strings.Repeat(costly+",", 30)+costly+`]`)
	requireDecisions(t, p, []ask{
		{Caller{}, GetObject, "maps/short", nil, Allowed},
		{Caller{}, GetObject, "maps/" + strings.Repeat("a", 1024), nil, Denied},
	})
}

func TestALargeOrdinaryPolicyIsWithinTheBound(t *testing.T) {
	patterns := strings.Repeat(`'S3:maps/*/x/*.tmp',`, 600) + `'S3:maps/` + strings.Repeat("*a", 100) + `*b'`
	p := bucketOf(t, allowAll, `'Effect':'Deny','Principal':'*','Action':'*','Resource':[`+patterns+`]`)
	requireDecisions(t, p, []ask{{Caller{}, GetObject, "maps/" + strings.Repeat("aaaaaaa/", 128), nil, Allowed}})
}

func FuzzMatchAgreesWithRegexp(f *testing.F) {
	for _, pattern := range []string{"", "*", "?", "a*b*c", "*ab", "**?a", "*語?", "a$*", "*a*a*?"} {
		for _, text := range []string{"", "a", "abc", "aab", "abcbc", "日本語語", "a$", "a\nbc"} {
			f.Add(pattern, text)
		}
	}
	f.Fuzz(func(t *testing.T, text, subject string) {
		if strings.Contains(text, "${") || len(text)+len(subject) > 300 ||
			!utf8.ValidString(text) || !utf8.ValidString(subject) {
			t.Skip()
		}
		p, err := parsePattern(text, true)
		require.NoError(t, err)
		expression := strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(text))
		e := evaluation{steps: maxSteps}
		require.Equal(t, regexp.MustCompile("(?s)^"+expression+"$").MatchString(subject), e.match(p, subject))
	})
}
