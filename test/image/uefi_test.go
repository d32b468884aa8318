//go:build system

package image

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/console/termtest"
	"sgd/internal/secret"
	"sgd/test/harness"
)

const enter = termtest.Enter

// TestUEFI follows a technician at the serial console: a set-up, a reboot, and a recovery.
func TestUEFI(t *testing.T) {
	s := newSite(t)
	s.bootWith("")
	m := newMachine(t, s, true)
	m.powerOn("NVME1", "NVME2", "SAS1", "SAS2", "SAS3", "SAS4")
	m.screen.answer("NOT SET UP", enter)
	require.Contains(t, s.dhcp.Log(), "snponly.efi to ", "the firmware has loaded the image's iPXE")
	m.screen.answer("Start a new grid", enter)
	m.screen.answer("Node name", "node2", enter, enter, enter)
	m.screen.answer("step 3 of 6", thePassword, enter, thePassword, enter)
	t.Log("\n" + m.screen.answer("6 of 6 marked", enter))
	typeNetwork(m.screen)
	t.Log("\n" + m.screen.answer("Type ERASE 6", "ERASE 6", enter))

	shown := m.screen.answer("Download by a link", "l")
	recovery := download(s, m.screen)
	written, err := secret.ParseRecovery(string(recovery))
	require.NoError(t, err)
	require.Contains(t, shown, "grid: "+written.GridID)
	m.screen.answer("Done: I have it", "d", "SAVED", enter)
	m.screen.answer("HEALTHY", "5")
	o := newOperator(s, takeKit(s, m.screen))
	require.Equal(t, written.GridID, o.awaitHealth().GridID.String())
	require.Equal(t, "active", m.run("systemctl is-active sgd-console@tty1"))
	require.Contains(t, m.run("fold -w 80 /dev/vcs1"), "node2", "the console is also on the screen")

	// An upgrade is this reboot, with a newer image on the boot server.
	require.Empty(t, o.load()())
	before := o.awaitHealth().Started
	m.screen.answer("Reboot", "r")
	m.screen.answer("Type REBOOT", "REBOOT", enter)
	o.awaitStatus("the reboot", func(s admin.Status) bool { return s.Started.After(before) })
	o.verify()

	stop := o.load()
	o.cutPower(m)
	stop()
	m.powerOn("SAS4", "SAS3", "NVME3", "SAS2", "SAS1")
	t.Log("\n" + m.screen.answer("NEEDS RECOVERY", enter))
	m.screen.answer("Type it in", "t", termtest.RecoveryKeys(recovery))
	m.screen.answer("Node name", "node2", enter, enter, enter)
	m.screen.answer("step 2 of 5", thePassword, enter, thePassword, enter)
	m.screen.answer("0 of 1 marked", " ", enter)
	typeNetwork(m.screen)
	m.screen.answer("Type ERASE 1", "ERASE 1", enter)
	m.screen.answer("The node is recovered", enter)
	m.screen.answer("DEGRADED", "5")
	o.useKit(takeKit(s, m.screen))
	o.verify()
}

func typeNetwork(s *screen) {
	s.answer("Next step", "g")
	s.answer("Use it", enter, termtest.ClearLine, portMAC(0)+" "+portMAC(1), enter, termtest.Right, enter,
		fmt.Sprint(vlan), enter, enter, enter, nodeAddress+"/24", enter, enter, enter)
	s.answer(nodeAddress+"/24 on", "n")
}

// takeKit begins and ends on the console's page of actions.
func takeKit(s *site, console *screen) []byte {
	console.answer("Access kit", "e")
	console.answer("Download by a link", "l")
	kit := download(s, console)
	console.answer("Download by a link", termtest.Back)
	return kit
}

// download takes the file of the link that the console shows, and closes that page.
func download(s *site, console *screen) []byte {
	link := regexp.MustCompile(`https://\S+`).FindString(console.answer("The link works once"))
	// The console's own tests check the certificate's fingerprint.
	transport := &http.Transport{DialContext: s.ns.DialContext, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	defer transport.CloseIdleConnections()
	response, err := (&http.Client{Transport: transport, Timeout: harness.Patience}).Get(link)
	require.NoError(s.t, err)
	defer response.Body.Close()
	require.Equal(s.t, http.StatusOK, response.StatusCode)
	content, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	console.answer("Downloaded by", enter)
	return content
}
