package systemd

import (
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// listen plays systemd. The result returns the next notification.
func listen(t *testing.T) func() string {
	path := filepath.Join(t.TempDir(), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	require.NoError(t, err)
	t.Cleanup(func() { socket.Close() })
	require.NoError(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	t.Setenv("NOTIFY_SOCKET", path)
	return func() string {
		message := make([]byte, 4096)
		n, _, err := socket.ReadFrom(message)
		require.NoError(t, err)
		return string(message[:n])
	}
}

func TestNotifications(t *testing.T) {
	next := listen(t)
	for _, test := range []struct {
		send         func(string) error
		status, want string
	}{
		{Ready, "serving", "READY=1\nSTATUS=serving"},
		{Status, "2 drives missing", "STATUS=2 drives missing"},
		{Status, "a\nREADY=1\x00\xff", "STATUS=a READY=1 \uFFFD"},
		{Status, strings.Repeat("語", 5000), "STATUS=" + strings.Repeat("語", maxStatusLength/3)},
		{Stopping, "flushing", "STOPPING=1\nSTATUS=flushing"},
	} {
		require.NoError(t, test.send(test.status))
		require.Equal(t, test.want, next())
	}
}

func TestAStartAsksForTimeAndAReloadSaysWhenItBegan(t *testing.T) {
	next := listen(t)
	done := Starting(func() string { return "rebuilding" })
	require.Equal(t, "EXTEND_TIMEOUT_USEC=90000000\nSTATUS=rebuilding", next())
	require.Contains(t, next(), "EXTEND_TIMEOUT_USEC=", "it goes on asking")
	done()

	next = listen(t)
	require.NoError(t, Reloading("reading"))
	require.Regexp(t, `^RELOADING=1\nMONOTONIC_USEC=\d+\n+STATUS=reading$`, next())
}

func TestOutsideSystemdNothingFails(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	require.NoError(t, Ready("serving"))
}

func TestMissingSocketIsAnError(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", filepath.Join(t.TempDir(), "gone"))
	require.ErrorContains(t, Ready("serving"), "notify systemd")
}
