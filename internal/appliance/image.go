package appliance

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"time"

	"golang.org/x/sys/unix"

	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/net/link"
)

const nodeUnit = "sgd.service"

// ErrNotImage reports a machine whose drives are somebody else's business.
var ErrNotImage = errors.New("this machine does not run the node image: use 'sgd init' and 'sgd serve' here")

// Run keeps the machine that runs the node image, until ctx ends.
func Run(ctx context.Context, env node.Env) error {
	if !OnImage() {
		return ErrNotImage
	}
	machine := New(System(env))
	return machine.Keep(ctx, KeepOptions{Services: imageServices{machine}, Boot: bootOptions(), Interval: time.Second})
}

func bootOptions() BootOptions {
	line, _ := os.ReadFile("/proc/cmdline") // Without it there are no options.
	return ParseCommandLine(string(line))
}

// bootPort falls back on the first NIC for a loader that does not say.
func bootPort() string {
	if port := bootOptions().Port; port != "" {
		return port
	}
	if nics, err := link.NICs(); err == nil && len(nics) > 0 {
		return nics[0].MAC
	}
	return ""
}

// imageServices are the node image's.
type imageServices struct{ *Machine }

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)

func (s imageServices) Start(ctx context.Context) error {
	// The node reports a configuration that cannot be read.
	if settings, err := config.Load(s.ConfigFile()); err == nil && hostName.MatchString(settings.Node.Name) {
		if err := unix.Sethostname([]byte(settings.Node.Name)); err != nil {
			s.options.Env.Log.Warn("the host name was not set", "error", err)
		}
	}
	return systemctl(ctx, "start", "--no-block", nodeUnit)
}

func (s imageServices) Stop(ctx context.Context) error {
	// An orderly stop would wait for a dead drive, also during a start. A kill loses nothing that was acknowledged.
	_ = systemctl(ctx, "kill", "--signal=KILL", nodeUnit) // It may not be running.
	return systemctl(ctx, "stop", nodeUnit)
}

func systemctl(ctx context.Context, args ...string) error {
	if output, err := exec.CommandContext(ctx, "systemctl", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("systemctl %s: %w: %s", args[0], err, bytes.TrimSpace(output))
	}
	return nil
}
