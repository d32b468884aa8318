package signature

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/stretchr/testify/require"
)

// The key pair of the examples in AWS's documentation.
const (
	exampleKey    = "AKIAIOSFODNN7EXAMPLE"
	exampleSecret = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
)

func exampleTime() time.Time { return time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC) }

func exampleSecrets(accessKey string) (string, bool, error) {
	return exampleSecret, accessKey == exampleKey, nil
}

func exampleCredentials() aws.Credentials {
	return aws.Credentials{AccessKeyID: exampleKey, SecretAccessKey: exampleSecret}
}

func verifierAt(now time.Time) *Verifier { return NewVerifier(func() time.Time { return now }) }

// received parses a request line and headers, one a line, as Go's server does.
func received(t testing.TB, head string) *http.Request {
	t.Helper()
	line, headers, _ := strings.Cut(head+"\n", "\n")
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(line + " HTTP/1.1\n" + headers + "\n")))
	require.NoError(t, err)
	return r
}

// delivered is a client's request as the server sees it.
func delivered(t testing.TB, sent *http.Request) *http.Request {
	t.Helper()
	var wire bytes.Buffer
	require.NoError(t, sent.Write(&wire))
	r, err := http.ReadRequest(bufio.NewReader(&wire))
	require.NoError(t, err)
	return r
}

func parse(r *http.Request, options Options) (*Request, error) {
	target, err := ParseTarget(r)
	if err != nil {
		return nil, err
	}
	return Parse(r, target, options)
}

func authenticate(v *Verifier, r *http.Request, options Options) (*Request, error) {
	req, err := parse(r, options)
	if err != nil {
		return nil, err
	}
	return req, v.Verify(req, exampleSecrets)
}

// open authenticates r at the examples' time and returns its body.
func open(r *http.Request) (*Body, error) {
	req, err := authenticate(verifierAt(exampleTime()), r, Options{})
	if err != nil {
		return nil, err
	}
	return req.Body()
}

func withBody(r *http.Request, body io.Reader, length int) *http.Request {
	r.Body, r.ContentLength = io.NopCloser(body), int64(length)
	return r
}

func newRequest(t testing.TB, method, url string, headers ...string) *http.Request {
	t.Helper()
	r, err := http.NewRequest(method, url, nil)
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	return r
}

func sdkSigner() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

func signV4(t testing.TB, r *http.Request) *http.Request {
	t.Helper()
	require.NoError(t, sdkSigner().SignHTTP(context.Background(), exampleCredentials(), r,
		r.Header.Get(headerContentSHA256), "s3", "us-east-1", exampleTime()))
	return r
}

// presignV4 returns the request that the holder of the URL makes.
func presignV4(t testing.TB, r *http.Request) *http.Request {
	t.Helper()
	url, _, err := sdkSigner().PresignHTTP(context.Background(), exampleCredentials(), r,
		unsignedPayload, "s3", "us-east-1", exampleTime())
	require.NoError(t, err)
	return newRequest(t, r.Method, url)
}

// edited replaces the first from in text, which must hold it.
func edited(t testing.TB, text, from, to string) string {
	t.Helper()
	require.Contains(t, text, from)
	return strings.Replace(text, from, to, 1)
}

// passes stands for no error in tables of codes.
const passes code = ""

func requireCode(t testing.TB, want code, err error, about ...any) {
	t.Helper()
	if want == passes {
		require.NoError(t, err, about...)
		return
	}
	var refusal *Error
	require.ErrorAs(t, err, &refusal, about...)
	require.EqualValues(t, want, refusal.Code, "%v: %s", about, refusal.Message)
	require.NotErrorIs(t, err, io.EOF)
	require.NotErrorIs(t, err, io.ErrUnexpectedEOF)
}

// requireRefusal accepts any error that blames the client.
func requireRefusal(t testing.TB, err error, about ...any) {
	t.Helper()
	var refusal *Error
	require.ErrorAs(t, err, &refusal, about...)
	require.NotEqual(t, http.StatusInternalServerError, refusal.Status)
}
