package signature

import (
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	formHead      = "POST /b\nHost: h\nContent-Type: multipart/form-data; boundary=BOUNDARY"
	examplePolicy = `{"expiration": "2013-05-24T00:00:01.000Z", "conditions": [{"bucket": "b"},
		["starts-with", "$key", "up/"], {"acl": "private"}, ["starts-with", "$Content-Type", "image/"],
		["starts-with", "$x-amz-meta-note", ""], ["content-length-range", 2, 9]]}`
	formCredential = exampleKey + "/20130524/us-east-1/s3/aws4_request"
)

func field(name, value string) string {
	return "--BOUNDARY\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n"
}

func formWire(fields string) string {
	return field("key", "up/${filename}") + field("acl", "private") + field("Content-Type", "image/png") + fields +
		field(`file"; filename="C:\\photos\\cat.png`, "123456789") + field("submit", "Upload") + "--BOUNDARY--\r\n"
}

func v2Form(policy string) string {
	encoded := base64.StdEncoding.EncodeToString([]byte(policy))
	return formWire(field("AWSAccessKeyId", exampleKey) + field("policy", encoded) +
		field("signature", referenceV2(encoded)))
}

func v4Form(t testing.TB) string {
	encoded := base64.StdEncoding.EncodeToString([]byte(edited(t, examplePolicy, "[{", `[{"x-amz-credential": "`+
		formCredential+`"}, {"x-amz-algorithm": "AWS4-HMAC-SHA256"}, {"x-amz-date": "20130524T000000Z"}, {`)))
	return formWire(field("x-amz-algorithm", v4Algorithm) + field("x-amz-credential", formCredential) +
		field("x-amz-date", "20130524T000000Z") + field("policy", encoded) +
		field("x-amz-signature", referenceSignature("20130524/us-east-1/s3/aws4_request", encoded)))
}

func readForm(t testing.TB, head, wire string) (*Form, error) {
	req, err := parse(withBody(received(t, head), strings.NewReader(wire), len(wire)), Options{})
	require.NoError(t, err)
	return req.ReadForm("b")
}

func post(t testing.TB, wire string) (*Form, string, error) {
	form, err := readForm(t, formHead, wire)
	if err != nil {
		return nil, "", err
	}
	if err := verifierAt(exampleTime()).VerifyForm(form, exampleSecrets); err != nil {
		_, refusal := form.Body()
		requireCode(t, internalError, refusal)
		return nil, "", err
	}
	body, err := form.Body()
	if err != nil {
		return nil, "", err
	}
	data, err := io.ReadAll(body)
	return form, string(data), err
}

func TestForms(t *testing.T) {
	for mechanism, wire := range map[Mechanism]string{
		Anonymous: formWire(""), V2Form: v2Form(examplePolicy), V4Form: v4Form(t),
	} {
		form, data, err := post(t, wire)
		require.NoError(t, err)
		require.Equal(t, mechanism, form.Mechanism)
		require.Equal(t, "up/cat.png", form.Key)
		require.Equal(t, "image/png", form.Fields.Get("content-type"))
		require.Empty(t, form.Fields.Get("submit"))
		require.Equal(t, "123456789", data)
	}
}

func TestFormEdits(t *testing.T) {
	anonymous, v2, v4 := formWire(""), v2Form(examplePolicy), v4Form(t)
	acl := field("acl", "private")
	for _, c := range []struct {
		wire, from, to string
		want           code
	}{
		{v2, `"acl"`, `"aCL"`, passes},
		{v2, acl, acl + field("X-Ignore-Me", "\x00"), passes},
		{v2, acl, acl + field("x-amz-meta-note", "any") + field("bucket", "b"), passes},
		{v2, "image/png", "image/png, image/gif", passes},
		{v2, "123456789", "12", passes},
		{v2, "123456789", "1", entityTooSmall},
		{v2, "123456789", "1234567890", entityTooLarge},
		{v2, "up/", "Up/", accessDenied},
		{v2, "private", "private2", accessDenied},
		{v2, acl, "", accessDenied},
		{v2, "image/png", "image/png,text/html", accessDenied},
		{v2, acl, acl + field("x-amz-meta-other", ""), accessDenied},
		{v2, acl, acl + field("bucket", "other"), accessDenied},
		{v2, acl, acl + field("KEY", "other"), invalidArgument},
		{v2, acl, acl + field("a b", ""), invalidArgument},
		{v2, acl, acl + field("x-amz-meta-note", "a\r\nb: c"), invalidArgument},
		{v2, acl, acl + field("x-amz-signature", "0"), invalidArgument},
		{v2, `"key"`, `"x-ignore-key"`, invalidArgument},
		{v2, `"signature"`, `"x-ignore-signature"`, invalidArgument},
		{v2, `"policy"`, `"x-ignore-policy"`, invalidArgument},
		{v2, `"file"`, `"x-ignore-file"`, invalidArgument},
		{v2, exampleKey, "OTHER", invalidAccessKey},
		{v2, "eyJ", "IHs", signatureMismatch},
		{v4, "eyJ", "IHs", signatureMismatch},
		{v4, "us-east-1", "us-east-2", signatureMismatch},
		{v4, "T000000Z", "T000001Z", accessDenied},
		{v4, "20130524T", "20130525T", invalidArgument},
		{v4, "T000000Z", "", invalidArgument},
		{v4, "/s3/", "/sts/", invalidArgument},
		{v4, "HMAC-SHA256", "HMAC-SHA1", invalidArgument},
		{v4, `"x-amz-signature"`, `"x-ignore-signature"`, invalidArgument},
		{anonymous, acl, field("x-amz-checksum-crc32", "y/Q5Jg=="), passes},
		{anonymous, acl, field("x-amz-checksum-crc32", "AAAAAA=="), badDigest},
		{anonymous, acl, field("x-amz-checksum-algorithm", "SHA1"), invalidRequest},
		{anonymous, acl, field("Content-MD5", "bad"), invalidDigest},
		{anonymous, acl, field("policy", "?"), invalidPolicy},
		{anonymous, "123456789", strings.Repeat("x", 3*maxFormBytes), passes},
		{anonymous, "private", strings.Repeat("x", maxFormBytes), formTooLarge},
		{anonymous, acl, strings.Repeat(field("x-ignore-a", ""), 2000), formTooLarge},
		{edited(t, anonymous, "cat", strings.Repeat("c", 1000)), "private", strings.Repeat("${filename}", 70), formTooLarge},
		{anonymous, anonymous, "no boundary", malformedPost},
	} {
		_, _, err := post(t, edited(t, c.wire, c.from, c.to))
		requireCode(t, c.want, err, c.to[:min(len(c.to), 200)])
	}
}

func TestPolicyEdits(t *testing.T) {
	for _, c := range []struct {
		from, to string
		want     code
	}{
		{`["starts-with", "$key"`, `["StArTs-WiTh", "$KeY"`, passes},
		{`["starts-with", "$key", "up/"]`, `["eq", "$key", "up/cat.png"]`, passes},
		{"2, 9", `"2", "9"`, passes},
		{".000Z", "Z", passes},
		{"2, 9]", `2, 8], ["content-length-range", 0, 100]`, entityTooLarge},
		{"00:01.000Z", "00:00.000Z", accessDenied},
		{`"b"`, `"other"`, accessDenied},
		{`{"bucket": "b"},`, "", accessDenied},
		{`note", ""`, `note", "needed"`, accessDenied},
		{"expiration", "EXPIRATION", invalidPolicy},
		{"conditions", "CONDITIONS", invalidPolicy},
		{`{"exp`, `{"other": 1, "exp`, invalidPolicy},
		{"24T00", "24 00", invalidPolicy},
		{`{"acl": "private"}`, "{}", invalidPolicy},
		{`{"acl": "private"}`, "null", invalidPolicy},
		{`"private"`, "null", invalidPolicy},
		{`"private"`, `"private", "key": "k"`, invalidPolicy},
		{"$key", "key", invalidPolicy},
		{"starts-with", "ends-with", invalidPolicy},
		{"2, 9", "2", invalidPolicy},
		{"2, 9", "-1, 9", invalidPolicy},
		{"2, 9", "9, 2", invalidPolicy},
		{"]]}", "]]} x", invalidPolicy},
	} {
		_, _, err := post(t, v2Form(edited(t, examplePolicy, c.from, c.to)))
		requireCode(t, c.want, err, c.to)
	}
}

func TestPolicyEscapes(t *testing.T) {
	policy, err := parsePostPolicy(base64.StdEncoding.EncodeToString([]byte(
		`{"expiration": "2030-01-01T00:00:00Z", "conditions": [{"key": "\$a\\$b\v"}]}`)))
	require.NoError(t, err)
	require.Equal(t, []condition{{field: fieldKey, value: "$a\\$b\v"}}, policy.conditions)
}

func TestCutFormIsRefused(t *testing.T) {
	wire := formWire("")
	fileStart := strings.Index(wire, "123456789")
	for i := range fileStart + len("123456789\r\n--BOUNDARY") {
		_, _, err := post(t, wire[:i])
		requireRefusal(t, err, i)
		if i >= fileStart {
			requireCode(t, incompleteBody, err, i)
		}
	}
}

func TestFormNeedsAnAnonymousMultipartRequest(t *testing.T) {
	for head, want := range map[string]code{
		edited(t, formHead, "multipart/form-data", "text/plain"):                              preconditionFailed,
		edited(t, formHead, "; boundary=BOUNDARY", ""):                                        malformedPost,
		formHead + "\nDate: " + exampleTime().Format(http.TimeFormat) + v2Authorization + "a": invalidArgument,
	} {
		_, err := readForm(t, head, formWire(""))
		requireCode(t, want, err, head)
	}
}
