package systemd

import (
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestNotifications(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	require.NoError(t, err)
	defer socket.Close()
	require.NoError(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	t.Setenv("NOTIFY_SOCKET", path)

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
		message := make([]byte, 4096)
		n, _, err := socket.ReadFrom(message)
		require.NoError(t, err)
		require.Equal(t, test.want, string(message[:n]))
	}
}

func TestOutsideSystemdNothingFails(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	require.NoError(t, Ready("serving"))
}

func TestMissingSocketIsAnError(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", filepath.Join(t.TempDir(), "gone"))
	require.ErrorContains(t, Ready("serving"), "notify systemd")
}
