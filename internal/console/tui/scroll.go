package tui

import "fmt"

// Scroll is a window on more lines than fit.
type Scroll struct {
	top, height int
}

// step is how far a key moves through lines. Letters work too, for terminals that lack the keys.
func step(key Key, page int) int {
	const all = 1 << 24
	switch key {
	case Up, 'k':
		return -1
	case Down, 'j':
		return 1
	case PageUp, '<':
		return -page
	case PageDown, '>':
		return page
	case Home:
		return -all
	case End:
		return all
	}
	return 0
}

// Move scrolls, if the key is one that does.
func (s *Scroll) Move(key Key) { s.top += step(key, max(1, s.height-1)) }

// Window returns the lines that are in view, and says which they are unless they are all.
func (s *Scroll) Window(lines []Line, height int) (shown []Line, position string) {
	s.height = max(1, height)
	s.top = max(0, min(s.top, len(lines)-s.height))
	end := min(len(lines), s.top+s.height)
	if len(lines) > s.height {
		position = fmt.Sprintf("%d-%d of %d, Up/Down for more", s.top+1, end, len(lines))
	}
	return lines[s.top:end:end], position
}

// Selection is a cursor in a list of rows.
type Selection struct {
	Index  int
	height int
}

// Move moves the cursor, if the key is one that does.
func (s *Selection) Move(key Key) { s.Index += step(key, max(1, s.height)) }

// Clamp keeps the cursor on one of count rows.
func (s *Selection) Clamp(count int) { s.Index = max(0, min(s.Index, count-1)) }

// Window returns the rows that are in view, each two columns wider for the cursor's mark.
// It turns whole pages, since scrolling by a row would redraw every row.
func (s *Selection) Window(rows []Line, height int) (shown []Line, position string) {
	s.height = max(1, height)
	s.Clamp(len(rows))
	top := s.Index / s.height * s.height
	end := min(len(rows), top+s.height)
	for i := top; i < end; i++ {
		if i == s.Index {
			shown = append(shown, Line{{Text: "> "}, {rows[i].String(), Inverse}})
		} else {
			shown = append(shown, append(Text("  "), rows[i]...))
		}
	}
	if len(rows) > s.height {
		position = fmt.Sprintf("%d-%d of %d, < > for more", top+1, end, len(rows))
	}
	return shown, position
}

// TableWindow is Window for a table whose first row is its heading.
func (s *Selection) TableWindow(rows [][]Span, width, height int) (shown []Line, position string) {
	lines := Table(rows, width-len("> "))
	shown, position = s.Window(lines[1:], height-1)
	return append([]Line{append(Text("  "), lines[0]...)}, shown...), position
}

// Pad adds empty lines up to a height.
func Pad(lines []Line, height int) []Line {
	return append(lines, make([]Line, max(0, height-len(lines)))...)
}
