//go:build system

package image

import (
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/charmbracelet/x/vt"
	"github.com/stretchr/testify/require"
)

// screen is a terminal of 80 by 24 on the machine's serial port.
type screen struct {
	t    *testing.T
	line net.Conn

	mu       sync.Mutex
	emulator *vt.Emulator
}

func newScreen(t *testing.T, line net.Conn) *screen {
	s := &screen{t: t, line: line, emulator: vt.NewEmulator(80, 24)}
	// Both end with the test binary at the latest. The emulator blocks unless its answers to queries are read.
	go func() { _, _ = io.Copy(s, line) }()
	go func() { _, _ = io.Copy(io.Discard, s.emulator) }()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("The serial console:\n" + s.text())
		}
	})
	return s
}

func (s *screen) Write(received []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.emulator.Write(received)
}

func (s *screen) text() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.emulator.String()
}

// answer waits until the screen shows the prompt, types the keys, and returns what the screen showed.
func (s *screen) answer(prompt string, keys ...string) (shown string) {
	s.t.Helper()
	await(s.t, "the console to show: "+prompt, func() bool {
		shown = s.text()
		return strings.Contains(strings.Join(strings.Fields(shown), " "), prompt)
	})
	_, err := io.WriteString(s.line, strings.Join(keys, ""))
	require.NoError(s.t, err)
	return shown
}
