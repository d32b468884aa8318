// Package tui draws pages on a terminal and reads its keys. Its dialogs block until they are answered, so a guided
// task is an ordinary function.
//
// Invariants:
//   - Only printable ASCII is drawn, whatever a page holds: other characters are spelt out.
//   - Only cells that changed are sent, and nothing at all for a page that has not changed.
//   - No key sends a signal, stops the program or starts another.
//   - One goroutine uses a UI. Only Wake may be called from others.
package tui

import (
	"context"
	"errors"
	"time"

	"github.com/gdamore/tcell/v2"
)

const (
	tickEvery = time.Second
	// repaintAfter is the pause after which a key repaints everything: a terminal may just have been plugged in.
	repaintAfter = time.Minute
)

// Why a dialog ends without an answer.
var (
	ErrBack   = errors.New("the user went back")
	ErrIdle   = errors.New("no key was pressed for a while")
	ErrClosed = errors.New("the terminal is closed")
)

// Abandoned reports whether an error only says that a dialog was left.
func Abandoned(err error) bool {
	return errors.Is(err, ErrBack) || errors.Is(err, ErrIdle) || errors.Is(err, ErrClosed)
}

// Options are what all pages of a UI share.
type Options struct {
	Now func() time.Time
	// Banner is the top line of every page.
	Banner func(width int) Line
	// IdleAfter is how long a page waits for a key before it ends with ErrIdle.
	IdleAfter time.Duration
	// OnIdle, if set, is called when that time has passed, also during a Hold.
	OnIdle func()
}

// UI is an open terminal.
type UI struct {
	ctx      context.Context
	options  Options
	screen   tcell.Screen
	noColour bool
	events   chan tcell.Event
	stop     chan struct{}
	wake     chan struct{}
	ticker   *time.Ticker

	pending []Key
	// activeAt is the later of lastKey and the last ErrIdle.
	lastKey, activeAt time.Time
	holds             int
	closed            bool
	shown             frame
}

// Open takes the terminal over until Close. When the context ends, so does every dialog, with ErrClosed.
func Open(ctx context.Context, terminal Terminal, options Options) (*UI, error) {
	screen, err := terminal.open()
	if err != nil {
		return nil, err
	}
	u := &UI{
		ctx: ctx, options: options, screen: screen, noColour: terminal.NoColour || screen.Colors() == 0,
		events: make(chan tcell.Event), stop: make(chan struct{}), wake: make(chan struct{}, 1),
		ticker: time.NewTicker(tickEvery), lastKey: options.Now(), activeAt: options.Now(),
	}
	go screen.ChannelEvents(u.events, u.stop)
	return u, nil
}

// Close gives the terminal back as it was.
func (u *UI) Close() {
	u.ticker.Stop()
	// Keys are taken until the end, since tcell cannot finish while it has some to hand over.
	go func() {
		for range u.events {
		}
	}()
	u.screen.Fini()
	close(u.stop)
}

// Wake has the current page drawn again.
func (u *UI) Wake() {
	select {
	case u.wake <- struct{}{}:
	default:
	}
}

// Hold keeps pages from ending with ErrIdle until release is called.
func (u *UI) Hold() (release func()) {
	u.holds++
	return func() { u.holds-- }
}

// Next shows a page, and returns the next key. It returns None when the page may be out of date.
func (u *UI) Next(page Page) (Key, error) {
	if u.closed || u.ctx.Err() != nil {
		return None, ErrClosed
	}
	if len(u.pending) == 0 {
		u.draw(page)
		u.await()
	}
	// Before the key is looked at, which must not revive what has already expired.
	if u.expire() {
		return None, ErrIdle
	}
	if len(u.pending) == 0 {
		return None, nil
	}
	key, now := u.pending[0], u.options.Now()
	if key == redraw || now.Sub(u.lastKey) >= repaintAfter {
		u.screen.Sync()
	}
	u.pending, u.lastKey, u.activeAt = u.pending[1:], now, now
	if key == redraw {
		return None, nil
	}
	return key, nil
}

// expire reports whether the page is to end for want of keys.
func (u *UI) expire() bool {
	now := u.options.Now()
	if now.Sub(u.activeAt) < u.options.IdleAfter {
		return false
	}
	if u.options.OnIdle != nil {
		u.options.OnIdle()
	}
	if u.holds == 0 {
		u.activeAt, u.pending = now, nil
	}
	return u.holds == 0
}

// await also takes the keys that are already waiting, so that a slow line draws once for a burst of them.
func (u *UI) await() {
	select {
	case event := <-u.events:
		u.take(event)
	case <-u.ticker.C:
	case <-u.wake:
	case <-u.ctx.Done():
	}
	u.takeWaiting()
}

func (u *UI) dropKeys() {
	u.takeWaiting()
	u.pending = nil
}

func (u *UI) takeWaiting() {
	for !u.closed {
		select {
		case event := <-u.events:
			u.take(event)
		default:
			return
		}
	}
}

func (u *UI) take(event tcell.Event) {
	switch event := event.(type) {
	case *tcell.EventKey:
		u.pending = append(u.pending, keysOf(event)...)
	case *tcell.EventError, nil:
		u.closed = true
	}
}
