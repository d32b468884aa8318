package signature

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awscredentials "github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
)

func awkwardKeys() []string {
	return []string{"plain", "a//b", "../x", "/lead", "a b+c%20d%", "日本語/写真.jpg", `?#&=;:@$,!'()*~"\`}
}

// outcome is what the server made of one request.
type outcome struct {
	mechanism           Mechanism
	path, payload, data string
	header              http.Header
	sum                 checksum.Sum
	err                 error
}

type server struct {
	*httptest.Server
	verifier *Verifier
	outcomes chan outcome
	client   *http.Client // reaches the server under any host name
}

// eachProtocol runs test against a real server. Clients choose how to sign a body by whether there is TLS.
func eachProtocol(t *testing.T, test func(*testing.T, *server)) {
	for _, protocol := range []string{"http", "https", "h2"} {
		t.Run(protocol, func(t *testing.T) {
			s := &server{verifier: NewVerifier(time.Now), outcomes: make(chan outcome, 16)}
			s.Server = httptest.NewUnstartedServer(s)
			if s.EnableHTTP2 = protocol == "h2"; protocol == "http" {
				s.Start()
			} else {
				s.StartTLS()
			}
			defer s.Close()
			s.client = s.Client()
			transport := s.client.Transport.(*http.Transport)
			transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, s.Listener.Addr().String())
			}
			test(t, s)
		})
	}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var o outcome
	o.err = s.receive(r, &o)
	s.outcomes <- o
	if refusal, ok := errors.AsType[*Error](o.err); ok {
		w.WriteHeader(refusal.Status)
	}
}

func (s *server) receive(r *http.Request, o *outcome) error {
	var options Options
	if bucket, _, found := strings.Cut(r.Host, ".example.com"); found {
		options.HostBucket = bucket
	}
	req, err := authenticate(s.verifier, r, options)
	if err != nil {
		return err
	}
	o.mechanism, o.header, o.payload = req.Mechanism, req.Header, req.Header.Get(headerContentSHA256)
	o.path = strings.TrimPrefix(req.target.Path, "/bucket")
	openBody := req.Body
	if r.Method == http.MethodPost {
		form, err := req.ReadForm("bucket")
		if err != nil {
			return err
		}
		if err := s.verifier.VerifyForm(form, exampleSecrets); err != nil {
			return err
		}
		o.mechanism, o.path, openBody = form.Mechanism, "/"+form.Key, form.Body
	}
	body, err := openBody()
	if err != nil {
		return err
	}
	data, err := io.ReadAll(body)
	o.data, o.sum = string(data), body.Checksum()
	return err
}

// expect checks the request that a client has just finished with err.
func (s *server) expect(t *testing.T, err error, mechanism Mechanism, key, data string) outcome {
	t.Helper()
	require.Len(t, s.outcomes, 1, "%v", err)
	o := <-s.outcomes
	require.NoError(t, o.err, key)
	require.NoError(t, err)
	require.Equal(t, mechanism, o.mechanism)
	require.Equal(t, "/"+key, o.path)
	require.Equal(t, data, o.data)
	return o
}

func (s *server) send(method, url string, header http.Header, data string) error {
	r, err := http.NewRequest(method, url, strings.NewReader(data))
	if err != nil {
		return err
	}
	r.Header = header
	response, err := s.client.Do(r)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func (s *server) postForm(t *testing.T, url string, fields map[string]string, data string) error {
	var wire bytes.Buffer
	form := multipart.NewWriter(&wire)
	for name, value := range fields {
		require.NoError(t, form.WriteField(name, value))
	}
	require.NoError(t, form.WriteField("file", data))
	require.NoError(t, form.Close())
	return s.send(http.MethodPost, url, http.Header{"Content-Type": {form.FormDataContentType()}}, wire.String())
}

func (s *server) aws(pathStyle bool) *s3.Client {
	scheme, _, _ := strings.Cut(s.URL, ":")
	return s3.New(s3.Options{
		Region: "ap-northeast-1", BaseEndpoint: aws.String(scheme + "://example.com"), UsePathStyle: pathStyle,
		HTTPClient: s.client, RetryMaxAttempts: 1, ContinueHeaderThresholdBytes: 1024,
		Credentials: awscredentials.NewStaticCredentialsProvider(exampleKey, exampleSecret, ""),
	})
}

func (s *server) minio(t *testing.T, version credentials.SignatureType, style minio.BucketLookupType) *minio.Client {
	client, err := minio.New("example.com", &minio.Options{
		Creds: credentials.NewStatic(exampleKey, exampleSecret, "", version), Region: "us-east-1", MaxRetries: 1,
		Secure: s.TLS != nil, Transport: s.client.Transport, BucketLookup: style, TrailingHeaders: true,
	})
	require.NoError(t, err)
	return client
}

func TestAWSSDKKeys(t *testing.T) {
	eachProtocol(t, func(t *testing.T, s *server) {
		for _, client := range []*s3.Client{s.aws(true), s.aws(false)} {
			for _, key := range awkwardKeys() {
				input := &s3.PutObjectInput{
					Bucket: aws.String("bucket"), Key: &key, Metadata: map[string]string{"note": "two  spaces"},
				}
				signed, err := s3.NewPresignClient(client).PresignPutObject(t.Context(), input)
				require.NoError(t, err)
				o := s.expect(t, s.send(signed.Method, signed.URL, signed.SignedHeader, "data"), V4Presigned, key, "data")
				require.Contains(t, o.header.Get("x-amz-meta-note"), "spaces")

				form, err := s3.NewPresignClient(client).PresignPostObject(t.Context(), input)
				require.NoError(t, err)
				s.expect(t, s.postForm(t, form.URL, form.Values, "data"), V4Form, key, "data")

				input.Body = strings.NewReader("data")
				_, err = client.PutObject(t.Context(), input)
				s.expect(t, err, V4Header, key, "data")

				_, err = client.DeleteObject(t.Context(), &s3.DeleteObjectInput{
					Bucket: input.Bucket, Key: &key, VersionId: &key,
				})
				s.expect(t, err, V4Header, key, "")
			}
		}
	})
}

func TestAWSSDKChecksums(t *testing.T) {
	eachProtocol(t, func(t *testing.T, s *server) {
		for _, algorithm := range checksum.Algorithms() {
			for _, data := range []string{"", strings.Repeat("0123456789", 20_000)} {
				bodies := []io.Reader{strings.NewReader(data)}
				if s.TLS != nil {
					bodies = append(bodies, io.MultiReader(strings.NewReader(data))) // of unknown length
				}
				for _, body := range bodies {
					_, err := s.aws(true).PutObject(t.Context(), &s3.PutObjectInput{
						Bucket: aws.String("bucket"), Key: aws.String("k"), Body: body,
						ChecksumAlgorithm: types.ChecksumAlgorithm(algorithm.String()),
					})
					o := s.expect(t, err, V4Header, "k", data)
					require.Equal(t, algorithm.Of([]byte(data)), o.sum)
					if data != "" {
						require.Equal(t, s.TLS != nil, o.payload == streamingUnsignedTrailer)
					}
				}
			}
		}
	})
}

func TestMinioKeys(t *testing.T) {
	eachProtocol(t, func(t *testing.T, s *server) {
		for version, want := range map[credentials.SignatureType][3]Mechanism{
			credentials.SignatureV2: {V2Header, V2Presigned, V2Form},
			credentials.SignatureV4: {V4Header, V4Presigned, V4Form},
		} {
			for _, style := range []minio.BucketLookupType{minio.BucketLookupPath, minio.BucketLookupDNS} {
				client := s.minio(t, version, style)
				for _, key := range awkwardKeys() {
					_, err := client.PutObject(t.Context(), "bucket", key, strings.NewReader("data"), 4,
						minio.PutObjectOptions{UserMetadata: map[string]string{"Note": "two  spaces"}})
					s.expect(t, err, want[0], key, "data")

					signed, err := client.PresignedGetObject(t.Context(), "bucket", key, time.Hour,
						url.Values{"response-content-disposition": {`attachment; filename="a b+c"`}})
					require.NoError(t, err)
					s.expect(t, s.send(http.MethodGet, signed.String(), http.Header{}, ""), want[1], key, "")
				}
				policy := minio.NewPostPolicy()
				require.NoError(t, errors.Join(policy.SetBucket("bucket"), policy.SetKey("k"),
					policy.SetExpires(time.Now().Add(time.Hour)), policy.SetContentLengthRange(1, 4),
					policy.SetChecksum(minio.ChecksumCRC32C.ChecksumBytes([]byte("data")))))
				target, fields, err := client.PresignedPostPolicy(t.Context(), policy)
				require.NoError(t, err)
				o := s.expect(t, s.postForm(t, target.String(), fields, "data"), want[2], "k", "data")
				require.Equal(t, checksum.CRC32C.Of([]byte("data")), o.sum)
			}
		}
	})
}

func TestMinioStreams(t *testing.T) {
	data := strings.Repeat("0123456789", 20_000)
	eachProtocol(t, func(t *testing.T, s *server) {
		client := s.minio(t, credentials.SignatureV4, minio.BucketLookupPath)
		plain, trailer := streamingSigned, streamingSignedTrailer
		if s.TLS != nil {
			plain, trailer = unsignedPayload, streamingUnsignedTrailer
		}
		for payload, options := range map[string]minio.PutObjectOptions{
			plain: {SendContentMd5: true}, trailer: {Checksum: minio.ChecksumCRC64NVME},
		} {
			_, err := client.PutObject(t.Context(), "bucket", "k", strings.NewReader(data), int64(len(data)), options)
			o := s.expect(t, err, V4Header, "k", data)
			require.Equal(t, payload, o.payload)
			require.Equal(t, payload == trailer, o.sum == checksum.CRC64NVME.Of([]byte(data)))
		}
	})
}

func TestConnectionClosedMidBody(t *testing.T) {
	s := &server{verifier: NewVerifier(time.Now), outcomes: make(chan outcome, 1)}
	s.Server = httptest.NewServer(s)
	defer s.Close()
	for _, rest := range []string{"Content-Length: 9\r\n\r\n1234", "Transfer-Encoding: chunked\r\n\r\n4\r\n1234\r\n"} {
		conn, err := net.Dial("tcp", s.Listener.Addr().String())
		require.NoError(t, err)
		_, err = fmt.Fprint(conn, "PUT /bucket/k HTTP/1.1\r\nHost: h\r\n", rest)
		require.NoError(t, errors.Join(err, conn.Close()))
		requireCode(t, incompleteBody, (<-s.outcomes).err)
	}
}
