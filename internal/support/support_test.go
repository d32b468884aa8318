package support

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/hardwaretest"
	"sgd/internal/lockclock"
	"sgd/internal/node"
	"sgd/internal/password"
	"sgd/internal/statedir"
	"sgd/internal/tenant"
)

func unpack(t *testing.T, sources Sources) (map[string]string, map[string]File) {
	var bundle bytes.Buffer
	manifest, err := Write(t.Context(), &bundle, sources)
	require.NoError(t, err)
	unzipped, err := gzip.NewReader(&bundle)
	require.NoError(t, err)
	texts, files := map[string]string{}, map[string]File{}
	for archive := tar.NewReader(unzipped); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		text, err := io.ReadAll(archive)
		require.NoError(t, err)
		texts[strings.TrimPrefix(header.Name, folder)] = string(text)
		if strings.HasSuffix(header.Name, ".json") {
			require.True(t, json.Valid(text), "%s", text)
		}
	}
	for _, file := range manifest.Files {
		files[file.Name] = file
		require.Len(t, texts[file.Name], file.Size)
	}
	return texts, files
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// leaky is a real node whose logs, alerts, configuration and command line spill every secret that it has.
type leaky struct {
	Sources
	dir     statedir.Dir
	secrets []string
	stop    func()
}

func newLeaky(t *testing.T) *leaky {
	const urlToken, urlPassword, pathToken, joinToken, comment = "qu3ry-t0ken", "hunter-two", "in-the-path", "j01n-me-now",
		"the BMC takes swordfish"
	m := hardwaretest.New(t)
	l := &leaky{dir: statedir.Dir(m.Path("state"))}
	url := "https://tech:" + urlPassword + "@boot.example/" + pathToken + "/setup.yaml?a=b&t=" + urlToken
	commandLine := "console=ttyS0 sgd.setup=" + url + ` sgd.join="` + joinToken + `" quiet`
	m.Write("proc", "cmdline", commandLine, "net/bonding/bond0", "MII Status: up")
	m.Write("", "sgd.yaml", fmt.Sprintf("# %s\nstateDir: state\ndrives: [%q]\ns3: {https: '127.0.0.1:0'}\n"+
		"admin: {https: '127.0.0.1:0'}", comment, m.AddSAS("sda", "ZL2ABCDE", 1, 64<<20)))
	settings, err := config.Load(m.Path("sgd.yaml"))
	require.NoError(t, err)
	env := node.Env{
		Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler), Machine: m.Root,
	}
	recovery := m.Path(node.RecoveryFileName)
	_, err = node.Init(t.Context(), settings, node.InitOptions{RecoveryFile: recovery}, env)
	require.NoError(t, err)
	require.NoError(t, password.NewStore(l.dir, time.Now).Set("correct horse", rand.Reader))
	n, err := node.Open(t.Context(), settings, env)
	require.NoError(t, err)
	_, credentials, err := n.Tenants.Create(t.Context(), tenant.Settings{Name: "tenant"})
	require.NoError(t, err)

	_, key, _ := strings.Cut(read(t, recovery), "key: ")
	key, _, _ = strings.Cut(key, "\n")
	l.secrets = []string{urlToken, urlPassword, pathToken, joinToken, comment, credentials.Secret, key, key[9:26]}
	spill := []string{"Kernel command line: " + commandLine, "GET " + url, "joining with " + joinToken,
		credentials.Secret, read(t, recovery)}
	for _, path := range []string{
		l.dir.MasterKey(), l.dir.AdminToken(), l.dir.CAKey(), l.dir.ServerKey(), l.dir.ConsolePassword(),
	} {
		spill = append(spill, read(t, path))
		for line := range strings.Lines(read(t, path)) {
			if line = strings.TrimSpace(line); !strings.HasPrefix(line, "-----") {
				l.secrets = append(l.secrets, line[len(line)-min(len(line), 16):])
			}
		}
	}
	n.AddAlerts(func() []alert.Alert { return []alert.Alert{{Message: strings.Join(spill[1:], " ")}} })
	l.Sources = Sources{
		Version: "v1.2.3", ConfigPath: m.Path("sgd.yaml"), Machine: m.Root, Now: time.Now, Connect: l.serve(t, n),
		run: func(_ context.Context, out io.Writer, _ ...string) error {
			for _, text := range spill {
				for line := range strings.Lines(text + "\n") {
					fmt.Fprint(out, "Dec 20 node sgd[1]: ", line)
				}
				fmt.Fprintf(out, "Dec 20 node sgd[1]: failed error=%q\n", text)
			}
			return errors.New("refused " + url)
		},
	}
	return l
}

func (l *leaky) serve(t *testing.T, n *node.Node) func() (*admin.Client, error) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		assert.NoError(t, errors.Join(n.Run(ctx), n.Close()))
	}()
	l.stop = func() { cancel(); <-ended }
	t.Cleanup(l.stop)
	trust, err := certs.ClientConfig(l.dir.CACertificate())
	require.NoError(t, err)
	client := admin.NewClient("https://"+n.Addresses().Admin, strings.TrimSpace(read(t, l.dir.AdminToken())), trust)
	return func() (*admin.Client, error) { return client, nil }
}

func (l *leaky) unpack(t *testing.T) (map[string]string, map[string]File) {
	texts, files := unpack(t, l.Sources)
	for name, text := range texts {
		for _, secret := range l.secrets {
			require.NotContains(t, text, secret, name)
		}
	}
	return texts, files
}

func TestABundleHasWhatSupportNeedsAndNoSecret(t *testing.T) {
	t.Parallel()
	l := newLeaky(t)
	texts, _ := l.unpack(t)
	for name, want := range map[string]string{
		"version.txt": "v1.2.3", "node/status.json": "TooFewDrives", "node/sgd.yaml": "stateDir: state",
		"node/goroutines.txt": "sgd/internal/node", "node/state-directory.txt": "master.key",
		"machine/drives.json": "ZL2ABCDE", "network/kernel.txt": "MII Status: up", "logs/sgd.log": "joining with",
		"machine/command-line.txt": "console=ttyS0 sgd.setup=https://REDACTED@boot.example/REDACTED sgd.join=REDACTED quiet",
	} {
		assert.Contains(t, texts[name], want, name)
	}

	l.stop()
	texts, files := l.unpack(t)
	assert.Contains(t, files["node/status.json"].Error, "does not answer")
	assert.Contains(t, texts["node/drives.json"], "ZL2ABCDE")

	// The state directory is now unknown, so only their shape gives the secrets away.
	for _, mistaken := range []string{l.dir.MasterKey(), l.dir.CAKey(), filepath.Dir(l.ConfigPath) + "/sgd-recovery.txt"} {
		l.ConfigPath = mistaken
		_, files = l.unpack(t)
		assert.NotEmpty(t, files["node/sgd.yaml"].Error)
	}
}

func TestRedaction(t *testing.T) {
	r := newRedactor(nil)
	for text, want := range map[string]string{
		`Authorization: Bearer abc.def-123`:                `Authorization: REDACTED REDACTED`,
		`login password="two words" user=ann`:              `login password=REDACTED user=ann`,
		`{"secretKey": "a\"b", "tokens": 5}`:               `{"secretKey": "REDACTED", "tokens": 5}`,
		`sgd bench --secret-key abc --size 1`:              `sgd bench --secret-key REDACTED --size 1`,
		`GET /b/k?X-Amz-Signature=ab12 200`:                `GET /b/k?X-Amz-Signature=REDACTED 200`,
		`ftp://ann:pa/ss@host/file`:                        `ftp://REDACTED`,
		`Command line: ro sgd.old=earlier-boot bare`:       `Command line: ro sgd.old=REDACTED REDACTED`,
		`secret.NewKeyring({0x1f, 0x8b, ...}, {0xc0?})`:    `secret.NewKeyring(...)`,
		`Unknown kernel command line parameters "x=y1", .`: `Unknown kernel command line parameters "x=REDACTED`,
	} {
		assert.Equal(t, want, r.redact(text))
	}
	for _, harmless := range []string{
		"read admin token: open /var/lib/sgd/admin.token: permission denied",
		"drive 3f9a1c07-1111-2222-3333-444455556666 at /dev/disk/by-id/nvme-SAMSUNG_MZQL23T8HCLS-00A07_S64HNE0R123456_1",
		"/sys/devices/platform/host0/session1/target0/block/sda/queue", "admin=https://127.0.0.1:18443",
		"eth0\t00000000\t0100A8C0\t0003", "keyFile: /etc/sgd/s3.key",
	} {
		assert.Equal(t, harmless, r.redact(harmless))
	}
}

func TestOnlyTheEndOfALongItemIsKept(t *testing.T) {
	var out tail
	for i := range 3 * maxItemSize / 1000 {
		fmt.Fprintf(&out, "line %994d\n", i)
		require.LessOrEqual(t, len(out.data), 2*maxItemSize)
	}
	text, truncated := out.contents()
	assert.True(t, truncated)
	assert.Len(t, text, maxItemSize/1000*1000)
	assert.True(t, strings.HasSuffix(text, fmt.Sprintln(3*maxItemSize/1000-1)))
}

func TestAHungProgramIsLeftBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began, released := time.Now(), make(chan struct{})
		defer close(released)
		texts, files := unpack(t, Sources{Now: time.Now, run: func(_ context.Context, out io.Writer, _ ...string) error {
			fmt.Fprint(out, "so far\nhalf a sec")
			<-released
			return nil
		}})
		assert.Equal(t, patience, time.Since(began))
		assert.Equal(t, "so far\n", texts["logs/kernel.log"])
		assert.Equal(t, "it took more than 30s", files["logs/kernel.log"].Error)
	})
}

func TestProgramsAreRunAndEnded(t *testing.T) {
	var out tail
	require.ErrorContains(t, runProgram(t.Context(), &out, "sh", "-c", "echo out; echo err >&2; exit 3"), "status 3")
	text, _ := out.contents()
	assert.Equal(t, "out\nerr\n", text)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	require.Error(t, runProgram(ctx, &out, "sleep", "600"))
}
