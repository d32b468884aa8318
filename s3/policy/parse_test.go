package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// faults maps a bucket policy to a part of the message that refuses it.
func faults() map[string]string {
	one := func(statement string) string { return string(document(statement)) }
	with := func(old, replacement string) string { return one(strings.Replace(allowAll, old, replacement, 1)) }
	principal := func(name string) string { return with(`'Principal':'*'`, `'Principal':{'AWS':'`+name+`'}`) }
	action := func(value string) string { return with(`'Action':'*'`, `'Action':`+value) }
	resource := func(value string) string { return with(`'Resource':'*'`, `'Resource':`+value) }
	when := func(condition string) string { return one(allowAll + `,'Condition':` + condition) }
	cases := map[string]string{}
	for _, c := range [][2]string{
		{"", "ends too early"},
		{`{"Statement":[`, "ends too early"},
		{"{\n\"Id\":\"a\",\n}", "line 3"},
		{one(allowAll) + "{}", "text follows"},
		{"\uFEFF" + one(allowAll), "byte order mark"},
		{one(allowAll + ",'Sid':'\xff'"), "UTF-8"},
		{strings.Repeat("[", 20000), "nested more than 6"},
		{`[]`, "expected a JSON object"},
		{`{}`, "no Statement"},
		{`{"Statement":[]}`, "Statement: the list is empty"},
		{`{"statement":[]}`, `unknown element "statement"`},
		{`{"Version":"2012-10-18"}`, "Version must be"},
		{`{"Id":1}`, "Id must be"},
		{`{"Statement":[null]}`, "statement 1: expected a JSON object"},
		{string(document(allowAll, allowAll+`,'Conditions':{}`)), `statement 2: unknown element "Conditions"`},
		{one(allowAll + `,'Eff\u0065ct':'Deny'`), `"Effect" appears twice`},
		{one(allowAll + `,'Sid':[]`), "Sid must be"},
		{one(allowAll + `,'NotAction':'*'`), "exactly one of Action and NotAction"},
		{with(`'Allow'`, `'allow'`), "Effect must be"},
		{with(`'Principal':'*',`, ``), "exactly one of Principal"},
		{with(`,'Resource':'*'`, ``), "exactly one of Resource"},
		{with(`'Principal':'*'`, `'Principal':{}`), `expected "*" or`},
		{with(`'Principal':'*'`, `'NotPrincipal':{'AWS':[]}`), "NotPrincipal: the list is empty"},
		{with(`'Principal':'*'`, `'Principal':{'Service':'x'}`), `unknown element "Service"`},
		{principal("123456789012"), "20-digit account ID"},
		{principal("arn:aws:iam::*:root"), "20-digit account ID"},
		{principal("arn:aws:iam::OWNER:user/*"), "no wildcards"},
		{principal("arn:aws:iam::OWNER:user/"), "must end in"},
		{principal("arn:aws:iam::OWNER:role/x"), "must end in"},
		{principal("arn:aws:iam::OWNER:user-uuid/x"), "must end in"},
		{action(`'s3:GetObjekt'`), `unknown action "s3:GetObjekt"`},
		{action(`'s3:Frob*'`), "unknown action"},
		{action(`'s3:'`), "unknown action"},
		{action(`'iam:*'`), "is not an action"},
		{action(`'s3:[a-z]*'`), "is not an action"},
		{action(`[['s3:*']]`), "expected a string"},
		{action(`null`), "expected a string"},
		{resource(`'maps/*'`), `"maps/*" is not`},
		{resource(`'S3:'`), "is not"},
		{resource(`'S3:maps/${aws:userid}'`), "unknown variable"},
		{resource(`'S3:maps/${aws:username'`), "without its }"},
		{when(`[]`), "object of operators"},
		{when(`{'StringEqual':{'s3:prefix':'a'}}`), `unknown operator "StringEqual"`},
		{when(`{'Equals':{'s3:max-keys':1}}`), "unknown operator"},
		{when(`{'NullIfExists':{'s3:prefix':true}}`), "unknown operator"},
		{when(`{'StringEquals':{}}`), "object of condition keys"},
		{when(`{'StringEquals':{'aws:SourceVpc':'a'}}`), `unknown condition key "aws:SourceVpc"`},
		{when(`{'StringEquals':{'s3:ExistingObjectTag/':'a'}}`), "unknown condition key"},
		{when(`{'StringEquals':{'s3:x-amz-server-side-encryption-customer-key':'a'}}`), "unknown condition key"},
		{when(`{'StringEquals':{'s3:prefix':'a','s3:Prefix':'b'}}`), "appears twice"},
		{when(`{'StringEquals':{'s3:prefix':[]}}`), "the list is empty"},
		{when(`{'StringEquals':{'s3:prefix':[['a']]}}`), "nested"},
		{when(`{'IpAddress':{'s3:prefix':'192.0.2.1'}}`), "cannot compare"},
		{when(`{'IpAddress':{'aws:SourceIp':'192.0.2.0/33'}}`), "not an IP address"},
		{when(`{'NumericEquals':{'s3:max-keys':'NaN'}}`), "not a number"},
		{when(`{'DateEquals':{'aws:CurrentTime':'01/02/2030'}}`), "not a date"},
		{when(`{'Bool':{'aws:SecureTransport':'yes'}}`), "not true or false"},
	} {
		cases[c[0]] = c[1]
	}
	return cases
}

func TestFaultsAreRefusedByName(t *testing.T) {
	for text, message := range faults() {
		_, err := ParseBucket([]byte(text))
		require.ErrorIs(t, err, ErrMalformed, text)
		require.ErrorContains(t, err, message, text)
	}
	_, err := ParseGroup(document(allowAll))
	require.ErrorContains(t, err, "a group policy has no Principal")
}

func TestOptionalElementsAndASingleStatement(t *testing.T) {
	p, err := ParseBucket([]byte(`{"Version":"2012-10-17","Id":"x","Statement":{"Sid":"any text","Effect":"Allow",
		"Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::maps/\u65e5%20","Condition":{}}}`))
	require.NoError(t, err)
	requireDecisions(t, p, []ask{
		{Caller{}, GetObject, "maps/日%20", nil, Allowed},
		{Caller{}, GetObject, "maps/日 ", nil, Denied},
	})
}

func TestSizeLimits(t *testing.T) {
	for _, c := range []struct {
		parse func([]byte) (*Policy, error)
		text  []byte
		limit int
	}{
		{ParseBucket, document(allowAll), 20480},
		{ParseGroup, document(`'Effect':'Allow',` + everything), 5120},
	} {
		padded := slices.Concat(c.text, bytes.Repeat([]byte(" "), c.limit-len(c.text)))
		_, err := c.parse(padded)
		require.NoError(t, err)
		_, err = c.parse(append(padded, ' '))
		require.ErrorIs(t, err, ErrTooLarge)
	}
}

func FuzzParse(f *testing.F) {
	for text := range faults() {
		f.Add([]byte(text), "a")
	}
	f.Add(document(allowAll, `'Effect':'Deny','NotPrincipal':{'AWS':['arn:aws:iam::OWNER:user/clerk']},
		'NotAction':'s3:Get*','NotResource':'S3:maps/${aws:username}/?*','Condition':{
		'ForAnyValue:StringLikeIfExists':{'s3:prefix':['${s3:prefix}*']},'Null':{'aws:Referer':true},
		'StringEqualsIgnoreCase':{'s3:prefix':'A'},
		'NotIpAddress':{'aws:SourceIp':'::/0'},'DateLessThan':{'aws:CurrentTime':'2030-01-01'}}`), "clerk/a")
	f.Fuzz(func(t *testing.T, text []byte, value string) {
		p, err := ParseBucket(text)
		if err != nil {
			require.True(t, errors.Is(err, ErrMalformed) || errors.Is(err, ErrTooLarge), err)
			require.NotContains(t, err.Error(), "\n")
			return
		}
		require.True(t, json.Valid(text))
		values := facts{KeyPrefix: {value}, KeySourceIP: {value}, KeyCurrentTime: {value}}
		requireDecisions(t, p, []ask{{root(ownerID), PutBucketPolicy, "maps", values, Allowed}})
		require.NotEqual(t, Allowed, Decide(ask{root(otherID), PutBucketPolicy, "maps", values, 0}.request(p)))
		if Decide(ask{Caller{}, GetObject, "maps/" + value, values, 0}.request(p)) == Allowed && !p.IsPublic() {
			require.Contains(t, string(text), "IpAddress")
		}
	})
}
