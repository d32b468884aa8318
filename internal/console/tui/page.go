package tui

import (
	"reflect"
	"slices"
	"strings"

	"github.com/gdamore/tcell/v2"
)

const (
	margin = 1
	// The rows around the body: the banner, the title and a rule above; a rule and the keys below.
	rowsAbove = 3
	rowsBelow = 2
	// The least that layouts reckon with. A smaller terminal shows part of the page.
	leastWidth  = 40
	leastHeight = 10
	mostWidth   = 130
)

// Page is what the terminal shows at one moment.
type Page struct {
	Title Line
	Body  []Line
	// Position says which part of a longer body this is.
	Position string
	// Keys says what can be pressed.
	Keys string
	// Cursor is where in the body text is typed, if anywhere.
	Cursor *Point
}

// Point is a place in a page's body.
type Point struct{ Column, Row int }

type frame struct {
	lines         []Line
	cursor        *Point
	width, height int
}

func (f frame) line(y int) Line {
	if y < len(f.lines) {
		return f.lines[y]
	}
	return nil
}

// Width is the number of columns of a page's body.
func (u *UI) Width() int {
	width, _ := u.screen.Size()
	return min(mostWidth, max(leastWidth, width-2*margin))
}

// Height is the number of rows of a page's body.
func (u *UI) Height() int {
	_, height := u.screen.Size()
	return max(leastHeight, height-rowsAbove-rowsBelow)
}

func (u *UI) compose(page Page) frame {
	rule := strings.Repeat("-", u.Width())
	body := make([]Line, u.Height())
	copy(body, page.Body)
	lower := rule
	if page.Position != "" {
		lower = rule[:max(0, len(rule)-len(page.Position)-4)] + " " + page.Position + " --"
	}
	f := frame{cursor: page.Cursor}
	f.width, f.height = u.screen.Size()
	f.lines = append([]Line{u.options.Banner(u.Width()), page.Title, Text(rule)}, body...)
	f.lines = append(f.lines, Text(lower), keyHints(page.Keys))
	return f
}

// keyHints sets off the first word of each hint. Two spaces separate hints.
func keyHints(keys string) (line Line) {
	for hint := range strings.SplitSeq(keys, "  ") {
		key, meaning, _ := strings.Cut(hint, " ")
		line = append(line, Span{key, Strong}, Span{Text: " " + meaning + "  "})
	}
	return line
}

func (u *UI) draw(page Page) {
	f := u.compose(page)
	if reflect.DeepEqual(f, u.shown) {
		return
	}
	resized := f.width != u.shown.width || f.height != u.shown.height
	for y := range f.height {
		if resized || !slices.Equal(f.line(y), u.shown.line(y)) {
			u.drawLine(y, f.width, f.line(y))
		}
	}
	u.shown = f
	if f.cursor != nil {
		u.screen.ShowCursor(margin+f.cursor.Column, rowsAbove+f.cursor.Row)
	} else {
		u.screen.HideCursor()
	}
	u.screen.Show()
}

// drawLine sets each cell once, since tcell sends a cell that was cleared and then set to what it was.
func (u *UI) drawLine(y, width int, line Line) {
	x := 0
	put := func(text string, style tcell.Style) {
		for i := 0; i < len(text) && x < width; i++ {
			u.screen.Put(x, y, text[i:i+1], style)
			x++
		}
	}
	put(strings.Repeat(" ", margin), tcell.StyleDefault)
	for _, span := range line {
		put(clean(span.Text), u.look(span.Style))
	}
	put(strings.Repeat(" ", max(0, width-x)), tcell.StyleDefault)
}

func (u *UI) look(style Style) tcell.Style {
	look, colour := tcell.StyleDefault, tcell.ColorDefault
	switch style {
	case Plain:
	case Strong:
		look = look.Bold(true)
	case Inverse:
		look = look.Reverse(true)
	case Entry:
		colour = tcell.ColorTeal
	case Good:
		colour = tcell.ColorGreen
	case Warning:
		look, colour = look.Bold(true), tcell.ColorOlive
	case Bad:
		look, colour = look.Bold(true), tcell.ColorMaroon
	}
	if u.noColour {
		return look
	}
	return look.Foreground(colour)
}
