package s3

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"
	miniolifecycle "github.com/minio/minio-go/v7/pkg/lifecycle"
	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
	"sgd/internal/object"
)

func oddKeys() []string {
	return []string{
		"a//b", "../x", "./", "/lead", "with space", " edge ", "plus+sign", "100%", "%2F", "日本語/ファイル.txt", "q?a=b#c",
		"a&b<c>\"'", "semi;colon", "line\r\nbreak", "back\\slash", "a/../b", "dir/", strings.Repeat("k", 1024),
	}
}

func readAll(t *testing.T, body io.ReadCloser) string {
	t.Helper()
	defer body.Close()
	data, err := io.ReadAll(body)
	require.NoError(t, err)
	return string(data)
}

func TestOddKeys(t *testing.T) {
	r := newRig(t)
	sorted := slices.Sorted(slices.Values(oddKeys()))
	r.overBoth("aws-sdk-go-v2", func(t *testing.T, c caller, bucket string) {
		client, ctx := c.sdk(), t.Context()
		var batch types.Delete
		for _, key := range oddKeys() {
			_, err := client.PutObject(ctx, &sdk.PutObjectInput{Bucket: &bucket, Key: &key, Body: strings.NewReader(key)})
			require.NoError(t, err, key)
			_, err = client.CopyObject(ctx, &sdk.CopyObjectInput{
				Bucket: &bucket, Key: &key, CopySource: new(bucket + "/" + url.PathEscape(key)), MetadataDirective: "REPLACE",
			})
			require.NoError(t, err, key)
			got, err := client.GetObject(ctx, &sdk.GetObjectInput{Bucket: &bucket, Key: &key})
			require.NoError(t, err, key)
			require.Equal(t, key, readAll(t, got.Body))
			batch.Objects = append(batch.Objects, types.ObjectIdentifier{Key: &key})
		}
		var listed []string
		pages := sdk.NewListObjectsV2Paginator(client, &sdk.ListObjectsV2Input{Bucket: &bucket, MaxKeys: aws.Int32(2)})
		for pages.HasMorePages() {
			page, err := pages.NextPage(ctx)
			require.NoError(t, err)
			for _, o := range page.Contents {
				listed = append(listed, *o.Key)
			}
		}
		require.Equal(t, sorted, listed)
		// The SDK sends a CRC32 here, and no Content-MD5.
		deleted, err := client.DeleteObjects(ctx, &sdk.DeleteObjectsInput{Bucket: &bucket, Delete: &batch})
		require.NoError(t, err)
		require.Len(t, deleted.Deleted, len(sorted))
		c.do("DELETE /"+bucket, "").is(204)
	})
	for version, credentials := range map[string]func(string, string, string) *miniocreds.Credentials{
		"V2": miniocreds.NewStaticV2, "V4": miniocreds.NewStaticV4,
	} {
		r.overBoth("minio-go "+version, func(t *testing.T, c caller, bucket string) {
			client, ctx := c.minio(credentials), t.Context()
			for _, key := range oddKeys() {
				_, err := client.PutObject(ctx, bucket, key, strings.NewReader(key), int64(len(key)), minio.PutObjectOptions{})
				require.NoError(t, err, key)
				got, err := client.GetObject(ctx, bucket, key, minio.GetObjectOptions{})
				require.NoError(t, err, key)
				require.Equal(t, key, readAll(t, got))
			}
			for _, options := range []minio.ListObjectsOptions{{}, {UseV1: true}, {WithVersions: true}} {
				options.Recursive, options.MaxKeys = true, 5
				var listed []string
				for o := range client.ListObjects(ctx, bucket, options) {
					require.NoError(t, o.Err)
					listed = append(listed, o.Key)
				}
				require.Equal(t, sorted, listed)
			}
		})
	}
}

func TestListingsEncodeKeys(t *testing.T) {
	newRig(t).overBoth("keys", func(t *testing.T, c caller, bucket string) {
		path := "/" + bucket
		for _, key := range []string{"a%20b+1", "a%20b%01/x", "a%20b+2"} {
			c.do("PUT "+path+"/"+key, "").ok()
		}
		require.Contains(t, c.do("GET "+path, "").body, "<Key>a b&#x1;/x</Key>")
		require.Equal(t, "a b\uFFFD", c.do("GET "+path+"/a%20b%01", "").fails(404, "NoSuchKey").text("Key"))

		const query = "?encoding-type=url&prefix=a%20&delimiter=/&max-keys=2"
		a := c.do("GET "+path+query+"&marker=a%20", "")
		require.Equal(t, []string{"a%20,a%20b%01/", "a%20b%2B1", "a%20", "a%20b%2B1"},
			[]string{a.text("Prefix"), a.text("Key"), a.text("Marker"), a.text("NextMarker")})
		require.Equal(t, "a%20b%2B1", c.do("GET "+path+query+"&versions", "").text("NextKeyMarker"))
		a = c.do("GET "+path+query+"&list-type=2&start-after=a%20", "")
		require.Equal(t, "a%20", a.text("StartAfter"))
		token := a.text("NextContinuationToken")
		a = c.do("GET "+path+query+"&list-type=2&continuation-token="+url.QueryEscape(token), "")
		require.Equal(t, []string{token, "a%20b%2B2"}, []string{a.text("ContinuationToken"), a.text("Key")})
		c.do("GET "+path+"?list-type=2&continuation-token=junk", "").fails(400, "InvalidArgument")
	})
}

func TestChunkedUploads(t *testing.T) {
	r := newRig(t)
	r.overBoth("unsigned trailer without a length", func(_ *testing.T, c caller, bucket string) {
		send := func(framed string) answer {
			req := c.request("PUT /"+bucket+"/key", framed, "Content-Encoding: gzip,aws-chunked",
				"X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER", "X-Amz-Trailer: x-amz-checksum-crc32")
			req.ContentLength = -1
			return c.send(req)
		}
		data := strings.Repeat("0123456789abcdef", 3<<16)
		trailer := "x-amz-checksum-crc32: " + checksum.CRC32.Of([]byte(data)).String()
		send(fmt.Sprintf("%x\r\n%s\r\n0\r\n%s\r\n\r\n", len(data), data, strings.Replace(trailer, " ", "", 1))).ok().
			has(trailer)
		send("3\r\nnew\r\n0\r\nx-amz-checksum-crc32:AAAAAA==\r\n\r\n").fails(400, "BadDigest")
		send("3\r\nnew\r\n0\r\n\r\n").fails(400, "MalformedTrailerError")
		send("3\r\nnew\r\n0\r\nx-amz-checksum-cr").fails(400, "IncompleteBody")
		const mode = "x-amz-checksum-mode: ENABLED"
		c.do("GET /"+bucket+"/key", "", mode).holds(data).has("Content-Encoding: gzip", trailer)
		c.do("GET /"+bucket+"/key", "", mode, "Range: bytes=1-2").holds("12").has("x-amz-checksum-crc32:")
	})
	r.overBoth("one large signed chunk without Content-Encoding", func(t *testing.T, c caller, bucket string) {
		data := randomText(6 << 20)
		req := c.request("PUT /"+bucket+"/key", "", "X-Amz-Content-Sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD",
			fmt.Sprint("X-Amz-Decoded-Content-Length: ", len(data)))
		_, seedText, _ := strings.Cut(req.Header.Get("Authorization"), "Signature=")
		seed, err := hex.DecodeString(seedText)
		require.NoError(t, err)
		signedAt, err := time.Parse("20060102T150405Z", req.Header.Get("X-Amz-Date"))
		require.NoError(t, err)
		// An event without headers is signed just as a chunk is.
		chunks := v4.NewStreamSigner(c.credentials(), "s3", "us-east-1", seed)
		var framed bytes.Buffer
		for _, chunk := range []string{data, ""} {
			signature, err := chunks.GetSignature(t.Context(), nil, []byte(chunk), signedAt)
			require.NoError(t, err)
			fmt.Fprintf(&framed, "%x;chunk-signature=%x\r\n%s\r\n", len(chunk), signature, chunk)
		}
		req.Body, req.ContentLength = io.NopCloser(&framed), int64(framed.Len())
		c.send(req).ok()
		c.do("GET /"+bucket+"/key", "").holds(data).has("Content-Encoding:")
	})
}

func TestClientQuirks(t *testing.T) {
	r := newRig(t)
	r.overBoth("an empty PUT that expects 100", func(t *testing.T, c caller, bucket string) {
		w := c.connect()
		w.begin("PUT /"+bucket+"/key", 0, expectContinue, "X-Amz-Meta-Mixed-Case: Value").awaitContinue().answer().ok()
		w.begin("GET /"+bucket+"/key", -1).answer().holds("")
		require.Contains(t, w.seen.String(), "\r\nx-amz-meta-mixed-case: Value\r\n")
	})
	r.overBoth("presigned URLs", func(t *testing.T, c caller, bucket string) {
		ctx, browser := t.Context(), caller{t: t, server: c.server}
		follow := func(method, address, body string) answer {
			req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
			require.NoError(t, err)
			return browser.send(req)
		}
		presigner := sdk.NewPresignClient(c.sdk())
		upload, err := presigner.PresignPutObject(ctx, &sdk.PutObjectInput{Bucket: &bucket, Key: new("key")})
		require.NoError(t, err)
		follow(put, upload.URL, "data").ok()
		download, err := presigner.PresignGetObject(ctx, &sdk.GetObjectInput{
			Bucket: &bucket, Key: new("key"), ResponseContentDisposition: new("attachment; filename=a"),
		})
		require.NoError(t, err)
		follow(get, strings.Replace(download.URL, "%3B", ";", 1), "").holds("data").
			has("Content-Disposition: attachment; filename=a")

		v2 := c.minio(miniocreds.NewStaticV2)
		address, err := v2.Presign(ctx, put, bucket, "key", time.Hour, nil)
		require.NoError(t, err)
		follow(put, address.String(), "second").ok()
		for _, added := range []string{"&tagging", "&legal-hold", "&x-ntap-sg-compliance", "&x-amz-copy-source=b/k"} {
			follow(put, address.String()+added, "").fails(403, "SignatureDoesNotMatch")
		}
		follow(put, address.String()+"&renameObject", "").fails(501, "XNotImplemented")
		c.do("GET /"+bucket+"/key", "").holds("second")
	})
	r.overBoth("a deleted version marker", func(t *testing.T, c caller, bucket string) {
		path := "/" + bucket
		c.do("PUT "+path+"?versioning", enableVersioning).ok()
		older, newer := c.do("PUT "+path+"/key", "1").version(), c.do("PUT "+path+"/key", "2").version()
		require.Equal(t, newer, c.do("GET "+path+"?versions&max-keys=1", "").text("NextVersionIdMarker"))
		c.do("DELETE "+path+"/key?versionId="+newer, "").is(204)
		require.Equal(t, older, c.do("GET "+path+"?versions&key-marker=key&version-id-marker="+newer, "").text("VersionId"))
	})
	r.overBoth("virtual-hosted style", func(t *testing.T, c caller, bucket string) {
		client := c.sdk(func(o *sdk.Options) {
			scheme, _, _ := strings.Cut(c.server.URL, ":")
			o.UsePathStyle, o.BaseEndpoint = false, new(scheme+"://"+testDomain+":18082")
		})
		_, err := client.PutObject(t.Context(),
			&sdk.PutObjectInput{Bucket: &bucket, Key: new("/a/b"), Body: strings.NewReader("data")})
		require.NoError(t, err)
		c.do("GET /"+bucket+"//a/b", "", "Host: "+testDomain).holds("data")
		require.Equal(t, "/a/b", c.do("GET /", "", "Host: "+bucket+"."+testDomain).text("Key"))
	})
}

func TestLifecycleRoundTrips(t *testing.T) {
	newRig(t).overBoth("rules", func(t *testing.T, c caller, bucket string) {
		client, ctx, tag := c.sdk(), t.Context(), types.Tag{Key: new("a"), Value: new("b")}
		days := &types.LifecycleExpiration{Days: aws.Int32(2)}
		logs := &types.LifecycleRuleFilter{Prefix: new("logs/")}
		rules := []types.LifecycleRule{
			{ID: new(`logs "old"`), Status: "Enabled", Expiration: days, Filter: logs},
			{ID: new("and"), Status: "Disabled", Filter: &types.LifecycleRuleFilter{And: &types.LifecycleRuleAndOperator{
				Prefix: new("p"), Tags: []types.Tag{tag}, ObjectSizeGreaterThan: aws.Int64(1), ObjectSizeLessThan: aws.Int64(9),
			}}, Expiration: &types.LifecycleExpiration{Date: new(time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC))}},
			{
				ID: new("tidy"), Status: "Enabled", Filter: &types.LifecycleRuleFilter{},
				Expiration:                     &types.LifecycleExpiration{ExpiredObjectDeleteMarker: new(true)},
				AbortIncompleteMultipartUpload: &types.AbortIncompleteMultipartUpload{DaysAfterInitiation: aws.Int32(1)},
				NoncurrentVersionExpiration: &types.NoncurrentVersionExpiration{
					NoncurrentDays: aws.Int32(3), NewerNoncurrentVersions: aws.Int32(4),
				},
			},
		}
		stored, err := client.PutBucketLifecycleConfiguration(ctx, &sdk.PutBucketLifecycleConfigurationInput{
			Bucket: &bucket, LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: rules},
		})
		require.NoError(t, err)
		got, err := client.GetBucketLifecycleConfiguration(ctx, &sdk.GetBucketLifecycleConfigurationInput{Bucket: &bucket})
		require.NoError(t, err)
		require.Equal(t, rules, got.Rules)
		require.EqualValues(t, defaultTransitionMinimum, got.TransitionDefaultMinimumObjectSize)
		require.Equal(t, got.TransitionDefaultMinimumObjectSize, stored.TransitionDefaultMinimumObjectSize)

		expiration := c.do("PUT /"+bucket+"/logs/a", "").header.Get("x-amz-expiration")
		a := c.do("HEAD /"+bucket+"/logs/a", "").has("x-amz-expiration: " + expiration)
		require.Equal(t, `expiry-date="`+httpTime(parseTime(a.header.Get("Last-Modified")).AddDate(0, 0, 2))+
			`", rule-id="logs%20%22old%22"`, expiration)
		c.do("POST /"+bucket+"/key?uploads", "").has("x-amz-abort-rule-id: tidy")

		require.NoError(t, c.minio(miniocreds.NewStaticV4).SetBucketLifecycle(ctx, bucket, &miniolifecycle.Configuration{
			Rules: []miniolifecycle.Rule{{ID: "m", Status: "Enabled", Expiration: miniolifecycle.Expiration{Days: 1}}},
		}))
		require.Equal(t, "m", c.do("GET /"+bucket+"?lifecycle", "").text("ID"))
	})
}

func TestMultipartUploads(t *testing.T) {
	r := newRig(t)
	first := bytes.Repeat([]byte("0123456789abcdef"), object.MinPartSize/16)
	r.overBoth("aws-sdk-go-v2", func(t *testing.T, c caller, bucket string) {
		client, ctx, key := c.sdk(), t.Context(), new("key")
		c.do("PUT /"+bucket+"/source", "<tail>").ok()
		upload, err := client.CreateMultipartUpload(ctx, &sdk.CreateMultipartUploadInput{
			Bucket: &bucket, Key: key, ChecksumAlgorithm: "CRC32", ChecksumType: "FULL_OBJECT", ContentType: new("a/b"),
		})
		require.NoError(t, err)
		_, err = client.UploadPart(ctx, &sdk.UploadPartInput{
			Bucket: &bucket, Key: key, UploadId: upload.UploadId, PartNumber: aws.Int32(1), Body: bytes.NewReader(first),
		})
		require.NoError(t, err)
		_, err = client.UploadPartCopy(ctx, &sdk.UploadPartCopyInput{
			Bucket: &bucket, Key: key, UploadId: upload.UploadId, PartNumber: aws.Int32(2),
			CopySource: new(bucket + "/source"), CopySourceRange: new("bytes=1-4"),
		})
		require.NoError(t, err)
		require.Equal(t, *upload.UploadId, c.do("GET /"+bucket+"?uploads", "").text("UploadId"))
		listed, err := client.ListParts(ctx, &sdk.ListPartsInput{Bucket: &bucket, Key: key, UploadId: upload.UploadId})
		require.NoError(t, err)
		var parts types.CompletedMultipartUpload
		for _, p := range listed.Parts {
			parts.Parts = append(parts.Parts,
				types.CompletedPart{PartNumber: p.PartNumber, ETag: p.ETag, ChecksumCRC32: p.ChecksumCRC32})
		}
		whole := checksum.CRC32.Of(slices.Concat(first, []byte("tail"))).String()
		for range 2 { // without the checksum type, and then once more
			done, err := client.CompleteMultipartUpload(ctx, &sdk.CompleteMultipartUploadInput{
				Bucket: &bucket, Key: key, UploadId: upload.UploadId, MultipartUpload: &parts, ChecksumCRC32: &whole,
			})
			require.NoError(t, err)
			require.Equal(t, whole, *done.ChecksumCRC32)
			require.Regexp(t, `^"[0-9a-f]{32}-2"$`, *done.ETag)
		}
		c.do("GET /"+bucket+"/key?partNumber=2", "").is(206).holds("tail").
			has("x-amz-mp-parts-count: 2", "Content-Type: a/b", "Content-Range: bytes 5242880-5242883/5242884")
		attributes, err := client.GetObjectAttributes(ctx, &sdk.GetObjectAttributesInput{
			Bucket: &bucket, Key: key, ObjectAttributes: types.ObjectAttributes("").Values(),
		})
		require.NoError(t, err)
		require.Equal(t, whole, *attributes.Checksum.ChecksumCRC32)
		require.EqualValues(t, 4, *attributes.ObjectParts.Parts[1].Size)
	})
	r.overBoth("minio-go", func(t *testing.T, c caller, bucket string) {
		client, data := c.minio(miniocreds.NewStaticV4), string(first)+"tail"
		_, err := client.PutObject(t.Context(), bucket, "key", strings.NewReader(data), int64(len(data)),
			minio.PutObjectOptions{PartSize: object.MinPartSize})
		require.NoError(t, err)
		c.do("GET /"+bucket+"/key", "").holds(data)
		upload := c.do("POST /"+bucket+"/left?uploads", "").text("UploadId")
		require.NoError(t, client.RemoveIncompleteUpload(t.Context(), bucket, "left"))
		c.do("GET /"+bucket+"/left?uploadId="+upload, "").fails(404, "NoSuchUpload")
	})
}
