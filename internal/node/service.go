package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/statedir"
	"sgd/internal/units"
	"sgd/systemd"
)

const (
	// The status line is renewed this often, or less often on a node so large that its status takes long.
	announceEvery, announceAtLatest = 2 * time.Second, 30 * time.Second
	announceRestFactor              = 20
	stoppingStatus                  = "Finishing the requests under way"
)

// Service is what a node gets from whatever runs it. The zero value is a node on its own.
type Service struct {
	// Managed says that systemd listens for notifications.
	Managed bool
	// Watchdog is the unit's WatchdogSec, or zero.
	Watchdog time.Duration
	// Sockets take the place of the configured addresses.
	Sockets systemd.Sockets
	// RuntimeDir is systemd's $RUNTIME_DIRECTORY, or empty.
	RuntimeDir string

	// Reread loads the configuration for a reload. Without it there is none.
	Reread func() (*config.Config, error)
	// Hangups ask for a reload.
	Hangups <-chan os.Signal
	// LogLevel, if set, follows the configuration.
	LogLevel *slog.LevelVar

	listenConfig net.ListenConfig
}

// SetupError is a failure to start that lasts until somebody changes the configuration, the units or the key.
type SetupError struct{ Cause error }

func (e SetupError) Error() string { return e.Cause.Error() }
func (e SetupError) Unwrap() error { return e.Cause }

// NeedsSetup reports whether another start would fail as the one that returned err did.
func NeedsSetup(err error) bool {
	_, marked := errors.AsType[SetupError](err)
	return marked || errors.Is(err, ErrWrongKey) || errors.Is(err, errUnfinished)
}

// listeners returns the sockets of that name, or else listens at the address unless that is empty.
func (s Service) listeners(name, address string) ([]*net.TCPListener, error) {
	if len(s.Sockets[name]) > 0 || address == "" {
		return s.Sockets[name], nil
	}
	listener, err := s.listenConfig.Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return []*net.TCPListener{listener.(*net.TCPListener)}, nil
}

// RunningStateDir leads to the state directory of the service with that runtime directory, whatever has become
// of its configuration file since it started.
func RunningStateDir(runtimeDir string) statedir.Dir {
	first, _, _ := strings.Cut(runtimeDir, ":")
	return statedir.Dir(filepath.Join(first, "running"))
}

func (s Service) linkStateDir(dir statedir.Dir) error {
	if s.RuntimeDir == "" {
		return nil
	}
	link := string(RunningStateDir(s.RuntimeDir))
	if err := os.Remove(link); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Symlink(string(dir), link)
}

// announceStart keeps systemd waiting, however long the index takes to rebuild, until done is called.
func (n *Node) announceStart() (done func()) {
	if err := n.env.Service.linkStateDir(n.dir); err != nil {
		n.env.Log.Warn("'systemctl reload' will not find the node", "error", err)
	}
	if !n.env.Service.Managed {
		return func() {}
	}
	return systemd.Starting(func() string {
		if waiting := n.live.waiting.Load(); waiting != nil {
			return *waiting
		}
		return fmt.Sprintf("Opening the drives and the metadata index: %s read in %v",
			bytesRead().Rounded(), n.env.Now().Sub(n.started).Round(time.Second))
	})
}

// bytesRead is all that this process has read, or zero if the kernel does not say.
func bytesRead() (size units.Size) {
	counters, _ := os.ReadFile("/proc/self/io")
	_, _ = fmt.Sscanf(string(counters), "rchar: %d", &size)
	return size
}

// announce keeps the line of 'systemctl status' current.
func (n *Node) announce(ctx context.Context) {
	for n.env.Service.Managed {
		began := time.Now()
		n.live.headline.Store(new(headline(n.Status(ctx))))
		n.notify(systemd.Status(n.statusLine()))
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(max(announceEvery, announceRestFactor*time.Since(began)), announceAtLatest)):
		}
	}
}

// statusLine never waits for the node.
func (n *Node) statusLine() string {
	if n.stopping.Load() {
		return stoppingStatus
	}
	line := "Serving S3 on " + n.Addresses().HTTPS + "."
	if latest := n.live.headline.Load(); latest != nil {
		line = *latest
	}
	for _, a := range n.live.alerts() {
		line += " " + a.Message
	}
	return line
}

// headline is a status in one line.
func headline(s admin.Status) string {
	working, free := 0, units.Size(0)
	for _, grade := range s.Capacity {
		working, free = working+grade.Drives, free+grade.FreeBytes
	}
	state := string(s.State)
	parts := []string{fmt.Sprintf("%s: %d of %d drives work, %s stored, %s free.",
		strings.ToUpper(state[:1])+state[1:], working, len(s.Drives), s.StoredBytes.Rounded(), free.Rounded())}
	for _, task := range s.Tasks {
		parts = append(parts, taskLine(task))
	}
	if len(s.Problems) > 0 {
		parts = append(parts, fmt.Sprintf("%.300s", s.Problems[0]))
	}
	if len(s.Problems) > 1 {
		parts = append(parts, fmt.Sprintf("'sgd status' has %d more.", len(s.Problems)-1))
	}
	return strings.Join(parts, " ")
}

func taskLine(task admin.Task) string {
	line := "Under way: " + string(task.Kind)
	if task.TotalBytes > 0 {
		line += fmt.Sprintf(", %d%% of %s", 100*task.DoneBytes/task.TotalBytes, task.TotalBytes.Rounded())
	}
	if task.Blocked != "" {
		return line + ", held up."
	}
	if task.SecondsLeft > 0 {
		line += fmt.Sprintf(", %v left", time.Duration(task.SecondsLeft)*time.Second)
	}
	return line + "."
}
