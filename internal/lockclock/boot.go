package lockclock

import (
	"crypto/rand"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Boot is one run of a kernel.
type Boot struct {
	ID string
	// Uptime is the time since the boot, suspension included. Nobody can set it.
	Uptime func() time.Duration
}

// SystemBoot is the running kernel's. Where its ID cannot be read, every start counts as a reboot.
func SystemBoot() Boot {
	text, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	id := strings.TrimSpace(string(text))
	if id == "" {
		id = rand.Text()
	}
	return Boot{ID: id, Uptime: func() time.Duration {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // Every kernel that Go runs on has this clock.
		return time.Duration(now.Nano())
	}}
}
