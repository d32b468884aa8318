package tui

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Style sets text apart. It only ever repeats what the words say, since a terminal may have no colour.
type Style uint8

// The styles.
const (
	Plain Style = iota
	Strong
	Inverse
	Entry
	Good
	Warning
	Bad
)

// Span is text in one style.
type Span struct {
	Text  string
	Style Style
}

// Line is one row of the screen. What does not fit is cut off.
type Line []Span

// Text is a plain line.
func Text(text string) Line { return Line{{Text: text}} }

// Styled is a line in one style.
func Styled(style Style, text string) Line { return Line{{text, style}} }

// String is the line as it is drawn, without its styles.
func (l Line) String() string {
	var text strings.Builder
	for _, span := range l {
		text.WriteString(clean(span.Text))
	}
	return text.String()
}

// clean spells out all but printable ASCII as Go escapes, so that a byte of the result is a column.
func clean(text string) string {
	if !strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' }) {
		return text
	}
	var safe strings.Builder
	for _, c := range text {
		if c >= ' ' && c <= '~' {
			safe.WriteRune(c)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		}
	}
	return safe.String()
}

// Fit pads text to a width, or cuts it and marks the cut with a tilde.
func Fit(text string, width int) string {
	switch text = clean(text); {
	case width <= 0:
		return ""
	case len(text) > width:
		return text[:width-1] + "~"
	}
	return text + strings.Repeat(" ", width-len(text))
}

// Wrap breaks text into lines at newlines and spaces. A line's indentation is repeated on those that continue it.
func Wrap(style Style, text string, width int) []Line {
	var lines []Line
	for paragraph := range strings.SplitSeq(strings.ReplaceAll(text, "\t", "  "), "\n") {
		rest := clean(strings.TrimRightFunc(paragraph, unicode.IsSpace))
		words := strings.TrimLeft(rest, " ")
		indent := rest[:max(0, min(len(rest)-len(words), width/2))]
		room := max(1, width-len(indent))
		for len(words) > room {
			cut := strings.LastIndexByte(words[:room+1], ' ')
			if cut <= 0 {
				cut = room
			}
			lines = append(lines, Styled(style, indent+words[:cut]))
			words = strings.TrimLeft(words[cut:], " ")
		}
		lines = append(lines, Styled(style, indent+words))
	}
	return lines
}

// Hang wraps text to the right of a label.
func Hang(label Span, text string, width int) []Line {
	indent := len(clean(label.Text))
	lines := Wrap(Plain, text, width-indent)
	for i, line := range lines {
		lines[i] = append(Line{label}, line...)
		label = Span{Text: strings.Repeat(" ", indent)}
	}
	return lines
}

// Gauge draws a share, such as "[###.......]  30%". It says 100% only when all is done.
func Gauge(done, total int64, width int) string {
	share := 0.0
	if total > 0 {
		share = min(1, max(0, float64(done)/float64(total)))
	}
	filled := int(share * float64(width))
	return fmt.Sprintf("[%s%s] %3d%%", strings.Repeat("#", filled), strings.Repeat(".", width-filled), int(share*100))
}

// Table aligns rows of cells. If they are too wide, the widest columns give way.
func Table(rows [][]Span, width int) []Line {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], min(width, len(clean(cell.Text))))
		}
	}
	gap := squeeze(widths, width)
	lines := make([]Line, len(rows))
	for r, row := range rows {
		for i, cell := range row {
			if i > 0 {
				lines[r] = append(lines[r], Span{Text: gap})
			}
			lines[r] = append(lines[r], Span{Fit(cell.Text, widths[i]), cell.Style})
		}
	}
	return lines
}

// squeeze narrows columns until they fit, and returns the gap between them.
func squeeze(widths []int, room int) string {
	sum, gaps := 0, len(widths)-1
	for _, width := range widths {
		sum += width
	}
	if sum+2*gaps <= room {
		return "  "
	}
	for ; sum > 0 && sum+gaps > room; sum-- {
		widest := 0
		for i, width := range widths {
			if width > widths[widest] {
				widest = i
			}
		}
		widths[widest]--
	}
	return " "
}

// Cells is a row of a table in one style.
func Cells(style Style, texts ...string) []Span {
	cells := make([]Span, len(texts))
	for i, text := range texts {
		cells[i] = Span{text, style}
	}
	return cells
}
