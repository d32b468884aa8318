package e2e

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/units"
	"sgd/test/harness"
)

func TestRefusedUploadsLeaveThePreviousObject(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	otherMD5, otherSHA256 := md5.Sum(nil), sha256.Sum256(nil)
	for key, size := range map[string]units.Size{"small": small, "large": large, "absent": small} {
		put := func(client *s3.Client, input s3.PutObjectInput) string {
			input.Bucket, input.Key, input.Body = &bucket.Name, &key, bytes.NewReader(harness.Random(size))
			_, err := client.PutObject(t.Context(), &input)
			return harness.Refusal(err)
		}
		require.Equal(t, "403 SignatureDoesNotMatch",
			put(node.NewClient(node.HTTP(), "not the secret"), s3.PutObjectInput{}), key)
		require.Equal(t, "400 BadDigest",
			put(node.S3(), s3.PutObjectInput{ContentMD5: new(base64.StdEncoding.EncodeToString(otherMD5[:]))}), key)
		require.Equal(t, "400 BadDigest",
			put(node.S3(), s3.PutObjectInput{ChecksumSHA256: new(base64.StdEncoding.EncodeToString(otherSHA256[:]))}), key)
		for _, sent := range []units.Size{0, size / 2, size - 1} {
			require.Equal(t, "400 IncompleteBody", cutUpload(t, node, bucket.Name, key, size, sent), "%s cut at %d", key, sent)
		}
	}
	bucket.Verify()
	node.Kill()
	node.Start()
	bucket.Verify()
}

// cutUpload sends less than it announces, and returns the refusal. No digest gives the cut away.
func cutUpload(t *testing.T, node *harness.Node, bucket, key string, announced, sent units.Size) string {
	signed, err := s3.NewPresignClient(node.S3()).
		PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: &key})
	require.NoError(t, err)
	target, err := url.Parse(signed.URL)
	require.NoError(t, err)
	conn, err := net.Dial("tcp", target.Host)
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(harness.Patience)))
	_, err = fmt.Fprintf(conn, "PUT %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s",
		target.RequestURI(), target.Host, announced, harness.Random(sent))
	require.NoError(t, err)
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())

	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	defer response.Body.Close()
	var refusal struct{ Code string }
	require.NoError(t, xml.NewDecoder(response.Body).Decode(&refusal), response.Status)
	return fmt.Sprintf("%d %s", response.StatusCode, refusal.Code)
}

func TestOddKeysRoundTripAndListInByteOrder(t *testing.T) {
	t.Parallel()
	bucket := harness.Demo(t, harness.SmallDrives).NewBucket("odd")
	for _, key := range harness.OddKeys() {
		bucket.Put(key, small)
	}
	bucket.Verify()
	require.Equal(t, harness.OddKeys(), bucket.List(1), "each key as a page's end")
	for _, key := range harness.OddKeys() {
		bucket.Delete(key)
		require.Equal(t, bucket.Keys(), bucket.List(1000), "after deleting %q", key)
	}
}
