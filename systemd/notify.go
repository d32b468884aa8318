// Package systemd tells the service manager how the node is doing.
//
// Outside a systemd service every call does nothing and succeeds.
package systemd

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/coreos/go-systemd/v22/daemon"
)

// maxStatusLength keeps a message under the 4,096 bytes beyond which systemd drops all of it.
const maxStatusLength = 1024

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
