// Package systemd is the node's side of being a service: notifications, the watchdog, socket activation and the
// journal. The unit files are beside it.
//
// Invariants:
//   - Outside a systemd service every notification does nothing and succeeds.
//   - No text, whoever wrote it, becomes a notification or a journal field of its own.
//   - The watchdog is fed only while every check answers or makes progress.
package systemd

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/coreos/go-systemd/v22/daemon"
)

// maxStatusLength keeps a message under the 4,096 bytes beyond which systemd drops all of it.
const maxStatusLength = 1024

const (
	startReportEvery = 2 * time.Second
	// startExtension is how long a starting process may be silent.
	startExtension = 90 * time.Second
)

// Starting reports the status every few seconds, and asks for more time with it, until done is called.
func Starting(status func() string) (done func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var reporter sync.WaitGroup
	reporter.Go(func() {
		for {
			// If systemd cannot be told, Ready will say so.
			_ = notify(fmt.Sprint("EXTEND_TIMEOUT_USEC=", startExtension.Microseconds()), statusLine(status()))
			if !pause(ctx, startReportEvery) {
				return
			}
		}
	})
	return func() {
		cancel()
		reporter.Wait()
	}
}

// Reloading reports that the node reads its configuration again. Ready follows, whatever the outcome.
func Reloading(status string) error {
	return notify(daemon.SdNotifyReloading, daemon.SdNotifyMonotonicUsec(), statusLine(status))
}

// Ready reports that the node serves requests, with a line for `systemctl status`.
func Ready(status string) error { return notify(daemon.SdNotifyReady, statusLine(status)) }

// Status replaces the line that `systemctl status` shows.
func Status(status string) error { return notify(statusLine(status)) }

// Stopping reports that the node has begun to shut down.
func Stopping(status string) error { return notify(daemon.SdNotifyStopping, statusLine(status)) }

func notify(lines ...string) error {
	if _, err := daemon.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		return fmt.Errorf("notify systemd: %w", err)
	}
	return nil
}

// statusLine keeps the text on one line of valid UTF-8: systemd would take a second line as a command.
func statusLine(status string) string {
	status = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, status)
	return "STATUS=" + strings.ToValidUTF8(status[:min(len(status), maxStatusLength)], "")
}

// pause reports false if ctx has ended.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
