package policy

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOperators(t *testing.T) {
	type values = []string
	const noon = "2030-01-31T12:00:00Z"
	for _, c := range []struct {
		operator   string
		key        Key
		listed     string
		pass, fail []values
	}{
		{"StringEquals", KeyPrefix, `['a*','']`, []values{{"a*"}, {""}}, []values{{"ab"}, {"A*"}, nil}},
		{"StringNotEquals", KeyPrefix, `['a','b']`, []values{{"c"}, nil}, []values{{"a"}, {"b"}}},
		{"StringEqualsIgnoreCase", KeyUserAgent, `'Ärm?'`, []values{{"äRM?"}}, []values{{"ärms"}, {""}, nil}},
		{"StringNotEqualsIgnoreCase", KeyUserAgent, `'a'`, []values{{"b"}, nil}, []values{{"A"}}},
		{"StringLike", KeyReferer, `'a?/*'`, []values{{"a語/"}, {"ab/c"}}, []values{{"a/"}, {"Ab/"}, nil}},
		{"StringNotLike", KeyVersionID, `'a*'`, []values{{"ba"}, nil}, []values{{"a"}}},
		{"StringLikeIfExists", KeyReferer, `'a*'`, []values{{"ab"}, nil}, []values{{"b"}}},
		{"NumericEquals", KeyMaxKeys, `[10,'20']`, []values{{"010"}, {"20"}}, []values{{"11"}, {"x"}, nil}},
		{"NumericNotEquals", KeyMaxKeys, `10`, []values{{"11"}, nil}, []values{{"10"}}},
		{"NumericLessThan", KeyMaxKeys, `10`, []values{{"9"}}, []values{{"10"}, {"-Inf"}, nil}},
		{"NumericLessThanEquals", KeyMaxKeys, `10`, []values{{"10"}}, []values{{"11"}}},
		{"NumericGreaterThan", KeyLockRemainingDays, `1.5`, []values{{"2"}}, []values{{"1.5"}, nil}},
		{"NumericGreaterThanEquals", KeyEpochTime, `10`, []values{{"10"}}, []values{{"9"}}},
		{"DateEquals", KeyCurrentTime, `'2030-01-31T21:00+09:00'`, []values{{noon}}, []values{{"2030-01-31"}}},
		{"DateNotEquals", KeyCurrentTime, `'2030-01-31'`, []values{{noon}}, []values{{"2030-01-31T00:00:00Z"}}},
		{"DateLessThan", KeyEpochTime, `'1970-01-02'`, []values{{"86399"}}, []values{{"86400"}}},
		{"DateLessThanEquals", KeyCurrentTime, `86400`, []values{{"1970-01-02T00:00:00Z"}}, []values{{noon}}},
		{"DateGreaterThan", KeyLockRetainUntil, `'` + noon + `'`, []values{{"2030-01-31T12:00:00.001Z"}},
			[]values{{noon}, nil}},
		{"DateGreaterThanEquals", KeyCurrentTime, `'` + noon + `'`, []values{{noon}}, []values{{"2030-01-31"}}},
		{"Bool", KeySecureTransport, `false`, []values{{"false"}}, []values{{"true"}, nil}},
		{"BoolIfExists", KeySecureTransport, `'true'`, []values{{"true"}, nil}, []values{{"false"}}},
		{"IpAddress", KeySourceIP, `['192.0.2.9/24','2001:db8::/32','::ffff:198.51.100.1']`,
			[]values{{"192.0.2.1"}, {"::ffff:192.0.2.1"}, {"2001:db8::1%eth0"}, {"198.51.100.1"}},
			[]values{{"198.51.100.2"}, {"::1"}, {"x"}, nil}},
		{"NotIpAddress", KeySourceIP, `'192.0.2.0/24'`, []values{{"::1"}, nil}, []values{{"192.0.2.1"}}},
		{"Null", "s3:x-amz-server-side-encryption", `'true'`, []values{nil}, []values{{"AES256"}, {""}}},
		{"Null", KeyLockMode, `false`, []values{{"COMPLIANCE"}}, []values{nil}},
		{"StringEquals", KeyExistingObjectTag + "a/B", `'x'`, []values{{"x"}}, []values{{"y"}, nil}},
		{"NumericLessThan", KeyRequestObjectTag + "level", `3`, []values{{"2"}}, []values{{"3"}}},
		{"ForAllValues:StringEquals", KeyRequestObjectTagKeys, `['a','b']`,
			[]values{{"a"}, {"b", "a"}, nil}, []values{{"a", "c"}}},
		{"ForAnyValue:StringEquals", KeyRequestObjectTagKeys, `['a','b']`, []values{{"c", "a"}}, []values{{"c"}, nil}},
		{"ForAllValues:StringNotLike", KeyRequestObjectTagKeys, `'a*'`, []values{{"b"}, nil}, []values{{"b", "ab"}}},
		{"ForAnyValue:StringNotEquals", KeyRequestObjectTagKeys, `'a'`, []values{{"a", "b"}}, []values{{"a"}, nil}},
		{"ForAnyValue:StringEqualsIfExists", KeyRequestObjectTagKeys, `'a'`, []values{nil}, []values{{"b"}}},
	} {
		t.Run(c.operator, func(t *testing.T) {
			p := bucketOf(t, allowAll+`,'Condition':{'`+c.operator+`':{'`+string(c.key)+`':`+c.listed+`}}`)
			for want, cases := range map[Decision][]values{Allowed: c.pass, Denied: c.fail} {
				for _, v := range cases {
					requireDecisions(t, p, []ask{{Caller{}, GetObject, "maps/a", facts{c.key: v}, want}})
				}
			}
		})
	}
}

func TestAllKeysOfAConditionMustPass(t *testing.T) {
	p := bucketOf(t, allowAll+`,'Condition':{'StringEquals':{'SGWS:UserName':'clerk','s3:DELIMITER':'/'}}`)
	slash := facts{KeyDelimiter: {"/"}, keyUsername: {"clerk"}}
	requireDecisions(t, p, []ask{
		{user(otherID, "clerk"), ListBucket, "maps", slash, Allowed},
		{user(otherID, "clerk"), ListBucket, "maps", nil, Denied},
		{user(otherID, "guest"), ListBucket, "maps", slash, Denied},
		{Caller{}, ListBucket, "maps", slash, Denied},
	})
}

func TestKeyHeader(t *testing.T) {
	for key, header := range map[Key]string{
		KeyReferer: "referer", KeyUserAgent: "user-agent", "s3:x-amz-acl": "x-amz-acl", KeyPrefix: "", KeyLockMode: "",
	} {
		require.Equal(t, header, key.Header())
	}
}
