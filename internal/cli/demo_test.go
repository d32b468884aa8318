package cli

import (
	"bytes"
	"context"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/grid"
)

const anyPorts = " --http 127.0.0.1:0 --https 127.0.0.1:0 --admin 127.0.0.1:0 "

// sharedText is output that several goroutines write.
type sharedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *sharedText) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *sharedText) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// background runs a command that serves, until the result is called. That returns its standard output.
func (s *shell) background(line string, more ...string) (stop func() string) {
	var stdout, stderr sharedText
	ctx, cancel := context.WithCancel(context.Background())
	code := make(chan int, 1)
	go func() {
		code <- Main(ctx, append(strings.Fields(line), more...), Env{Stdout: &stdout, Stderr: &stderr, Getenv: s.getenv})
	}()
	stop = sync.OnceValue(func() string {
		cancel()
		require.Zero(s.t, <-code, stderr.String())
		return stdout.String()
	})
	s.t.Cleanup(func() { stop() })
	require.Eventually(s.t, func() bool { return len(code) > 0 || strings.Contains(stderr.String(), "msg=serving") },
		time.Minute, 5*time.Millisecond)
	require.Empty(s.t, code, stderr.String())
	return stop
}

// demoNode is a demo in a directory whose name a shell would misread.
type demoNode struct {
	*shell
	dir  string
	stop func() string
}

func newDemo(t *testing.T) *demoNode {
	dir := filepath.Join(t.TempDir(), "it's $(a) [demo]")
	return &demoNode{dir: dir, shell: &shell{t: t, config: filepath.Join(dir, "sgd.yaml"), now: time.Now()}}
}

func (d *demoNode) start() *demoNode {
	d.stop = d.background("demo --drive-size 64MiB"+anyPorts+"--dir", d.dir)
	return d
}

func (d *demoNode) path(name string) string { return filepath.Join(d.dir, name) }

func (d *demoNode) remove(names ...string) {
	for _, name := range names {
		require.NoError(d.t, os.RemoveAll(d.path(name)))
	}
}

// env is what a shell makes of the env file.
func (d *demoNode) env() map[string]string {
	shell := exec.Command("sh", "-ec", `. "$0"; env`, d.path("env"))
	shell.Env = []string{"PATH=" + os.Getenv("PATH")}
	text, err := shell.Output()
	require.NoError(d.t, err)
	variables := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
		variables[name] = value
	}
	return variables
}

func (d *demoNode) s3() *minio.Client {
	env := d.env()
	endpoint, err := url.Parse(env["AWS_ENDPOINT_URL"])
	require.NoError(d.t, err)
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"], ""),
		Region: env["AWS_DEFAULT_REGION"],
	})
	require.NoError(d.t, err)
	return client
}

const storedKey = "a \"key\"\n\x1b[2J日本"

func storedBody() []byte { return bytes.Repeat([]byte("0123456789abcdef"), 1<<16) }

// store puts one object on the spinning drives.
func (d *demoNode) store() *demoNode {
	client, body := d.s3(), storedBody()
	require.NoError(d.t, client.MakeBucket(d.t.Context(), "bucket", minio.MakeBucketOptions{}))
	_, err := client.PutObject(d.t.Context(), "bucket", storedKey, bytes.NewReader(body), int64(len(body)),
		minio.PutObjectOptions{})
	require.NoError(d.t, err)
	return d
}

func (d *demoNode) requireStored() {
	d.t.Helper()
	object, err := d.s3().GetObject(d.t.Context(), "bucket", storedKey, minio.GetObjectOptions{})
	require.NoError(d.t, err)
	defer object.Close()
	body, err := io.ReadAll(object)
	require.NoError(d.t, err)
	require.True(d.t, bytes.Equal(storedBody(), body))
}

func TestDemo(t *testing.T) {
	t.Parallel()
	d := newDemo(t)
	// A first run that gets as far as making its drives.
	d.fails(exitFailure, "a drive needs at least", "demo --drive-size 1MiB"+anyPorts+"--dir", d.dir)
	d.start().store()
	first, status := d.env(), jsonOf[admin.Status](d.shell, "status")
	require.Equal(t, "http://"+status.Addresses.HTTP, first["AWS_ENDPOINT_URL"])
	require.Equal(t, d.config, first["SGD_CONFIG"])
	require.FileExists(t, first["AWS_CA_BUNDLE"])
	require.DirExists(t, d.path("state/meta"))
	require.Equal(t, admin.Protection{CanLose: 2, SmallObjects: "3 copies on flash", LargeObjects: "4+2 on hdd"},
		status.Protection)
	require.Equal(t, admin.TenantSettings{Name: "demo", PlatformServices: true, Select: true},
		jsonOf[admin.Tenant](d.shell, "tenant show demo").TenantSettings)
	options := jsonOf[grid.Options](d.shell, "grid options show")
	require.True(t, options.AllowObjectLock)
	require.False(t, options.AllowLegacyCompliance)
	d.fails(exitFailure, "in use by another sgd", "demo --dir", d.dir)
	require.Equal(t, first, d.env())
	require.Contains(t, d.stop(), first["AWS_ENDPOINT_URL"])

	d.remove("drives/flash1", "drives/hdd4")
	d.start().requireStored()
	require.NoFileExists(t, d.path("drives/hdd4"))
	require.Equal(t, first["AWS_SECRET_ACCESS_KEY"], d.env()["AWS_SECRET_ACCESS_KEY"])
	d.stop()

	d.remove("env")
	d.start().requireStored()
	d.stop()

	d.remove("sgd.yaml")
	d.fails(exitFailure, "put the configuration back", "demo"+anyPorts+"--dir", d.dir)
	require.FileExists(t, d.path("state/master.key"))
}

func TestDemoInARelativeDirectory(t *testing.T) {
	d := newDemo(t)
	t.Chdir(filepath.Dir(d.dir))
	d.background("demo --drive-size 64MiB"+anyPorts+"--dir", filepath.Base(d.dir))
	require.Equal(t, d.config, d.env()["SGD_CONFIG"])

	require.NoError(t, disk.CreateSparse("spare", 64<<20))
	added := jsonOf[jobResult](d.shell, "drive add spare --grade flash")
	require.Equal(t, filepath.Join(filepath.Dir(d.dir), "spare"), added.Added.Path)
	require.Equal(t, added.Added.ID, jsonOf[jobResult](d.shell, "drive drain --cancel ./spare").Drive.ID)
}

func TestRecoverAndCheck(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start().store()
	d.fails(exitUnchecked, "sgd drive scrub", "check")
	d.fails(exitFailure, "in use", "recover --recovery-file", d.path("sgd-recovery.txt"))
	d.stop()

	d.remove("state")
	d.fails(exitFailure, "sgd recover", "serve")
	d.fails(exitUnchecked, "sgd recover", "check")
	d.fails(exitFailure, "run 'sgd recover' instead", "init")
	require.NoDirExists(t, d.path("state"))
	said := d.ok("recover --recovery-file", d.path("sgd-recovery.txt"))
	require.Contains(t, said, "new CA")
	require.Contains(t, said, "new admin token")
	d.start().requireStored()
	d.stop()
	d.remove("state", "sgd.yaml")
	d.ok("recover --name kept --site east"+anyPorts+"--recovery-file", d.path("sgd-recovery.txt"),
		"--state-dir", d.path("state"), d.path("drives/*"))

	// Nothing but the drives and the file.
	d.remove("state", "sgd.yaml")
	bare := &shell{t: t, now: time.Now()}
	bare.ok("recover"+anyPorts+"--recovery-file", d.path("sgd-recovery.txt"), "--state-dir", d.path("new"),
		d.path("drives/*"))
	d.config = d.path("new/sgd.yaml")
	settings, err := config.Load(d.config)
	require.NoError(t, err)
	require.Equal(t, config.Node{Name: "kept", Site: "east"}, settings.Node)
	require.Contains(t, d.ok("check"), "1 version and 0 open uploads in 1 bucket (1.0 MiB read). Everything can be read.")
	require.JSONEq(t, `{"unreadable": [], "complete": true, "buckets": 1, "versions": 1, "uploads": 0,
		"bytesRead": 1048576, "unreadableCount": 0, "notices": []}`, d.ok("check --json"))

	d.remove("drives/hdd0", "drives/hdd1", "drives/hdd2")
	code, stdout, _ := d.run("check")
	require.Equal(t, exitUnreadable, code)
	require.Contains(t, stdout, `Unreadable: "bucket/a \"key\"\n\x1b[2J日本": stored data cannot be read`)
	code, stdout, _ = d.run("check", "--json")
	require.Equal(t, exitUnreadable, code)
	require.Equal(t, storedKey, decoded[struct{ Unreadable []struct{ Key string } }](t, stdout).Unreadable[0].Key)
}
