package s3

import (
	"bufio"
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/tls"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awscreds "github.com/aws/aws-sdk-go-v2/credentials"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const (
	testDomain = "s3.example.com"
	// patience bounds every wait for something that must happen.
	patience = 30 * time.Second
)

// rig is the handler on the real stack, behind an HTTP and an HTTPS server, with two tenants.
type rig struct {
	t        *testing.T
	stack    *storagetest.Stack
	tenants  *tenant.Store
	settings *grid.Settings
	handler  *handler
	plain    *httptest.Server
	secure   *httptest.Server
	unready  atomic.Bool
	planner  pausingPlanner

	owner, other, anonymous caller

	mu      sync.Mutex
	records map[string]Record
	log     bytes.Buffer
}

func newRig(t *testing.T) *rig {
	t.Helper()
	return newShapedRig(t, storagetest.Shape{Flash: 3})
}

func newShapedRig(t *testing.T, shape storagetest.Shape) *rig {
	t.Helper()
	t.Parallel()
	r := &rig{t: t, stack: storagetest.NewShaped(t, shape), records: map[string]Record{}}
	r.planner.Planner = r.stack.Planner
	master, err := secret.Generate(rand.Reader)
	require.NoError(t, err)
	keyring, logger := secret.NewKeyring(master, rand.Reader), slog.New(slog.NewTextHandler(r, nil))
	r.tenants = tenant.New(r.stack.Meta.Grid(), keyring, time.Now, rand.Reader)
	r.settings, err = grid.Open(r.stack.Meta.Grid())
	require.NoError(t, err)
	r.setOptions(func(o *grid.Options) {
		o.AllowObjectLock, o.AllowLegacyCompliance = true, true
		o.Domains, o.Regions = []string{testDomain}, append(o.Regions, "eu-north-1")
	})
	cfg := Config{
		Objects: object.New(object.Config{
			Meta: r.stack.Meta, Blobs: r.stack.Blobs, Planner: &r.planner, Keyring: keyring,
			Options: r.settings.Options, Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
			Now: time.Now, LockClock: time.Now, Random: rand.Reader, Logger: logger,
		}),
		Tenants: r.tenants, Options: r.settings.Options, Ready: func() bool { return !r.unready.Load() },
		Now: time.Now, Random: rand.Reader, Logger: logger, Finished: r.keep,
	}
	r.handler = NewHandler(cfg).(*handler)
	r.plain, r.secure = httptest.NewUnstartedServer(nil), httptest.NewUnstartedServer(nil)
	r.plain.Config, r.secure.Config = NewServer(r.handler, logger), NewServer(r.handler, logger)
	r.plain.Listener, r.secure.Listener = NewListener(r.plain.Listener), NewListener(r.secure.Listener)
	r.plain.Start()
	r.secure.StartTLS()
	t.Cleanup(r.plain.Close)
	t.Cleanup(r.secure.Close)
	r.anonymous = caller{t: t, server: r.plain}
	r.owner, r.other = r.newTenant("owner"), r.newTenant("other")
	return r
}

// serve starts another HTTP server on the same stack, with a changed configuration.
func (r *rig) serve(change func(*Config)) *httptest.Server {
	cfg := r.handler.Config
	change(&cfg)
	server := httptest.NewServer(NewHandler(cfg))
	r.t.Cleanup(server.Close)
	return server
}

// pausingPlanner can hold one write back.
type pausingPlanner struct {
	ilm.Planner
	paused atomic.Pointer[chan error]
}

// pause makes the next write wait for its outcome on the channel.
func (p *pausingPlanner) pause() chan<- error {
	resume := make(chan error, 1)
	p.paused.Store(&resume)
	return resume
}

func (p *pausingPlanner) Ingest(o ilm.Object, reduced bool) (ilm.Plan, error) {
	plan, err := p.Planner.Ingest(o, reduced)
	if resume := p.paused.Swap(nil); resume != nil {
		err = <-*resume
	}
	return plan, err
}

// Write collects the log.
func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(p)
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func (r *rig) keep(record Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.records[record.RequestID] = record
}

func (r *rig) awaitRecord(matches func(Record) bool) (found Record) {
	r.t.Helper()
	require.Eventually(r.t, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, found = range r.records {
			if matches(found) {
				return true
			}
		}
		return false
	}, patience, time.Millisecond)
	return found
}

func (r *rig) recordOf(a answer) Record {
	r.t.Helper()
	return r.awaitRecord(func(record Record) bool { return record.RequestID == a.header.Get("x-amz-request-id") })
}

func (r *rig) setOptions(change func(*grid.Options)) {
	require.NoError(r.t, r.settings.Update(r.t.Context(), func(o *grid.Options) error {
		change(o)
		return nil
	}))
}

func (r *rig) newTenant(name string) caller {
	created, key, err := r.tenants.Create(r.t.Context(), tenant.Settings{Name: name, Select: true})
	require.NoError(r.t, err)
	return caller{t: r.t, server: r.plain, account: created.ID, key: key.ID, secret: key.Secret}
}

// newUser makes a user of the owner's tenant, in a group with the given statements.
func (r *rig) newUser(name string, statements ...string) caller {
	ctx, user := r.t.Context(), r.owner
	_, err := r.tenants.CreateGroup(ctx, user.account, name, policyOf(statements...))
	require.NoError(r.t, err)
	_, err = r.tenants.CreateUser(ctx, user.account, name, tenant.UserSettings{Groups: []string{name}})
	require.NoError(r.t, err)
	key, err := r.tenants.CreateKey(ctx, user.account, name, time.Time{})
	require.NoError(r.t, err)
	user.key, user.secret = key.ID, key.Secret
	return user
}

// overBoth runs a test as the owner over HTTP and over HTTPS, each time with a new bucket.
func (r *rig) overBoth(name string, test func(t *testing.T, c caller, bucket string)) {
	for scheme, server := range map[string]*httptest.Server{"http": r.plain, "https": r.secure} {
		r.t.Run(name+" over "+scheme, func(t *testing.T) {
			c, bucket := r.owner.via(server), strings.ToLower(rand.Text())
			c.t = t
			c.do("PUT /"+bucket, "").ok()
			test(t, c, bucket)
		})
	}
}

func policyOf(statements ...string) string {
	return `{"Statement":[` + strings.Join(statements, ",") + `]}`
}

// statement makes a policy statement about actions separated by spaces. More holds further members.
func statement(effect, actions, resource string, more ...string) string {
	list := `"s3:` + strings.Join(strings.Fields(actions), `","s3:`) + `"`
	members := fmt.Sprintf(`"Effect":%q,"Action":[%s],"Resource":"arn:aws:s3:::%s"`, effect, list, resource)
	return "{" + strings.Join(append(more, members), ",") + "}"
}

const everyone = `"Principal":"*"`

// caller sends requests to one server. Without a key it is anonymous.
type caller struct {
	t           *testing.T
	server      *httptest.Server
	account     tenant.AccountID
	key, secret string
}

func (c caller) via(server *httptest.Server) caller {
	c.server = server
	return c
}

func (c caller) overTLS() bool { return c.server.TLS != nil }

// dial reaches the server whatever host a request names.
func (c caller) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", c.server.Listener.Addr().String())
}

func (c caller) transport() *http.Transport {
	transport := c.server.Client().Transport.(*http.Transport).Clone()
	transport.DialContext, transport.ExpectContinueTimeout = c.dial, patience
	if c.overTLS() {
		transport.TLSClientConfig.ServerName = "example.com"
	}
	c.t.Cleanup(transport.CloseIdleConnections)
	return transport
}

func (c caller) sdk(adjust ...func(*sdk.Options)) *sdk.Client {
	return sdk.New(sdk.Options{
		Region: "us-east-1", BaseEndpoint: &c.server.URL, UsePathStyle: true, Retryer: aws.NopRetryer{},
		Credentials:                awscreds.NewStaticCredentialsProvider(c.key, c.secret, ""),
		HTTPClient:                 &http.Client{Transport: c.transport()},
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
	}, adjust...)
}

func (c caller) minio(credentials func(id, secret, token string) *miniocreds.Credentials) *minio.Client {
	client, err := minio.New(c.server.Listener.Addr().String(), &minio.Options{
		Creds: credentials(c.key, c.secret, ""), Secure: c.overTLS(), Transport: c.transport(), MaxRetries: 1,
	})
	require.NoError(c.t, err)
	return client
}

// request makes a signed request from a line such as "GET /bucket/key?acl" and headers such as "Range: bytes=0-1".
func (c caller) request(line, body string, headers ...string) *http.Request {
	c.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.server.URL+target, strings.NewReader(body))
	require.NoError(c.t, err)
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			req.Host = value
		} else {
			req.Header.Set(name, value)
		}
	}
	if c.key != "" {
		// Signed without its length, so that a test can send another.
		length := req.ContentLength
		req.ContentLength = 0
		require.NoError(c.t, c.signer().SignHTTP(c.t.Context(), c.credentials(), req,
			req.Header.Get("X-Amz-Content-Sha256"), "s3", "us-east-1", time.Now()))
		req.ContentLength = length
	}
	return req
}

func (c caller) signer() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

func (c caller) credentials() aws.Credentials {
	return aws.Credentials{AccessKeyID: c.key, SecretAccessKey: c.secret}
}

func (c caller) do(line, body string, headers ...string) answer {
	c.t.Helper()
	return c.send(c.request(line, body, headers...))
}

// doDigested is do with a Content-MD5.
func (c caller) doDigested(line, body string, headers ...string) answer {
	c.t.Helper()
	return c.do(line, body, append(headers, "Content-MD5: "+md5Of(body))...)
}

func md5Of(text string) string {
	sum := md5.Sum([]byte(text))
	return base64.StdEncoding.EncodeToString(sum[:])
}

func (c caller) send(req *http.Request) answer {
	c.t.Helper()
	transport := c.server.Client().Transport.(*http.Transport)
	if req.Header.Get("Accept-Encoding") == "" {
		req.Header.Set("Accept-Encoding", "identity")
	}
	response, err := transport.RoundTrip(req)
	require.NoError(c.t, err)
	defer response.Body.Close()
	return c.answerOf(req.Method+" "+req.URL.RequestURI(), response)
}

func (c caller) answerOf(line string, response *http.Response) answer {
	c.t.Helper()
	body, err := io.ReadAll(response.Body)
	require.NoError(c.t, err, line)
	require.Len(c.t, response.Header.Get("x-amz-request-id"), 16, line)
	require.Empty(c.t, response.Header.Get("x-amz-id-2"), line)
	return answer{t: c.t, line: line, status: response.StatusCode, header: response.Header, body: string(body)}
}

type answer struct {
	t      *testing.T
	line   string
	status int
	header http.Header
	body   string
}

func (a answer) is(status int) answer {
	a.t.Helper()
	require.Equal(a.t, status, a.status, "%.200s: %.500s", a.line, a.body)
	return a
}

func (a answer) ok() answer {
	a.t.Helper()
	require.Equal(a.t, 2, a.status/100, "%.200s: %.500s", a.line, a.body)
	return a
}

func (a answer) fails(status int, code string) answer {
	a.t.Helper()
	if a.is(status); !strings.HasPrefix(a.line, "HEAD") {
		require.Equal(a.t, code, a.text("Code"), "%.200s: %.500s", a.line, a.body)
	}
	return a
}

func (a answer) denied() {
	a.t.Helper()
	a.fails(http.StatusForbidden, "AccessDenied")
}

// has checks headers such as "ETag: x". One with an empty value must be absent.
func (a answer) has(headers ...string) answer {
	a.t.Helper()
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ":")
		require.Equal(a.t, strings.TrimSpace(value), a.header.Get(name), "%s of %.200s", name, a.line)
	}
	return a
}

func (a answer) holds(body string) answer {
	a.t.Helper()
	require.True(a.t, body == a.ok().body, "%.200s gave %.200q, not %.200q", a.line, a.body, body)
	return a
}

// texts returns the text of each element with a name. The body must be well-formed XML.
func (a answer) texts(name string) (texts []string) {
	a.t.Helper()
	for decoder := xml.NewDecoder(strings.NewReader(a.body)); ; {
		token, err := decoder.Token()
		if err == io.EOF { //nolint:errorlint // the decoder's end is a bare io.EOF
			return texts
		}
		require.NoError(a.t, err, a.body)
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			var text string
			require.NoError(a.t, decoder.DecodeElement(&text, &start))
			texts = append(texts, text)
		}
	}
}

func (a answer) text(name string) string {
	a.t.Helper()
	return strings.Join(a.texts(name), ",")
}

func (a answer) version() string { return a.ok().header.Get(headerVersionID) }

// wire is a connection for tests that choose what is sent when.
type wire struct {
	net.Conn
	caller caller
	reader *bufio.Reader
	seen   bytes.Buffer
}

func (c caller) connect() *wire {
	conn, err := c.dial(c.t.Context(), "", "")
	require.NoError(c.t, err)
	if c.overTLS() {
		conn = tls.Client(conn, c.transport().TLSClientConfig)
	}
	c.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(c.t, conn.SetDeadline(time.Now().Add(patience)))
	w := &wire{Conn: conn, caller: c}
	w.reader = bufio.NewReader(io.TeeReader(conn, &w.seen))
	return w
}

// begin sends a signed request's head. A negative length sends no Content-Length.
func (w *wire) begin(line string, length int, headers ...string) *wire {
	req := w.caller.request(line, "", headers...)
	var text bytes.Buffer
	fmt.Fprintf(&text, "%s %s HTTP/1.1\r\nHost: %s\r\n", req.Method, req.URL.RequestURI(), req.Host)
	if length >= 0 {
		fmt.Fprintf(&text, "Content-Length: %d\r\n", length)
	}
	require.NoError(w.caller.t, req.Header.Write(&text))
	return w.send(text.String() + "\r\n")
}

func (w *wire) send(text string) *wire {
	w.caller.t.Helper()
	_, err := io.WriteString(w, text)
	require.NoError(w.caller.t, err)
	return w
}

func (w *wire) awaitContinue() *wire {
	w.caller.t.Helper()
	response, err := http.ReadResponse(w.reader, nil)
	require.NoError(w.caller.t, err)
	defer response.Body.Close()
	require.Equal(w.caller.t, http.StatusContinue, response.StatusCode)
	return w
}

func (w *wire) answer() answer {
	w.caller.t.Helper()
	response, err := http.ReadResponse(w.reader, nil)
	require.NoError(w.caller.t, err)
	defer response.Body.Close()
	return w.caller.answerOf("raw request", response)
}

func randomText(size int) string {
	data := make([]byte, size)
	_, _ = rand.Read(data) // never fails
	return string(data)
}

const (
	enableVersioning = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
	withLock         = "x-amz-bucket-object-lock-enabled: true"
	expectContinue   = "Expect: 100-continue"
)

func tagging(name, value string) string {
	return "<Tagging><TagSet><Tag><Key>" + name + "</Key><Value>" + value + "</Value></Tag></TagSet></Tagging>"
}

func deletion(keys ...string) string {
	return "<Delete><Object><Key>" + strings.Join(keys, "</Key></Object><Object><Key>") + "</Key></Object></Delete>"
}

func completion(etag string) string {
	return "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etag +
		"</ETag></Part></CompleteMultipartUpload>"
}
