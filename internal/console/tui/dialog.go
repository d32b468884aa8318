package tui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// unnoticed is how long work may take before its page is worth drawing.
const unnoticed = 200 * time.Millisecond

// Document is text to read.
type Document struct {
	Title string
	// Lines is called for each drawing, so a document can follow something that changes.
	Lines func(width int) []Line
	// Keys says what Enter and Escape do.
	Keys    string
	FromEnd bool
}

// Read shows a document until Enter, or until Escape, which is ErrBack.
func (u *UI) Read(document Document) error {
	var scroll Scroll
	if document.FromEnd {
		scroll.Move(End)
	}
	for {
		page := Page{Title: Styled(Strong, document.Title), Keys: document.Keys}
		page.Body, page.Position = scroll.Window(document.Lines(u.Width()), u.Height())
		switch key, err := u.Next(page); {
		case err != nil:
			return err
		case key == Enter:
			return nil
		case key.Back():
			return ErrBack
		default:
			scroll.Move(key)
		}
	}
}

// Prose is the Lines of a document that is plain text.
func Prose(text string) func(width int) []Line {
	return func(width int) []Line { return Wrap(Plain, text, width) }
}

// Tell shows a message until it is dismissed by either key.
func (u *UI) Tell(title, text string) error {
	err := u.Read(Document{Title: title, Lines: Prose(text), Keys: "Enter continue"})
	if errors.Is(err, ErrBack) {
		return nil
	}
	return err
}

// Item is one choice of a menu.
type Item struct {
	// Key chooses it at once. It is a lower-case letter other than j and k, a digit, or None.
	Key         Key
	Label, Help string
	Run         func() error
}

// Menu is a list of things to do.
type Menu struct {
	Selection
	Items []Item
}

// Window draws the menu.
func (m *Menu) Window(width, height int) (shown []Line, position string) {
	rows := make([][]Span, len(m.Items))
	for i, item := range m.Items {
		rows[i] = []Span{{Style: Strong}, {Text: item.Label}, {Text: item.Help}}
		if item.Key != None {
			rows[i][0].Text = string(rune(item.Key))
		}
	}
	return m.Selection.Window(Table(rows, width-len("> ")), height)
}

// Press returns the item that a key chooses, if any.
func (m *Menu) Press(key Key) (Item, bool) {
	m.Move(key)
	m.Clamp(len(m.Items))
	if i := slices.IndexFunc(m.Items, func(item Item) bool { return key != None && item.Key == key.Lower() }); i >= 0 {
		m.Index, key = i, Enter
	}
	if key != Enter || len(m.Items) == 0 {
		return Item{}, false
	}
	return m.Items[m.Index], true
}

// Choose is Select, and runs the item.
func (u *UI) Choose(title string, intro func(width int) []Line, items ...Item) error {
	item, err := u.Select(title, intro, items...)
	if err != nil {
		return err
	}
	return item.Run()
}

// Select shows a menu under some text, and returns the item that is chosen.
func (u *UI) Select(title string, intro func(width int) []Line, items ...Item) (Item, error) {
	menu := Menu{Items: items}
	for {
		page := Page{Title: Styled(Strong, title), Keys: "Up/Down move  Enter choose  Esc back"}
		above := intro(u.Width())
		above = append(above[:min(len(above), max(u.Height()/3, u.Height()-len(items)-1))], nil)
		page.Body, page.Position = menu.Window(u.Width(), u.Height()-len(above))
		page.Body = append(above, page.Body...)
		key, err := u.Next(page)
		if err != nil {
			return Item{}, err
		}
		if key.Back() {
			return Item{}, ErrBack
		}
		if item, chosen := menu.Press(key); chosen {
			return item, nil
		}
	}
}

// Work shows text while work runs, and returns its error. Keys that are pressed meanwhile are dropped, so that none
// answers a question that has not been seen. The work is a change, so not even a terminal that closes cuts it short.
func (u *UI) Work(title, text string, work func(context.Context) error) error {
	return u.Follow(title, func() string { return text }, work)
}

// Follow is Work with a text that grows. If that gets too long, its end is shown.
func (u *UI) Follow(title string, text func() string, work func(context.Context) error) error {
	return u.run(context.WithoutCancel(u.ctx), title, text, nil, work)
}

// Wait is Work for what changes nothing. Escape cancels it, with ErrBack.
func (u *UI) Wait(title, text string, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(u.ctx)
	defer cancel(nil)
	err := u.run(ctx, title, func() string { return text }, cancel, work)
	if u.ctx.Err() != nil {
		return ErrClosed
	} else if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (u *UI) run(
	ctx context.Context, title string, text func() string, cancel context.CancelCauseFunc,
	work func(context.Context) error,
) error {
	defer u.Hold()()
	done, began := make(chan error, 1), u.options.Now()
	go func() {
		done <- work(ctx)
		u.Wake()
	}()
	defer u.dropKeys()
	select {
	case err := <-done:
		return err
	case <-time.After(unnoticed):
	}
	for {
		page := Page{Title: Styled(Strong, title), Body: Wrap(Plain, text(), u.Width()), Keys: "Wait ..."}
		if cancel != nil {
			page.Keys = "Esc cancel"
		}
		if taken := u.options.Now().Sub(began).Truncate(time.Second); taken > time.Second {
			page.Body = append(page.Body, nil, Text(fmt.Sprintf("%v so far", taken)))
		}
		page.Body = page.Body[max(0, len(page.Body)-u.Height()):]
		key, err := u.Next(page)
		if key.Back() {
			err = ErrBack
		}
		if err != nil && cancel != nil {
			cancel(err)
		}
		if errors.Is(err, ErrClosed) || len(done) > 0 {
			return <-done
		}
	}
}
