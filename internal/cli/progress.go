package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"sgd/internal/units"
)

const (
	barWidth = 20
	// plainLineEvery keeps a log of long work short.
	plainLineEvery = 10 * time.Second

	firstPoll, slowestPoll = 25 * time.Millisecond, 500 * time.Millisecond
)

// progress shows long work: as one line that is redrawn on a terminal, and otherwise as a line now and then.
type progress struct {
	out io.Writer
	// columns is the terminal's width, or 0 if out is none.
	columns int
	shown   string
	shownAt time.Time
}

func newProgress(out io.Writer) *progress {
	const usualColumns = 80
	p := &progress{out: out}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		if p.columns, _, _ = term.GetSize(int(file.Fd())); p.columns <= 0 {
			p.columns = usualColumns
		}
	}
	return p
}

func (p *progress) onTerminal() bool { return p.columns > 0 }

// showWork shows how far some work is. Left is zero if it is not known.
func (p *progress) showWork(what string, done, total units.Size, left time.Duration) {
	p.showBar(what, share(done, total), workCell(done, total, left))
}

func (p *progress) showBar(what string, share float64, detail string) {
	if p.onTerminal() {
		filled := int(share * barWidth)
		what += " [" + strings.Repeat("#", filled) + strings.Repeat(".", barWidth-filled) + "]"
	}
	p.show(what + " " + detail)
}

func (p *progress) show(line string) {
	switch line = harmless(line); {
	case line == p.shown:
		return
	case p.onTerminal():
		// A line that wraps could not be redrawn.
		fmt.Fprintf(p.out, "\r%.*s\x1b[K", p.columns-1, line)
	case time.Since(p.shownAt) < plainLineEvery:
		return
	default:
		fmt.Fprintln(p.out, line)
	}
	p.shown, p.shownAt = line, time.Now()
}

// clear makes room for other output.
func (p *progress) clear() {
	if p.onTerminal() && p.shown != "" {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.shown = ""
	}
}

func share(done, total units.Size) float64 {
	return min(max(float64(done)/float64(max(total, 1)), 0), 1)
}

func workCell(done, total units.Size, left time.Duration) string {
	text := fmt.Sprintf("%d%% of %s", int(100*share(done, total)), total.Rounded())
	if left > 0 {
		text += fmt.Sprintf(", %v left", max(left.Round(time.Second), time.Second))
	}
	return text
}

// poll calls look, often at first, until that is done or fails, or ctx ends.
func poll(ctx context.Context, look func() (done bool, err error)) error {
	for pause := firstPoll; ; pause = min(2*pause, slowestPoll) {
		if done, err := look(); done || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}
