//go:build system

// Package azure tests Cloud Storage Pools against Azurite, Microsoft's emulator of Azure Blob Storage.
package azure

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"
	"github.com/stretchr/testify/require"

	"sgd/ilm/scanner"
	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const (
	account  = "sgdtest"
	patience = 2 * time.Minute
)

// startAzurite returns its address. It has one account, with the given key.
func startAzurite(t *testing.T, key string) *url.URL {
	path, err := exec.LookPath("azurite-blob")
	require.NoError(t, err, "this test needs Azurite; .ci/run installs it")
	// The SDK speaks a newer version of the API than Azurite knows by name.
	cmd := exec.Command(path, "--blobHost", "127.0.0.1", "--blobPort", "0", "--inMemoryPersistence", "--silent",
		"--disableTelemetry", "--skipApiVersionCheck")
	cmd.Dir, cmd.Stderr = t.TempDir(), os.Stderr
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + cmd.Dir, "AZURITE_ACCOUNTS=" + account + ":" + key}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	end := func() { _ = cmd.Process.Kill() } // It may have ended already.
	t.Cleanup(func() {
		end()
		_ = cmd.Wait() // It was killed.
	})
	defer time.AfterFunc(patience, end).Stop()
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if _, address, found := strings.Cut(lines.Text(), "successfully listens on "); found {
			parsed, err := url.Parse(address)
			require.NoError(t, err)
			return parsed
		}
	}
	require.FailNow(t, "Azurite did not start")
	return nil
}

// front passes requests on to Azurite, which takes a blob out of the archive at once. Azure takes hours, and says so
// meanwhile. So the front holds those requests back.
type front struct {
	azurite *httputil.ReverseProxy
	// refuseCommits fails every upload in blocks at its end.
	refuseCommits atomic.Bool

	mu          sync.Mutex
	rehydrating map[string]*http.Request
}

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	refuse := func(status int, code string) {
		w.Header().Set("X-Ms-Error-Code", code)
		w.WriteHeader(status)
	}
	f.mu.Lock()
	pending, what := f.rehydrating[r.URL.Path] != nil, r.URL.Query().Get("comp")
	starts := !pending && what == "tier" && r.Header.Get("X-Ms-Rehydrate-Priority") != ""
	if starts {
		f.rehydrating[r.URL.Path] = r.Clone(context.Background())
	}
	f.mu.Unlock()
	switch {
	case starts:
		w.WriteHeader(http.StatusAccepted)
	case pending && what == "tier":
		refuse(http.StatusConflict, "BlobBeingRehydrated")
	case what == "blocklist" && r.Header.Get("If-None-Match") == "" && f.refuseCommits.Load():
		refuse(http.StatusServiceUnavailable, "ServerBusy")
	default:
		if pending {
			w.Header().Set("X-Ms-Archive-Status", "rehydrate-pending-to-cool")
		}
		f.azurite.ServeHTTP(w, r)
	}
}

func (f *front) finishRehydrations(t *testing.T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range f.rehydrating {
		answer := httptest.NewRecorder()
		f.azurite.ServeHTTP(answer, request)
		require.Less(t, answer.Code, http.StatusMultipleChoices, answer.Body.String())
	}
	clear(f.rehydrating)
}

// rig is ILM and the object layer on simulated drives, with a clock that the test moves and the pool "blobs".
type rig struct {
	t         *testing.T
	ctx       context.Context
	front     *front
	container *container.Client
	settings  cloud.Settings
	pools     *cloud.Service
	pool      cloud.Pool
	ilm       *scanner.Service
	objects   *object.Store
	deletions *outbox.Outbox
	bucket    *object.Bucket
	days      atomic.Int64
}

func (r *rig) now() time.Time {
	return time.Date(2030, time.March, 4+int(r.days.Load()), 5, 0, 0, 0, time.UTC)
}

func newRig(t *testing.T) *rig {
	key := base64.StdEncoding.EncodeToString([]byte(rand.Text()))
	r := &rig{t: t, ctx: t.Context(), front: &front{
		azurite: httputil.NewSingleHostReverseProxy(startAzurite(t, key)), rehydrating: map[string]*http.Request{},
	}}
	server := httptest.NewServer(r.front)
	t.Cleanup(server.Close)
	r.settings = cloud.Settings{
		Name: "blobs", Provider: cloud.Azure, URL: server.URL + "/" + account, Bucket: "vault", AccessKey: account,
		SecretKey: key,
	}
	credential, err := container.NewSharedKeyCredential(account, key)
	require.NoError(t, err)
	r.container, err = container.NewClientWithSharedKeyCredential(r.settings.URL+"/vault", credential, nil)
	require.NoError(t, err)
	_, err = r.container.Create(r.ctx, nil)
	require.NoError(t, err)
	r.openNode()
	return r
}

func (r *rig) openNode() {
	t, stack := r.t, storagetest.New(r.t)
	config := cloudtest.Config(stack.Meta.Grid(), r.now)
	tenants := tenant.New(stack.Meta.Grid(), config.Keyring, r.now, rand.Reader)
	r.pools = cloud.New(config)
	var err error
	r.ilm, err = scanner.Open(scanner.Config{
		Storage: stack.Storage, Tenants: tenants, Cloud: r.pools, Now: r.now, Log: config.Log,
		Pace: func(context.Context, int) error { return nil },
	})
	require.NoError(t, err)
	r.objects = object.New(object.Config{
		Meta: stack.Meta, Blobs: stack.Blobs, Cloud: r.pools, Planner: r.ilm, Keyring: config.Keyring,
		Options: grid.Defaults, Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now: r.now, LockClock: r.now, Random: rand.Reader, Logger: config.Log,
	})
	r.ilm.Attach(r.objects)
	r.deletions = outbox.New(outbox.Config{Meta: stack.Meta, Now: time.Now, Log: config.Log})
	r.deletions.Register(object.CloudDeletions, r.objects.CloudDeleter())
	var running sync.WaitGroup
	running.Go(func() { r.deletions.Run(r.ctx) })
	t.Cleanup(running.Wait)

	owner, _, err := tenants.Create(r.ctx, tenant.Settings{Name: "acme"})
	require.NoError(t, err)
	r.bucket, err = r.objects.CreateBucket(r.ctx, object.CreateBucketRequest{Name: "data", Owner: owner.ID})
	require.NoError(t, err)
	r.pool, err = r.pools.Create(r.ctx, r.settings)
	require.NoError(t, err)
}

func (r *rig) keepIn(placement string) {
	text := "rules: [{name: all, ingest: dualCommit, periods: [{fromDay: 0, toDay: forever, placements: [" +
		placement + "]}]}]"
	_, err := r.ilm.Apply(r.ctx, scanner.Proposal{Text: text}, true)
	require.NoError(r.t, err)
}

// run makes a pass, and waits for the deletions that follow.
func (r *rig) run() scanner.CloudStatus {
	_, err := r.ilm.RunOnce(r.ctx)
	require.NoError(r.t, err)
	require.Eventually(r.t, func() bool {
		use, err := r.ilm.CloudUse(r.pool, r.deletions)
		return err == nil && use.Usage.PendingDeletions == 0
	}, patience, 10*time.Millisecond)
	status, err := r.ilm.Status()
	require.NoError(r.t, err)
	return status.Cloud[0]
}

// tiers lists the tier of each blob but the marker, including those that have only uncommitted blocks.
func (r *rig) tiers() (tiers []string) {
	page, err := r.container.NewListBlobsFlatPager(&container.ListBlobsFlatOptions{
		Include: container.ListBlobsInclude{UncommittedBlobs: true},
	}).NextPage(r.ctx)
	require.NoError(r.t, err)
	for _, item := range page.Segment.BlobItems {
		if tier := item.Properties.AccessTier; tier == nil {
			tiers = append(tiers, "none")
		} else if *item.Name != cloud.MarkerName {
			tiers = append(tiers, string(*tier))
		}
	}
	return tiers
}

func (r *rig) read(key string, span *object.Range) (cloud.Status, []byte, error) {
	o, err := r.objects.Get(r.ctx, r.bucket, &object.GetRequest{Target: object.Target{Key: key}, Range: span})
	require.NoError(r.t, err)
	defer o.Close()
	status, err := o.CloudStatus(r.ctx)
	require.NoError(r.t, err)
	body, err := o.Body(r.ctx)
	if err != nil {
		return status, nil, err
	}
	data, err := io.ReadAll(body)
	return status, data, err
}
