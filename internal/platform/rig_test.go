package platform_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
	"sgd/s3"
)

const patience = time.Minute

// site is a node with one tenant, and S3 on HTTPS.
type site struct {
	*platform.Service
	t       *testing.T
	stack   *storagetest.Stack
	tenants *tenant.Store
	objects *object.Store
	outbox  *outbox.Outbox
	server  *httptest.Server
	account tenant.AccountID
	key     tenant.Credentials

	forbidden atomic.Bool
	// meddler may answer a request in S3's place.
	meddler atomic.Pointer[func(http.ResponseWriter, *http.Request) bool]
}

func newSite(t *testing.T) *site { return newImpatientSite(t, patience) }

func newImpatientSite(t *testing.T, timeout time.Duration) *site {
	s := &site{t: t, stack: storagetest.NewShaped(t, storagetest.Shape{Flash: 3})}
	group, keyring := s.stack.Meta.Grid(), secret.NewKeyring(secret.Key{1}, rand.Reader)
	log := slog.New(slog.DiscardHandler)
	options := func() grid.Options {
		o := grid.Defaults()
		o.AllowObjectLock = true
		return o
	}
	s.tenants = tenant.New(group, keyring, time.Now, rand.Reader)
	s.objects = object.New(object.Config{
		Meta: s.stack.Meta, Blobs: s.stack.Blobs, Planner: s.stack.Planner, Keyring: keyring, Options: options,
		Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now:   time.Now, LockClock: time.Now, Random: rand.Reader, Logger: log,
	})
	s.outbox = outbox.New(outbox.Config{Meta: s.stack.Meta, Now: time.Now, Log: log, Timing: outbox.Timing{
		Poll: 3 * time.Millisecond, Idle: time.Hour,
		FirstRetry: time.Millisecond, LongestRetry: 30 * time.Millisecond, LongestRejected: 30 * time.Millisecond,
	}})
	s.Service = platform.New(platform.Config{
		Grid: group, Tenants: s.tenants, Objects: s.objects, Outbox: s.outbox, Keyring: keyring, Timeout: timeout,
		Guard: outbound.NewGuard(s.policy), Now: time.Now, Log: log,
	})
	handler := s3.NewHandler(s3.Config{
		Objects: s.objects, Tenants: s.tenants, Platform: s.Service, Options: options, Now: time.Now, Logger: log,
	})
	s.server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if meddle := s.meddler.Load(); meddle == nil || !(*meddle)(w, r) {
			handler.ServeHTTP(w, r)
		}
	}))
	s.server.Config.ErrorLog = slog.NewLogLogger(log.Handler(), slog.LevelError)
	s.server.StartTLS()
	t.Cleanup(s.server.Close)

	owner, key, err := s.tenants.Create(t.Context(), tenant.Settings{Name: "owner", PlatformServices: true})
	require.NoError(t, err)
	s.account, s.key = owner.ID, key
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.outbox.Run(ctx) })
	t.Cleanup(func() { cancel(); running.Wait() })
	return s
}

func (s *site) policy() outbound.Policy {
	if s.forbidden.Load() {
		return outbound.Policy{}
	}
	return outbound.Policy{Allowed: outbound.Loopback()}
}

func (s *site) meddle(with func(http.ResponseWriter, *http.Request) bool) { s.meddler.Store(&with) }

func (s *site) setDown(down bool) {
	s.meddle(func(w http.ResponseWriter, r *http.Request) bool {
		refused := down && r.Header.Get(platform.ReplicaHeader) != ""
		if refused {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return refused
	})
}

func (s *site) setSwitch(on bool) {
	_, err := s.tenants.Update(s.t.Context(), s.account, func(t *tenant.Settings) { t.PlatformServices = on })
	require.NoError(s.t, err)
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (r reply) field(name string) string {
	if match := regexp.MustCompile("<" + name + ">([^<]*)<").FindStringSubmatch(r.body); match != nil {
		return match[1]
	}
	return ""
}

// try sends a request such as "PUT /bucket/key", with headers such as "Name: value".
func (s *site) try(line, body string, headers ...string) reply {
	s.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequest(method, s.server.URL+target, strings.NewReader(body))
	require.NoError(s.t, err)
	sum := sha256.Sum256([]byte(body))
	for _, header := range append(headers, "X-Amz-Content-Sha256: "+hex.EncodeToString(sum[:]), "Accept-Encoding: *") {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	key := aws.Credentials{AccessKeyID: s.key.ID, SecretAccessKey: s.key.Secret}
	require.NoError(s.t, signer.SignHTTP(
		s.t.Context(), key, request, hex.EncodeToString(sum[:]), "s3", grid.DefaultRegion, time.Now()))
	response, err := s.server.Client().Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return reply{response.StatusCode, response.Header, string(text)}
}

func (s *site) do(line, body string, headers ...string) reply {
	s.t.Helper()
	r := s.try(line, body, headers...)
	require.Less(s.t, r.status, 300, "%s: %s", line, r.body)
	return r
}

func (s *site) makeBucket(versioned bool) {
	if s.do("PUT /bucket", ""); versioned {
		s.setVersioning("Enabled")
	}
}

func (s *site) setVersioning(status string) {
	s.do("PUT /bucket?versioning", "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>")
}

func (s *site) upload(path string, parts []string, headers ...string) {
	id, list := s.do("POST "+path+"?uploads", "", headers...).field("UploadId"), ""
	for i, part := range parts {
		etag := s.do(fmt.Sprintf("PUT %s?partNumber=%d&uploadId=%s", path, 2*i+1, id), part).header.Get("ETag")
		list += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", 2*i+1, etag)
	}
	s.do("POST "+path+"?uploadId="+id, "<CompleteMultipartUpload>"+list+"</CompleteMultipartUpload>")
}

func tagging(name, value string) string {
	return "<Tagging><TagSet><Tag><Key>" + name + "</Key><Value>" + value + "</Value></Tag></TagSet></Tagging>"
}

// expire removes a key's newest version as a lifecycle rule would.
func (s *site) expire(key string) {
	b, err := s.objects.Bucket("bucket")
	require.NoError(s.t, err)
	page, _, err := s.objects.WalkKey(s.t.Context(), b, key, object.Cursor{}, 1)
	require.NoError(s.t, err)
	require.NoError(s.t, s.objects.Expire(s.t.Context(), b, &page[0]))
}

// endpointFor is how another site reaches this one's bucket.
func (s *site) asEndpoint() platform.Settings {
	return platform.Settings{
		URN: "urn:test:s3:::bucket", URL: s.server.URL, AccessKey: s.key.ID, Secret: s.key.Secret,
		CACertificate: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.server.Certificate().Raw})),
	}
}

func (s *site) create(settings platform.Settings) string {
	s.t.Helper()
	saved, err := s.Create(s.t.Context(), s.account, settings, true)
	require.NoError(s.t, err)
	require.NoError(s.t, saved.Problem)
	return saved.URN
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func (s *site) await(urn string, reached func(outbox.Backlog) bool) (last outbox.Backlog) {
	s.t.Helper()
	e, err := s.Endpoint(s.account, urn)
	require.NoError(s.t, err)
	require.EventuallyWithT(s.t, func(t *assert.CollectT) {
		backlogs, err := s.Backlogs(e)
		require.NoError(t, err)
		last = backlogs[0]
		require.True(t, reached(last), "%+v", last)
	}, patience, 3*time.Millisecond)
	return last
}

func (s *site) drain(urn string) outbox.Backlog {
	s.t.Helper()
	return s.await(urn, func(b outbox.Backlog) bool { return b.Waiting == 0 })
}

func (s *site) awaitError(urn, text string) outbox.Backlog {
	s.t.Helper()
	return s.await(urn, func(b outbox.Backlog) bool { return strings.Contains(b.LastError, text) })
}

func replicationRule(prefix, urn, more string) string {
	return "<Rule><Status>Enabled</Status><Prefix>" + prefix + "</Prefix>" + more +
		"<Destination><Bucket>" + urn + "</Bucket></Destination></Rule>"
}

func replication(rules ...string) string {
	return "<ReplicationConfiguration>" + strings.Join(rules, "") + "</ReplicationConfiguration>"
}

func topic(urn, filter string, events ...string) string {
	return "<TopicConfiguration><Topic>" + urn + "</Topic><Event>" + strings.Join(events, "</Event><Event>") + "</Event>" +
		filter + "</TopicConfiguration>"
}

func filter(name, value string) string {
	return "<Filter><S3Key><FilterRule><Name>" + name + "</Name><Value>" + value + "</Value></FilterRule></S3Key></Filter>"
}

func notification(topics ...string) string {
	return "<NotificationConfiguration>" + strings.Join(topics, "") + "</NotificationConfiguration>"
}

func searchConfiguration(urn string, prefixes ...string) (rules string) {
	for _, prefix := range prefixes {
		rules += "<Rule><Status>Enabled</Status><Prefix>" + prefix + "</Prefix><Destination><Urn>" + urn +
			"</Urn></Destination></Rule>"
	}
	return "<MetadataNotificationConfiguration>" + rules + "</MetadataNotificationConfiguration>"
}
