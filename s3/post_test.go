package s3

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"mime/multipart"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"
)

// post uploads a file with a form of names and values, under a V2 policy that allows just those.
func (c caller) post(path, file string, fields ...string) answer {
	c.t.Helper()
	if c.key != "" {
		conditions := `{"bucket":"` + path[1:] + `"}`
		for i := 0; i < len(fields); i += 2 {
			conditions += `,["starts-with","$` + fields[i] + `",""]`
		}
		policy := base64.StdEncoding.EncodeToString([]byte(
			`{"expiration":"2200-01-01T00:00:00Z","conditions":[` + conditions + `]}`))
		mac := hmac.New(sha1.New, []byte(c.secret))
		mac.Write([]byte(policy))
		fields = append(fields, "AWSAccessKeyId", c.key, "policy", policy,
			"signature", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i := 0; i < len(fields); i += 2 {
		require.NoError(c.t, form.WriteField(fields[i], fields[i+1]))
	}
	part, err := form.CreateFormFile("file", "name.txt")
	require.NoError(c.t, err)
	_, err = part.Write([]byte(file))
	require.NoError(c.t, cmp.Or(err, form.Close()))
	c.key = ""
	return c.do("POST "+path, body.String(), "Content-Type: "+form.FormDataContentType())
}

func TestPostUploads(t *testing.T) {
	r := newRig(t)
	r.overBoth("fields", func(t *testing.T, c caller, bucket string) {
		path := "/" + bucket
		c.post(path, "data", "key", "in/${filename}", "acl", "private", "Content-Type", "text/x", "x-amz-meta-Who", "me",
			"tagging", tagging("a", "b")).is(204).has("Location: " + c.server.URL + path + "/in/name.txt")
		c.do("GET "+path+"/in/name.txt", "").holds("data").
			has("Content-Type: text/x", "x-amz-meta-who: me", "x-amz-tagging-count: 1")
		require.Equal(t, "a&b", c.post(path, "", "key", "a&b", "success_action_status", "201").is(201).text("Key"))
		c.post(path, "", "key", "a b", "success_action_redirect", "https://example.com/done?x=1").is(303).has(
			"Location: https://example.com/done?x=1&bucket=" + bucket + "&key=a+b&etag=%22d41d8cd98f00b204e9800998ecf8427e%22")
		c.post(path, "", "key", "k", "success_action_redirect", "javascript:alert(1)").is(204)
		c.post(path, "", "key", "k", "acl", "public-read").fails(501, "XNotImplemented")
		c.post(path, "", "key", "k", "x-amz-website-redirect-location", "/x").fails(501, "XNotImplemented")
		c.post(path, "", "key", "k", "x-amz-security-token", "t").fails(501, "XNotImplemented")
		c.secret = "wrong"
		c.post(path, "", "key", "k").fails(403, "SignatureDoesNotMatch")
	})
	r.overBoth("minio-go's V4 policy", func(t *testing.T, c caller, bucket string) {
		policy := minio.NewPostPolicy()
		require.NoError(t, cmp.Or(policy.SetBucket(bucket), policy.SetKey("key"), policy.SetContentLengthRange(1, 5),
			policy.SetExpires(time.Now().Add(time.Hour))))
		_, form, err := c.minio(miniocreds.NewStaticV4).PresignedPostPolicy(t.Context(), policy)
		require.NoError(t, err)
		var fields []string
		for name, value := range form {
			fields = append(fields, name, value)
		}
		browser := caller{t: t, server: c.server}
		browser.post("/"+bucket, "small", fields...).is(204)
		browser.post("/"+bucket, strings.Repeat("large", 100_000), fields...).fails(400, "EntityTooLarge")
		c.do("GET /"+bucket+"/key", "").holds("small")
	})
}
