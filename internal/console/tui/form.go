package tui

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// MaxEntry is the most characters that a field takes.
	MaxEntry = 1024
	// noteRows are kept under a form's fields for help and errors.
	noteRows   = 3
	entryWidth = 64
)

// Field is one question of a form.
type Field struct {
	Label, Help string
	Value       *string
	Secret      bool
	// MoreRows are for a value that is too long for one row, and has to be seen whole. Columns may be 0 for the usual.
	MoreRows, Columns int
	// Choices, if there are any, are the only values.
	Choices []string
	// Shown, if set, says whether the field applies, given the others.
	Shown func() bool
	// Check, if set, refuses a value.
	Check func(string) error
}

// Slip is an error of a Check that knows where the text is wrong. The cursor goes there.
type Slip struct {
	// At is the number of characters before the cursor.
	At      int
	Message string
}

func (s Slip) Error() string { return s.Message }

// Form is a page of questions. Answers go straight to the fields' values, so they are still there after going back.
type Form struct {
	Title  string
	Intro  func(width int) []Line
	Fields []Field
	// Submit, if set, may refuse the answers as a whole. Its error is shown, and the form stays;
	// if that starts with a field's label and a colon, the cursor goes there.
	Submit func() error
}

type formState struct {
	Form
	focus int
	// back is the number of characters to the right of the cursor.
	back    int
	problem error
	intro   Scroll
}

// Ask shows a form until Enter is pressed in its last field and the answers are accepted.
func (u *UI) Ask(form Form) error {
	f := formState{Form: form}
	for {
		key, err := u.Next(f.page(u.Width(), u.Height()))
		if err != nil {
			return err
		}
		if key.Back() {
			return ErrBack
		}
		if !f.press(key) {
			continue
		}
		if f.Submit != nil {
			f.problem = f.Submit()
		}
		switch {
		case errors.Is(f.problem, ErrBack):
			f.problem = nil
		case f.problem == nil || Abandoned(f.problem):
			return f.problem
		default:
			f.focusOnProblem()
		}
	}
}

func (f *formState) focusOnProblem() {
	label, _, _ := strings.Cut(f.problem.Error(), ":")
	if i := slices.IndexFunc(f.shown(), func(field Field) bool { return strings.EqualFold(field.Label, label) }); i >= 0 {
		f.focus = i
	}
}

// Confirm has the user type a phrase, in any letter case.
func (u *UI) Confirm(title string, intro func(width int) []Line, phrase string) error {
	var typed string
	return u.Ask(Form{Title: title, Intro: intro, Fields: []Field{{
		Label: "Type " + phrase, Value: &typed,
		Check: func(text string) error {
			if !strings.EqualFold(strings.Join(strings.Fields(text), " "), phrase) {
				return fmt.Errorf("type %s to go on", phrase)
			}
			return nil
		},
	}}})
}

func (f *formState) shown() []Field {
	return slices.DeleteFunc(slices.Clone(f.Fields), func(field Field) bool {
		return field.Shown != nil && !field.Shown()
	})
}

// press reports whether the key submits the form.
func (f *formState) press(key Key) bool {
	fields := f.shown()
	if key != None {
		f.problem = nil
	}
	switch {
	case key == Enter:
		return f.enter(fields)
	case key == PageUp || key == PageDown || len(fields) == 1 && (key == Up || key == Down):
		f.intro.Move(key)
	case key == Tab || key == Down:
		f.focus, f.back = (f.focus+1)%len(fields), 0
	case key == BackTab || key == Up:
		f.focus, f.back = (f.focus+len(fields)-1)%len(fields), 0
	case len(fields[f.focus].Choices) > 0:
		fields[f.focus].choose(key)
	default:
		f.edit(fields[f.focus].Value, key)
	}
	return false
}

func (f *formState) enter(fields []Field) bool {
	last := f.focus == len(fields)-1
	f.back = 0
	for i, field := range fields {
		if field.Check == nil || !last && i != f.focus {
			continue
		}
		if f.problem = field.Check(*field.Value); f.problem != nil {
			if f.focus = i; field.Secret {
				*field.Value = "" // Nobody can mend what they cannot see.
			} else if slip, found := errors.AsType[Slip](f.problem); found {
				f.back = max(0, len([]rune(*field.Value))-slip.At)
			}
			return false
		}
	}
	if !last {
		f.focus++
	}
	return last
}

// choose steps through the choices, or goes to the next that starts with the key.
func (field Field) choose(key Key) {
	at, count := slices.Index(field.Choices, *field.Value), len(field.Choices)
	for ahead := 1; ahead <= count; ahead++ {
		choice := field.Choices[(at+ahead)%count]
		named := key > 0 && strings.HasPrefix(strings.ToLower(choice), string(rune(key.Lower())))
		if named || key == Right || key == ' ' || key == Left && ahead == count-1 {
			*field.Value = choice
			return
		}
	}
}

func (f *formState) edit(value *string, key Key) {
	text := []rune(*value)
	at := len(text) - f.back
	switch {
	case key == Left:
		at = max(0, at-1)
	case key == Right:
		at = min(len(text), at+1)
	case key == Home:
		at = 0
	case key == End:
		at = len(text)
	case key == ClearLine:
		text, at = nil, 0
	case key == Backspace && at > 0:
		text, at = slices.Delete(text, at-1, at), at-1
	case key == Delete && at < len(text):
		text = slices.Delete(text, at, at+1)
	case key > 0 && len(text) >= MaxEntry:
		f.problem = errors.New("the field is full")
	case key > 0:
		text, at = slices.Insert(text, at, rune(key)), at+1
	}
	*value, f.back = string(text), len(text)-at
}

func (f *formState) page(width, height int) Page {
	fields := f.shown()
	page := Page{Title: Styled(Strong, f.Title), Keys: f.keys(fields)}
	for _, field := range fields {
		height -= field.MoreRows
	}
	room := max(1, min(len(fields), height-noteRows-1))
	if left := height - room - noteRows - 2; f.Intro != nil && left > 0 {
		page.Body, page.Position = f.intro.Window(f.Intro(width), left)
		page.Body = append(page.Body, nil)
		if len(fields) > 1 {
			page.Position = strings.Replace(page.Position, "Up/Down", "PgUp/PgDn", 1)
		}
	}
	labels := 0
	for _, field := range f.Fields {
		labels = max(labels, len(clean(field.Label)))
	}
	top := max(0, f.focus-room+1)
	for i := top; i < top+room; i++ {
		label, back := "  "+Fit(fields[i].Label, labels)+"  ", 0
		if i == f.focus {
			label, back = ">"+label[1:], f.back
		}
		entry, cursor := fields[i].draw(width-len(label), back)
		if i == f.focus {
			page.Cursor = &Point{len(label) + cursor.Column, len(page.Body) + cursor.Row}
		}
		for _, row := range entry {
			page.Body, label = append(page.Body, append(Text(label), row...)), Fit("", len(label))
		}
	}
	page.Body = append(page.Body, nil)
	if f.problem != nil {
		page.Body = append(page.Body, Wrap(Bad, "! "+Sentence(f.problem), width)...)
	} else {
		page.Body = append(page.Body, Wrap(Plain, fields[f.focus].Help, width)...)
	}
	return page
}

func (f *formState) keys(fields []Field) string {
	keys := "Enter next  "
	if f.focus == len(fields)-1 {
		keys = "Enter done  "
	}
	if len(fields) > 1 {
		keys += "Up/Down move  "
	}
	if len(fields[f.focus].Choices) > 0 {
		return keys + "Space change  Esc back"
	}
	return keys + "Ctrl-U clear  Esc back"
}

// draw returns the field's value, and the cursor's place in it.
func (field Field) draw(width, back int) (rows []Line, cursor Point) {
	if len(field.Choices) > 0 {
		row, column := field.drawChoices(width)
		return []Line{row}, Point{Column: column}
	}
	text := []rune(*field.Value)
	if field.Secret {
		text = []rune(strings.Repeat("*", len(text)))
	}
	room := max(2, min(cmp.Or(field.Columns, entryWidth), width-len("[]")))
	cells, at := room*(1+field.MoreRows), len(clean(string(text[:len(text)-back])))
	from := max(0, at-cells+1)
	for row := range slices.Chunk([]byte(Fit(clean(string(text))[from:], cells)), room) {
		rows = append(rows, Line{{Text: "["}, {string(row), Entry}, {Text: "]"}})
	}
	return rows, Point{1 + (at-from)%room, (at - from) / room}
}

func (field Field) drawChoices(width int) (line Line, cursor int) {
	for _, choice := range field.Choices {
		if choice == *field.Value {
			cursor = len(line.String()) + 1
			line = append(line, Span{"(*) " + choice + "  ", Entry})
		} else {
			line = append(line, Span{Text: "( ) " + choice + "  "})
		}
	}
	if len(line.String()) > width+2 {
		return Styled(Entry, "< "+*field.Value+" >"), 0
	}
	return line, cursor
}

// Sentence is an error as it is shown.
func Sentence(err error) string {
	text := strings.TrimSpace(err.Error())
	// A first word that is a name, such as eth0 or network.grid, keeps its case.
	if first, _, _ := strings.Cut(text, " "); first != "" && strings.Trim(first, "abcdefghijklmnopqrstuvwxyz:,") == "" {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	if strings.HasSuffix(text, ".") || strings.HasSuffix(text, "?") {
		return text
	}
	return text + "."
}
