// Package termtest is a terminal for tests: a real pseudo-terminal, with an emulator at its far end.
//
// Like a serial line, it reports no size. It fails the test if it is sent anything but ASCII, or a control string.
package termtest

import (
	"bytes"
	"io"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/charmbracelet/x/vt"
	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
)

// What a terminal sends for its keys.
const (
	Enter     = "\r"
	Escape    = "\x1b"
	Back      = "\x03" // Ctrl-C, which unlike Escape needs no pause after it
	Right     = "\x1b[C"
	Left      = "\x1b[D"
	End       = "\x1b[4~"
	ClearLine = "\x15"
	Redraw    = "\x0c"
)

const (
	columns, rows = 80, 24
	patience      = time.Minute
	pollEvery     = 2 * time.Millisecond
)

// Terminal is the user's end of the line.
type Terminal struct {
	// Line is the program's end.
	Line *os.File

	t        testing.TB
	far      *os.File
	mutex    sync.Mutex
	emulator *vt.Emulator
	received []byte
}

// New returns a terminal of 80 by 24 that lasts as long as the test.
func New(t testing.TB) *Terminal {
	t.Helper()
	far, line, err := pty.Open()
	require.NoError(t, err)
	term := &Terminal{Line: line, t: t, far: far, emulator: vt.NewEmulator(columns, rows)}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_, _ = io.Copy(receiver{term}, far) // It ends with an error when the line is closed.
	}()
	t.Cleanup(func() {
		line.Close()
		<-ended
		far.Close()
		require.NotRegexp(t, regexp.MustCompile(`[^\x00-\x7f]|\x07|\x1b[\]PX^_]`), string(term.received))
	})
	return term
}

type receiver struct{ *Terminal }

func (r receiver) Write(text []byte) (int, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.received = append(r.received, text...)
	return r.emulator.Write(text)
}

// Type sends keys.
func (term *Terminal) Type(keys ...string) {
	term.t.Helper()
	_, err := term.far.WriteString(strings.Join(keys, ""))
	require.NoError(term.t, err)
}

// Scribble writes on the screen behind the program's back, as the kernel does on its console.
func (term *Terminal) Scribble(text string) { _, _ = receiver{term}.Write([]byte(text)) }

// Screen is the text that is on the screen.
func (term *Terminal) Screen() string {
	term.mutex.Lock()
	defer term.mutex.Unlock()
	return term.emulator.String()
}

// Received is all that the program has sent.
func (term *Terminal) Received() []byte {
	term.mutex.Lock()
	defer term.mutex.Unlock()
	return bytes.Clone(term.received)
}

// Await returns the screen once it shows all the texts. Any run of white space matches any other.
func (term *Terminal) Await(texts ...string) string {
	term.t.Helper()
	return term.await(texts, true)
}

// AwaitGone returns the screen once it shows none of the texts.
func (term *Terminal) AwaitGone(texts ...string) string {
	term.t.Helper()
	return term.await(texts, false)
}

func (term *Terminal) await(texts []string, wanted bool) string {
	term.t.Helper()
	squash := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for began := time.Now(); ; time.Sleep(pollEvery) {
		screen, met := term.Screen(), true
		for _, text := range texts {
			met = met && strings.Contains(squash(screen), squash(text)) == wanted
		}
		if met {
			return screen
		}
		if time.Since(began) > patience {
			term.t.Fatalf("waited for %q to be shown: %t. The screen is:\n%s", texts, wanted, screen)
		}
	}
}

// Settled is the screen once the program has painted all of it anew, so that no drawing is half done.
func (term *Terminal) Settled() string {
	term.t.Helper()
	before := len(term.Received())
	term.Type(Redraw)
	controls := regexp.MustCompile(`\x1b\[[0-9;?]*[a-zA-Z]|\x1b\(B|\x0f`)
	painted := func() int { return len(controls.ReplaceAll(term.Received()[before:], nil)) }
	for began := time.Now(); painted() < rows*columns; time.Sleep(pollEvery) {
		require.Less(term.t, time.Since(began), patience, "the screen was not painted")
	}
	return term.Screen()
}

// RecoveryKeys are the keys that type a recovery file into the console's form.
func RecoveryKeys(file []byte) (keys string) {
	for _, value := range regexp.MustCompile(`(?m)^ ?(?:grid|key|checksum): (.*)$`).FindAllSubmatch(file, -1) {
		keys += string(value[1]) + Enter
	}
	return keys
}
