package tui

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"github.com/gdamore/tcell/v2"
	"github.com/gdamore/tcell/v2/terminfo"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// The size that every screen is made for, and that is assumed of a line that reports none.
const (
	Columns = 80
	Rows    = 24
)

const (
	escape = 0x1b
	// pollMilliseconds is how long a read may take to notice that the terminal is being given back.
	pollMilliseconds = 100
)

// Terminal is where the screens are shown.
type Terminal struct {
	In, Out *os.File
	// Type is the value of TERM. One that is not known is taken for a VT100.
	Type     string
	NoColour bool
}

func (t Terminal) open() (tcell.Screen, error) {
	if t.In == nil || t.Out == nil || !term.IsTerminal(int(t.In.Fd())) || !term.IsTerminal(int(t.Out.Fd())) {
		return nil, errors.New("the console needs a terminal: over SSH, use 'ssh -t'; in scripts, use 'sgd status'")
	}
	known, err := terminfo.LookupTerminfo(t.Type)
	if err != nil {
		if known, err = terminfo.LookupTerminfo("vt100"); err != nil {
			return nil, err
		}
	}
	info := *known
	info.PadChar = "" // tcell would sleep for each padding, before it has sent anything.
	// Only ASCII is drawn, so no locale is a reason to refuse.
	tcell.SetEncodingFallback(tcell.EncodingFallbackUTF8)
	screen, err := tcell.NewTerminfoScreenFromTtyTerminfo(&line{in: int(t.In.Fd()), out: t.Out}, &info)
	if err == nil {
		err = screen.Init()
	}
	if err != nil {
		return nil, fmt.Errorf("open the terminal: %w", err)
	}
	return screen, nil
}

// line is a tcell.Tty that is fit for a serial line, which has no size and may carry noise.
// In raw mode no key sends a signal or stops the output.
type line struct {
	in       int
	out      *os.File
	saved    *term.State
	draining atomic.Bool
	resizes  chan os.Signal
	filter   inputFilter
}

func (l *line) Start() (err error) {
	l.saved, err = term.MakeRaw(l.in)
	return err
}

func (l *line) Drain() error {
	l.draining.Store(true)
	return nil
}

func (l *line) Stop() error                    { return term.Restore(l.in, l.saved) }
func (l *line) Close() error                   { return nil }
func (l *line) Write(text []byte) (int, error) { return l.out.Write(text) }

func (l *line) NotifyResize(resized func()) {
	if l.resizes != nil {
		signal.Stop(l.resizes)
		close(l.resizes)
		l.resizes = nil
	}
	if resized == nil {
		return
	}
	resizes := make(chan os.Signal, 1)
	l.resizes = resizes
	signal.Notify(resizes, unix.SIGWINCH)
	go func() {
		for range resizes {
			resized()
		}
	}()
}

func (l *line) WindowSize() (tcell.WindowSize, error) {
	if width, height, err := term.GetSize(l.in); err == nil && width > 0 && height > 0 {
		return tcell.WindowSize{Width: width, Height: height}, nil
	}
	return tcell.WindowSize{Width: Columns, Height: Rows}, nil
}

func (l *line) Read(buffer []byte) (int, error) {
	for !l.draining.Load() {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(l.in), Events: unix.POLLIN}}, pollMilliseconds)
		count := 0
		if err == nil && ready > 0 {
			count, err = unix.Read(l.in, buffer[:len(buffer)-utf8.UTFMax])
		}
		switch {
		case ready == 0 || errors.Is(err, unix.EINTR) || errors.Is(err, unix.EAGAIN):
		case err != nil:
			return 0, err
		case count == 0:
			return 0, io.EOF
		default:
			return copy(buffer, l.filter.pass(buffer[:count])), nil
		}
	}
	return 0, io.EOF
}

// inputFilter drops what would leave the keyboard dead: bytes that are not UTF-8, and the openers of
// control strings, which swallow every key until their terminator comes.
type inputFilter struct {
	partial []byte
	last    rune
}

func (f *inputFilter) pass(input []byte) (passed []byte) {
	f.partial = append(f.partial, input...)
	for utf8.FullRune(f.partial) {
		c, size := utf8.DecodeRune(f.partial)
		f.partial = f.partial[size:]
		switch {
		case c == utf8.RuneError, c == 0, f.last == escape && strings.ContainsRune("]X^_", c):
			continue
		case c == '\n' && f.last == '\r': // Some terminals send both for Enter,
		case c == '\n': // and some only this one.
			passed = append(passed, '\r')
		default:
			passed = utf8.AppendRune(passed, c)
		}
		f.last = c
	}
	return passed
}
