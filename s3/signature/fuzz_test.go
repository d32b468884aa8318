package signature

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzAuthorization(f *testing.F) {
	genuine := received(f, exampleGet).Header.Get("Authorization")
	for _, seed := range []string{
		genuine, "", "AWS", "AWS :", "AWS " + exampleKey + ":c2ln", "Bearer x", v4Algorithm,
		v4Algorithm + " Credential=////,SignedHeaders=;,Signature==", strings.ReplaceAll(genuine, ",", ", "),
	} {
		f.Add(seed)
	}
	v := verifierAt(exampleTime())
	f.Fuzz(func(t *testing.T, authorization string) {
		r := received(t, exampleGet)
		r.Header.Set("Authorization", authorization)
		req, err := authenticate(v, r, Options{})
		if err != nil {
			requireRefusal(t, err)
			return
		}
		require.Equal(t, exampleKey, req.AccessKey)
		require.Contains(t, authorization, genuine[len(genuine)-hexDigestSize:])
	})
}

func FuzzQuery(f *testing.F) {
	for _, seed := range []string{"", "acl", "a=1&a=1", "a=1&a=2", "a=b;c=d", "%zz", "=&&=", "a+b=%2B", "é=%FF&~"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		query, err := ParseQuery(raw)
		if err != nil {
			requireRefusal(t, err)
			return
		}
		reference, err := url.ParseQuery(strings.ReplaceAll(raw, ";", "%3B"))
		require.NoError(t, err)
		count := 0
		for name, values := range reference {
			for _, value := range values {
				require.Equal(t, value, query.Get(name))
				count++
			}
		}
		require.Len(t, query, count)
		if !query.Has(paramSignature) {
			signed, err := ParseQuery(string(appendCanonicalQuery(nil, query)))
			require.NoError(t, err)
			require.ElementsMatch(t, query, signed, "what is signed is what is acted on")
		}
	})
}

func FuzzChunks(f *testing.F) {
	signedHead, signedWire := signedUpload("1234", "56789")
	for _, seed := range []string{
		signedWire, unsignedWire, "", "0\r\n\r\n", "7fffffffffffffff\r\na", "-1\r\n", "1;chunk-signature=\r\na\r\n",
		"9\r\n123456789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\n\r\n\r\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, wire string) {
		if data, _, err := upload(t, signedHead, strings.NewReader(wire)); err != nil {
			requireRefusal(t, err)
		} else {
			require.Equal(t, "123456789", data)
		}
		if data, body, err := upload(t, unsignedPut, strings.NewReader(wire)); err != nil {
			requireRefusal(t, err)
		} else {
			require.Len(t, data, 9)
			require.Equal(t, body.ChecksumAlgorithm().Of([]byte(data)), body.Checksum())
		}
	})
}

func FuzzPostPolicy(f *testing.F) {
	for _, seed := range []string{
		examplePolicy, "", "null", "{}", `{"expiration": null, "conditions": null}`,
		`{"expiration": "2030-01-01T00:00:00Z", "conditions": [[1, 2, 3], {"": "\$"}, ["eq", "$", []]]}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		form, _, err := post(t, v2Form(text))
		if err != nil {
			requireRefusal(t, err)
			return
		}
		policy, err := parsePostPolicy(base64.StdEncoding.EncodeToString([]byte(text)))
		require.NoError(t, err)
		require.True(t, policy.expiration.After(exampleTime()))
		form.Fields.Set("x-amz-meta-"+hexSHA256(text), "not named by the policy")
		requireCode(t, accessDenied, policy.check(form.Fields, exampleTime()))
	})
}

func FuzzForm(f *testing.F) {
	for _, seed := range []string{"", formWire(""), v2Form(examplePolicy), v4Form(f), "--BOUNDARY--"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, wire string) {
		form, data, err := post(t, wire)
		if err != nil {
			requireRefusal(t, err)
			return
		}
		require.Contains(t, wire, data)
		if form.Mechanism != Anonymous {
			require.True(t, strings.HasPrefix(form.Key, "up/"))
			require.LessOrEqual(t, len(data), 9)
		}
	})
}
