//go:build system

// Package service tests the Debian package and its units under a real systemd, in a container. It needs root.
package service

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const repository = "../../.."

func TestMain(m *testing.M) { harness.Main(m) }

// script runs one of the repository's scripts with the user's environment, since they need Go and apt.
func script(t *testing.T, name string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(filepath.Join(repository, name), args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	require.NoError(t, err, "%s: %s", name, &stderr)
	return strings.TrimSpace(string(output))
}

// machine is a Debian container with systemd as its first process, and a network of its own.
type machine struct {
	t       *testing.T
	root    string
	network *harness.Namespace
	pid     int
}

// boot returns when the machine has started. It can use the given block devices.
func boot(t *testing.T, devices ...string) *machine {
	m := &machine{t: t, root: t.TempDir(), network: harness.NewNamespace(t)}
	harness.Find(t, "tar").Run("-C", m.root, "-xf", script(t, "image/base-root"))
	harness.Find(t, "systemd-nspawn")

	// The shell moves itself first, so that nspawn makes its cgroups inside those of the test.
	command := `for group in $CGROUPS; do echo $$ >"$group/cgroup.procs" || exit; done; exec "$@"`
	args := []string{
		"-c", command, "sh", "systemd-nspawn", "--directory", m.root, "--machine", fmt.Sprint("sgd-test-", os.Getpid()),
		"--boot", "--register=no", "--keep-unit", "--link-journal=no", "--resolv-conf=off", "--timezone=off",
		"--console=pipe", "--network-namespace-path", m.network.Path(), "--capability=CAP_NET_ADMIN,CAP_SYS_RAWIO",
	}
	for _, device := range devices {
		args = append(args, "--bind", device)
	}
	var output strings.Builder
	nspawn := exec.Command("sh", args...)
	nspawn.Env = []string{"PATH=" + os.Getenv("PATH"), "CGROUPS=" + strings.Join(newCgroups(t), " ")}
	nspawn.Stdout, nspawn.Stderr = &output, &output
	// SIGTERM makes nspawn shut the machine down.
	nspawn.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	require.NoError(t, nspawn.Start())
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = nspawn.Wait() // It ends only by being killed.
	}()
	t.Cleanup(func() {
		if m.pid == 0 {
			_ = nspawn.Process.Signal(syscall.SIGTERM) // It may have ended already.
		} else {
			_ = syscall.Kill(m.pid, syscall.SIGKILL)
		}
		<-exited
		if t.Failed() {
			t.Logf("The machine's console:\n%s", &output)
		}
	})
	harness.Await(t, "systemd to start", func() bool {
		select {
		case <-exited:
			m.pid = 0
			require.Fail(t, "systemd-nspawn has ended")
		default:
		}
		m.pid = childNamed(nspawn.Process.Pid, "systemd")
		return m.pid != 0 && slices.Contains([]string{"running\n", "degraded\n"},
			m.program("systemctl").Try("is-system-running").Stdout)
	})
	return m
}

func childNamed(parent int, name string) int {
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path) // The process may have ended.
		if f := strings.Fields(string(stat)); len(f) > 3 && f[1] == "("+name+")" && f[3] == strconv.Itoa(parent) {
			pid, _ := strconv.Atoi(f[0])
			return pid
		}
	}
	return 0
}

// newCgroups makes a cgroup in each hierarchy in which systemd follows processes. They have one name, since nspawn
// copies a path from one hierarchy to another.
func newCgroups(t *testing.T) (groups []string) {
	name := "sgd-test-" + rand.Text()
	for _, hierarchy := range []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified", "/sys/fs/cgroup/systemd"} {
		if _, err := os.Stat(filepath.Join(hierarchy, "cgroup.procs")); err != nil {
			continue
		}
		group := filepath.Join(hierarchy, name)
		require.NoError(t, os.Mkdir(group, 0o755))
		t.Cleanup(func() { harness.Await(t, "the cgroup to empty", func() bool { return removeCgroup(group) == nil }) })
		groups = append(groups, group)
	}
	require.NotEmpty(t, groups, "this test needs cgroups")
	return groups
}

func removeCgroup(group string) error {
	entries, err := os.ReadDir(group)
	for _, entry := range entries {
		if entry.IsDir() {
			err = errors.Join(err, removeCgroup(filepath.Join(group, entry.Name())))
		}
	}
	return errors.Join(err, os.Remove(group))
}

// in is the machine for a subtest, which shows the journal if it fails.
func (m machine) in(t *testing.T) *machine {
	m.t = t
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(m.program("journalctl").Try("--no-pager", "--lines=60").Stdout)
		}
	})
	return &m
}

// program runs in the machine as under sudo: as root, and without SGD_CONFIG.
func (m *machine) program(name string) harness.Program {
	return harness.Find(m.t, "nsenter").WithArgs("--target", strconv.Itoa(m.pid), "--all",
		"/usr/bin/env", "-i", "PATH=/usr/sbin:/usr/bin", "LC_ALL=C.UTF-8", name)
}

func (m *machine) run(name string, args ...string) string {
	m.t.Helper()
	return strings.TrimSpace(m.program(name).Run(args...))
}

func (m *machine) systemctl(args ...string) string {
	m.t.Helper()
	return m.run("systemctl", args...)
}

// property is one of sgd.service's.
func (m *machine) property(name string) string {
	m.t.Helper()
	return m.systemctl("show", "--value", "--property", name, "sgd.service")
}

func (m *machine) awaitProperty(name, part string) {
	m.t.Helper()
	harness.Await(m.t, fmt.Sprintf("%s to have %q", name, part), func() bool {
		return strings.Contains(m.property(name), part)
	})
}

// awaitEntry returns the fields of the service's latest journal entry that has all the FIELD=value matches.
func (m *machine) awaitEntry(matches ...string) map[string]string {
	m.t.Helper()
	var entry string
	harness.Await(m.t, fmt.Sprint("a journal entry with ", matches), func() bool {
		entry = m.program("journalctl").WithArgs("--output=json", "--all", "--lines=1").Run(matches...)
		return entry != ""
	})
	return harness.Decode[map[string]string](m.t, entry)
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

func (m *machine) has(name string) bool {
	_, err := os.Lstat(m.path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

func (m *machine) read(name string) string {
	m.t.Helper()
	text, err := os.ReadFile(m.path(name))
	require.NoError(m.t, err)
	return string(text)
}

func (m *machine) write(name, text string) {
	m.t.Helper()
	require.NoError(m.t, os.MkdirAll(filepath.Dir(m.path(name)), 0o755))
	require.NoError(m.t, os.WriteFile(m.path(name), []byte(text), 0o644))
}

// configure edits the configuration, and puts it back when the test ends.
func (m *machine) configure(old, replacement string) {
	m.t.Helper()
	before := m.read(configFile)
	require.Contains(m.t, before, old)
	m.write(configFile, strings.Replace(before, old, replacement, 1))
	m.t.Cleanup(func() { m.write(configFile, before) })
}
