package tui

import (
	"unicode"

	"github.com/gdamore/tcell/v2"
)

// Key is a character that was typed, or one of the constants.
type Key rune

// The keys that are not characters. None says that it is only time to draw again.
const (
	None Key = -iota
	Enter
	Escape
	Tab
	BackTab
	Up
	Down
	Left
	Right
	PageUp
	PageDown
	Home
	End
	Backspace
	Delete
	ClearLine
	// Interrupt is Ctrl-C. It does what Escape does, for a keyboard or a line that has no Escape.
	Interrupt
	redraw
)

// Back reports whether the key leaves a screen.
func (k Key) Back() bool { return k == Escape || k == Interrupt }

// Lower is the key as a command, which Caps Lock does not change.
func (k Key) Lower() Key {
	if k > 0 {
		return Key(unicode.ToLower(rune(k)))
	}
	return k
}

// keysOf undoes the terminal's reading of Escape and a quick next key as one key with Alt.
func keysOf(event *tcell.EventKey) []Key {
	if event.Modifiers()&tcell.ModAlt == 0 {
		return []Key{keyOf(event)}
	}
	if event.Modifiers()&tcell.ModCtrl != 0 {
		return []Key{Escape}
	}
	return []Key{Escape, keyOf(event)}
}

func keyOf(event *tcell.EventKey) Key {
	if event.Key() == tcell.KeyRune && unicode.IsGraphic(event.Rune()) {
		return Key(event.Rune())
	}
	return map[tcell.Key]Key{
		tcell.KeyEnter: Enter, tcell.KeyEscape: Escape, tcell.KeyTab: Tab, tcell.KeyBacktab: BackTab,
		tcell.KeyUp: Up, tcell.KeyCtrlP: Up, tcell.KeyDown: Down, tcell.KeyCtrlN: Down,
		tcell.KeyLeft: Left, tcell.KeyRight: Right,
		tcell.KeyPgUp: PageUp, tcell.KeyCtrlB: PageUp, tcell.KeyPgDn: PageDown, tcell.KeyCtrlF: PageDown,
		tcell.KeyHome: Home, tcell.KeyCtrlA: Home, tcell.KeyEnd: End, tcell.KeyCtrlE: End,
		tcell.KeyBackspace: Backspace, tcell.KeyBackspace2: Backspace, tcell.KeyDelete: Delete,
		tcell.KeyCtrlU: ClearLine, tcell.KeyCtrlC: Interrupt, tcell.KeyCtrlL: redraw, tcell.KeyCtrlR: redraw,
	}[event.Key()]
}
