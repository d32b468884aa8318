//go:build system

package console

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/console/termtest"
	"sgd/internal/password"
	"sgd/test/harness"
)

// runBinary starts 'sgd console' as a getty would, on a machine that has no drives to ask.
func runBinary(t *testing.T, node *harness.Node) (user, *exec.Cmd) {
	u := user{termtest.New(t), t}
	cmd := exec.Command(os.Getenv("SGD_BINARY"), "console")
	cmd.Env = []string{"TERM=vt220", "SGD_CONFIG=" + node.Path("sgd.yaml"), "SGD_MACHINE_ROOT=" + t.TempDir()}
	cmd.Stdin, cmd.Stdout, cmd.Stderr = u.Line, u.Line, u.Line
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Pdeathsig: syscall.SIGKILL}
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // It may have ended.
	return u, cmd
}

func TestTheNetworkIsChangedAndTestedWithAndWithoutTheNode(t *testing.T) {
	ip, router := harness.Find(t, "ip"), harness.NewNamespace(t)
	ip.Run("link", "add", "eno1", "type", "veth", "peer", "name", "wire", "netns", router.Path())
	t.Cleanup(func() { ip.Run("link", "delete", "eno1") })
	router.IP("address", "add", "192.0.2.1/24", "dev", "wire")
	router.IP("link", "set", "wire", "up")
	addresses := func() string { return ip.Run("-brief", "address", "show", "eno1") }

	node := harness.Init(t, "--flash", harness.NewDriveFile(t, harness.SmallDrives))
	require.NoError(t, password.NewStore(node.State(), time.Now).Set(thePassword, rand.Reader))
	u, cmd := runBinary(t, node)
	u.answer("HEALTHY", "\x1a\x1c", "4c") // Ctrl-Z and Ctrl-\ neither stop nor end it.
	u.unlock()
	u.answer("Try these settings", "g", enter, "eno1", enter, enter, enter, enter, enter,
		"192.0.2.10/24", enter, "192.0.2.1", enter, enter)
	u.answer("192.0.2.10/24 on eno1", "h", enter, "s3", enter, "7", enter, enter,
		"192.0.2.100/24", enter, enter, enter, enter)
	u.answer("HA group s3", "t")
	u.look("The new settings roll back in", "Grid up 192.0.2.10/24", "HA Active")
	u.Type("t")
	u.answer("[192.0.2.1 ", enter, "g", enter, enter, "80 81", enter)
	u.look("FAILED 192.0.2.1 through eno1 2 of 2 ports are not open.", "3 of 3 answered", "Path MTU 1500", "Closed 80 81")
	u.Type(back)
	u.answer("y keep", "y")
	u.answer("The new settings are kept.", enter, "1")
	u.Await("grid up eno1 192.0.2.10/24", "HA s3 Active 192.0.2.100/24")

	node.Stop()
	u.answer("The node does not serve S3.", "4c")
	u.answer("Try these settings", "g", enter, enter, enter, enter, enter, enter, termtest.ClearLine, "192.0.2.20/24",
		enter, enter, enter)
	u.answer("192.0.2.20/24 on eno1", "t")
	u.Await("Grid up 192.0.2.20/24", "y keep")
	require.Contains(t, addresses(), "192.0.2.20/24")
	u.Type("n")
	u.Await("The change has rolled back")
	require.Contains(t, addresses(), "192.0.2.10/24")
	require.NotContains(t, addresses(), "192.0.2.20/24")
	u.Type(enter, "t")
	u.answer("y keep", "y")
	u.answer("The new settings are kept.", enter, "5b")

	u.answer("Download by a link", "l")
	screen := u.look("Waiting. The link works once")
	client := http.Client{Transport: &http.Transport{
		DialContext: router.DialContext, TLSClientConfig: &tls.Config{InsecureSkipVerify: true},
	}}
	response, err := client.Get(regexp.MustCompile(`https://192\.0\.2\.20:\S+`).FindString(screen))
	require.NoError(t, err)
	defer response.Body.Close()
	bundle, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Contains(t, screen, fmt.Sprintf("%x", sha256.Sum256(bundle)))
	require.Contains(t, screen, fmt.Sprintf("%x", sha256.Sum256(response.TLS.PeerCertificates[0].Raw)))
	u.answer("Downloaded by 192.0.2.1.", enter, back, "1")

	node.Start()
	u.Await("HEALTHY", "grid up eno1 192.0.2.20/24")
	u.Type("q")
	require.NoError(t, cmd.Wait())
}
