package tui

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/console/termtest"
)

type rig struct {
	*termtest.Terminal
	ahead  atomic.Int64
	result chan error
}

// start runs a dialog on a terminal of that type.
func start(t *testing.T, termType string, dialog func(*UI) error) *rig {
	t.Parallel()
	r := &rig{Terminal: termtest.New(t), result: make(chan error, 1)}
	ctx, cancel := context.WithCancel(t.Context())
	ui, err := Open(ctx, Terminal{In: r.Line, Out: r.Line, Type: termType}, Options{
		Now:    func() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) },
		Banner: func(int) Line { return Styled(Bad, "banner") }, IdleAfter: time.Hour,
	})
	require.NoError(t, err)
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		defer ui.Close()
		r.result <- dialog(ui)
	}()
	t.Cleanup(func() {
		cancel()
		<-closed
	})
	return r
}

func TestEveryTerminalShowsEightyByTwentyFour(t *testing.T) {
	for _, termType := range []string{"linux", "vt100", "vt220", "unheard-of", ""} {
		t.Run(termType, func(t *testing.T) {
			r := start(t, termType, func(u *UI) error {
				return u.Tell("Title\x1b[2J", "a\x1b]0;title\x07b\u009b\u202e\xff\r\nc\rd "+strings.Repeat("x", 100))
			})
			rows := strings.Split(r.Await("Enter continue"), "\n")
			require.Len(t, rows, Rows)
			require.Equal(t, []string{
				" banner", ` Title\x1b[2J`, " " + strings.Repeat("-", 78), ` a\x1b]0;title\ab\u009b\u202e\ufffd`, ` c\rd`,
				" " + strings.Repeat("x", 78), " " + strings.Repeat("x", 22),
			}, rows[:7])
			require.Equal(t, " Enter continue", rows[Rows-1])
		})
	}
}

func TestOnlyChangesAreSentUntilARedraw(t *testing.T) {
	r := start(t, "vt220", func(u *UI) error {
		text := ""
		for {
			key, err := u.Next(Page{Body: []Line{Text(strings.Repeat("=", 70)), Text(text)}, Keys: "last row"})
			if err != nil {
				return err
			}
			if key > '.' {
				text += string(rune(key))
			}
		}
	})
	r.Await("last row")
	before := len(r.Received())
	r.Type(strings.Repeat(".", 50), "z")
	r.Await("z")
	require.Less(t, len(r.Received())-before, 80)

	r.Scribble("\x1b[10;1Hkernel message")
	r.Type(termtest.Redraw)
	r.AwaitGone("kernel message")
	r.Await("last row")

	r.Scribble("\x1b[2J") // A terminal that was plugged in later.
	r.ahead.Store(int64(repaintAfter))
	r.Type(".")
	r.Await("banner", "last row")
}

func TestFormEditsChecksAndSurvivesNoise(t *testing.T) {
	name, secret, mode, extra := "old", "", "one", ""
	r := start(t, "vt100", func(u *UI) error {
		return u.Ask(Form{Fields: []Field{
			{Label: "Name", Value: &name},
			{Label: "Secret", Value: &secret, Secret: true, Check: func(text string) error {
				if len(text) < 4 {
					return errors.New("it is too short")
				}
				return nil
			}},
			{Label: "Mode", Value: &mode, Choices: []string{"one", "two", "three"}},
			{Label: "Extra", Value: &extra, Shown: func() bool { return mode == "three" }},
		}})
	})
	require.NotContains(t, r.Await("Name [old"), "Extra")
	// Ctrl-Z, Ctrl-\, Ctrl-S and Ctrl-D do nothing, and nor do bytes that are not text.
	r.Type(termtest.ClearLine, "nd\x1a\x1c\x13\x04\xff\xc3(\x7fe", termtest.Left, termtest.Left, "o", "\r\n", "abc\n")
	r.Await("[node", "! It is too short.")
	r.Type("sesame", termtest.Enter, termtest.Left)
	require.NotContains(t, r.Await("[****** ", "(*) three", "Extra"), "sesame")
	r.Type(termtest.Enter, "\u00e9", termtest.Enter)
	require.NoError(t, <-r.result)
	require.Equal(t, []string{"node", "sesame", "three", "\u00e9"}, []string{name, secret, mode, extra})
}

func TestControlStringsDoNotSwallowTheKeyboard(t *testing.T) {
	var filter inputFilter
	require.Equal(t, "\x1ba\x1b\x1b[A", string(filter.pass([]byte("\x1b]Xa\x1b_\x1b[A\xc3"))))
	require.Equal(t, "\u00e9", string(filter.pass([]byte("\xa9"))))
}

func TestConfirmWantsThePhrase(t *testing.T) {
	r := start(t, "linux", func(u *UI) error { return u.Confirm("Erase", Prose("All is lost."), "ERASE 2") })
	r.Await("All is lost.")
	r.Type(termtest.Enter, "y", termtest.Enter)
	r.Await("[y ", "Type ERASE 2 to go on.")
	r.Type(termtest.Escape)
	require.ErrorIs(t, <-r.result, ErrBack)
}

func TestKeysDuringWorkAnswerNothing(t *testing.T) {
	finish := make(chan struct{})
	r := start(t, "linux", func(u *UI) error {
		err := u.Work("Working", "", func(context.Context) error {
			<-finish
			return errors.New("it broke")
		})
		return u.Read(Document{Lines: Prose(err.Error())})
	})
	r.Await("Working", "Wait")
	r.Scribble("\x1b[10;1Hmark")
	r.Type(termtest.Enter, termtest.Back, termtest.Enter, termtest.Redraw)
	r.AwaitGone("mark")
	close(finish)
	r.Await("it broke")
	r.Type(termtest.Back)
	require.ErrorIs(t, <-r.result, ErrBack)
}

func TestALateKeyDoesNotAnswerAnIdlePage(t *testing.T) {
	r := start(t, "linux", func(u *UI) error { return u.Tell("Question", "") })
	r.Await("Question")
	r.ahead.Store(int64(time.Hour))
	r.Type(termtest.Enter)
	require.ErrorIs(t, <-r.result, ErrIdle)
}

func TestLayout(t *testing.T) {
	require.Equal(t, "[[{  aa bb 0}] [{  cc 0}] [{ 0}] [{d 0}]]", fmt.Sprint(spans(Wrap(Plain, "  aa bb cc\n\nd", 7))))
	table := Table([][]Span{Cells(Plain, "a", "0123456789"), Cells(Plain, "bbb", "c")}, 10)
	require.Equal(t, []string{"a   01234~", "bbb c     "}, []string{table[0].String(), table[1].String()})
	require.Equal(t, "[###.]  99%", Gauge(9999, 10000, 4))
	require.Equal(t, "[....]   0%", Gauge(5, 0, 4))
	require.Equal(t, "eth0 is down.", Sentence(errors.New("eth0 is down")))
}

func spans(lines []Line) (all [][]Span) {
	for _, line := range lines {
		all = append(all, line)
	}
	return all
}
