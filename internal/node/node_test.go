package node

import (
	"bufio"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/tenant"
)

func TestAStartThatIsRefusedChangesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	witness, err := os.ReadFile(r.dir.Superblock())
	require.NoError(t, err)

	lock, err := r.dir.Lock()
	require.NoError(t, err)
	require.ErrorIs(t, r.refusal(), statedir.ErrInUse)
	require.NoError(t, lock.Close())

	taken, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	defer taken.Close()
	r.settings.Admin.HTTPS = taken.Addr().String()
	require.ErrorContains(t, r.refusal(), "cannot serve the admin API")
	r.settings.Admin.HTTPS = anyPort

	drive, err := disk.OpenFile(r.settings.Drives[0].Path)
	require.NoError(t, err)
	require.ErrorIs(t, r.refusal(), disk.ErrInUse)
	require.NoError(t, drive.Close())

	after, err := os.ReadFile(r.dir.Superblock())
	require.NoError(t, err)
	require.Equal(t, witness, after)
	r.start().stop()
}

func TestOnlyTheGridsOwnKeyServes(t *testing.T) {
	t.Parallel()
	r, credentials := newRig(t), t.TempDir()
	require.NoError(t, os.Rename(r.dir.MasterKey(), filepath.Join(credentials, secret.CredentialName)))
	require.ErrorContains(t, r.refusal(), "sgd recover")
	require.NoFileExists(t, r.dir.MasterKey())

	other, err := secret.Generate(rand.Reader)
	require.NoError(t, err)
	require.NoError(t, secret.Save(r.dir.MasterKey(), other))
	err = r.refusal()
	require.ErrorIs(t, err, ErrWrongKey)
	require.ErrorContains(t, err, "sgd recover")

	r.env.CredentialsDir = credentials
	r.start().stop()

	recovered, err := Recover(t.Context(), r.settings, r.recovery, r.env)
	require.NoError(t, err)
	require.False(t, recovered.NewCA || recovered.NewAdminToken)
	aside, err := secret.Load(recovered.SetAside, "")
	require.NoError(t, err)
	require.Equal(t, other, aside)
	r.env.CredentialsDir = ""
	r.start().stop()
}

// halfUpload sends a PUT's headers, and returns when the handler has asked for its four bytes.
func halfUpload(t *testing.T, n *running, key string, credentials tenant.Credentials) (net.Conn, *bufio.Reader) {
	request, err := http.NewRequest(http.MethodPut, "http://"+n.Addresses().HTTP+"/bucket/"+key, nil)
	require.NoError(t, err)
	request = signer.PreSignV4(*request, credentials.ID, credentials.Secret, "", grid.DefaultRegion, 600)
	conn, err := net.Dial("tcp", request.Host)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	fmt.Fprintf(conn, "PUT %s HTTP/1.1\r\nHost: %s\r\nContent-Length: 4\r\nExpect: 100-continue\r\n\r\n",
		request.URL.RequestURI(), request.Host)
	answers := bufio.NewReader(conn)
	require.Equal(t, http.StatusContinue, nextStatus(answers))
	return conn, answers
}

// nextStatus is 0 if the connection ends.
func nextStatus(answers *bufio.Reader) int {
	response, err := http.ReadResponse(answers, nil)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestAStopFinishesRequestsButNotForEver(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.start()
	b, credentials := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	conn, answers := halfUpload(t, n, "finished", credentials)
	n.cancel()
	require.Eventually(t, func() bool { return !n.ready() }, patience, tick)
	fmt.Fprint(conn, "body")
	require.Equal(t, http.StatusOK, nextStatus(answers))
	require.NoError(t, n.wait())
	_, err := r.dir.ReadAddresses()
	require.ErrorIs(t, err, statedir.ErrNotRunning)

	r.env.DrainTimeout = time.Millisecond
	n = r.start()
	_, err = n.Objects.Stat(b, object.Target{Key: "finished"})
	require.NoError(t, err)
	_, answers = halfUpload(t, n, "stuck", credentials)
	n.stop()
	require.Zero(t, nextStatus(answers))
}

// options asks as a load balancer would. It is 0 if the connection is refused.
func (n *running) options() int {
	conn, err := net.Dial("tcp", n.Addresses().HTTP)
	if err != nil {
		return 0
	}
	defer conn.Close()
	fmt.Fprint(conn, "OPTIONS / HTTP/1.1\r\nHost: node\r\n\r\n")
	return nextStatus(bufio.NewReader(conn))
}

func TestANodeThatCannotWriteGoesOnReading(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	n := r.start()
	b, _ := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	require.NoError(t, os.Remove(r.settings.Drives[0].Path))
	_, _, err := n.Tenants.Create(t.Context(), tenant.Settings{Name: "late"})
	require.Error(t, err)

	require.Equal(t, http.StatusServiceUnavailable, n.options())
	status := n.Status(t.Context())
	require.True(t, status.ReadOnly)
	require.Equal(t, admin.StateDegraded, status.State)
	usage, err := n.TenantUsage(b.Owner)
	require.NoError(t, err)
	require.Equal(t, 1, usage.Buckets)
	n.stop()
}

func TestListeners(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.settings.S3.MaxConnections, r.env.Profiling = 1, true
	n := r.start()
	require.NoError(t, n.Grid.Update(t.Context(), func(o *grid.Options) error {
		o.Domains = []string{"s3.test"}
		return nil
	}))
	trust, err := certs.ClientConfig(r.dir.CACertificate())
	require.NoError(t, err)
	hosted := trust.Clone()
	hosted.ServerName, hosted.NextProtos = "bucket.s3.test", []string{"h2", "http/1.1"}
	first, err := tls.Dial("tcp", n.Addresses().HTTPS, hosted)
	require.NoError(t, err)
	require.NotEqual(t, "h2", first.ConnectionState().NegotiatedProtocol)

	require.Equal(t, http.StatusServiceUnavailable, n.options(), "HTTP and HTTPS share the limit")

	token, err := admin.ReadToken(r.dir.AdminToken())
	require.NoError(t, err)
	for presented, want := range map[string]int{token: http.StatusOK, "": http.StatusUnauthorized} {
		conn, err := tls.Dial("tcp", n.Addresses().Admin, trust)
		require.NoError(t, err)
		fmt.Fprintf(conn, "GET /debug/pprof/heap HTTP/1.0\r\nAuthorization: Bearer %s\r\n\r\n", presented)
		require.Equal(t, want, nextStatus(bufio.NewReader(conn)))
		_, _ = io.Copy(io.Discard, conn)
		conn.Close()
	}

	require.NoError(t, first.Close())
	require.Eventually(t, func() bool { return n.options() == http.StatusOK }, patience, tick)
}

func TestAJumpOfTheClockEndsNoLock(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var jump atomic.Int64
	r.env.Now = func() time.Time { return time.Now().Add(time.Duration(jump.Load())) }
	n := r.start()
	require.NoError(t, n.Grid.Update(t.Context(), func(o *grid.Options) error {
		o.AllowObjectLock = true
		return nil
	}))
	b, _ := n.bucket(object.CreateBucketRequest{Name: "bucket", ObjectLock: true})
	put := &object.PutRequest{Key: "locked", Body: bodyOf(1)}
	put.Retention = object.Retention{Mode: object.ModeCompliance, Until: time.Now().Add(time.Hour)}
	info, err := n.Objects.Put(t.Context(), b, put)
	require.NoError(t, err)
	n.stop()

	jump.Store(int64(48 * time.Hour))
	n = r.start()
	_, err = n.Objects.Delete(t.Context(), b,
		object.DeleteRequest{Target: object.Target{Key: "locked", VersionID: info.VersionID}})
	require.ErrorIs(t, err, object.ErrAccessDenied)
	status := n.Status(t.Context())
	require.Equal(t, admin.StateHealthy, status.State)
	require.Regexp(t, `Object locks end 4[78]h`, status.Notices[len(status.Notices)-1])
}
