// Package hardware knows a machine's physical drives: which there are, where they sit, what they hold, how healthy
// they are, and their locate lights.
//
// Invariants:
//   - Nothing here writes to a drive, and only Inspect and a Monitor open one.
//   - Whatever waits for a drive or an enclosure has a deadline.
//   - Text that a drive reports is reduced to printable ASCII.
//   - Everything is found under a Root. The zero Root has no drives, and touches nothing.
package hardware

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	// patience is how long a drive or an enclosure may take to answer.
	patience = 10 * time.Second
	maxText  = 128
)

// ErrNoAnswer reports hardware that has passed its deadline.
var ErrNoAnswer = errors.New("it does not answer")

// Root is the directory that holds a machine's sys, dev and proc.
type Root string

// ThisMachine is the machine that the program runs on.
const ThisMachine Root = "/"

func (r Root) join(elements ...string) string {
	return filepath.Join(append([]string{string(r)}, elements...)...)
}

// attribute returns the text of a file in sysfs, or nothing if it cannot be read.
func attribute(elements ...string) string { return printable(binaryAttribute(elements...)) }

func binaryAttribute(elements ...string) []byte {
	data, _ := os.ReadFile(filepath.Join(elements...)) // Which attributes exist depends on the driver.
	return data
}

func number(elements ...string) int64 {
	n, _ := strconv.ParseInt(attribute(elements...), 10, 64)
	return n
}

// entries returns the names in a directory, in order, or none if it cannot be read.
func entries(elements ...string) []string {
	found, _ := os.ReadDir(filepath.Join(elements...))
	names := make([]string, len(found))
	for i, entry := range found {
		names[i] = entry.Name()
	}
	return names
}

func exists(elements ...string) bool {
	_, err := os.Stat(filepath.Join(elements...))
	return err == nil
}

// printable drops the padding of a drive's text, and whatever in it could steer a terminal.
func printable(raw []byte) string {
	text := make([]byte, len(raw))
	for i, c := range raw {
		switch {
		case c <= ' ':
			text[i] = ' '
		case c > '~':
			text[i] = '?'
		default:
			text[i] = c
		}
	}
	words := strings.Join(strings.Fields(string(text)), " ")
	return words[:min(len(words), maxText)]
}

// within gives up on work that is stuck in the kernel, where nothing can interrupt it. The work then ends unseen.
func within[T any](ctx context.Context, work func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	ctx, cancel := context.WithTimeoutCause(ctx, patience, ErrNoAnswer)
	defer cancel()
	done := make(chan outcome, 1)
	go func() {
		value, err := work()
		done <- outcome{value, err}
	}()
	select {
	case o := <-done:
		return o.value, o.err
	case <-ctx.Done():
		var nothing T
		return nothing, context.Cause(ctx)
	}
}
