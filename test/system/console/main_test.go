//go:build system

// Package console tests the console with what needs root: loop devices, mounts and network links.
package console

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"sgd/internal/console/termtest"
	"sgd/test/harness"
)

const (
	insideVariable = "SGD_TEST_OWN_NAMESPACES"
	enter, back    = termtest.Enter, termtest.Back
	thePassword    = "correct horse"
)

// TestMain gives the tests a network and mounts of their own, since a node that is set up at the console listens
// on every interface and writes to /run.
func TestMain(m *testing.M) {
	if os.Getenv(insideVariable) != "" {
		harness.Main(m)
		return
	}
	const prepare = `ip link set lo up && mount -n -t tmpfs tmpfs /run && exec "$0" "$@"`
	inside := exec.Command("sh", append([]string{"-c", prepare}, os.Args...)...)
	inside.Env, inside.Stdout, inside.Stderr = append(os.Environ(), insideVariable+"=1"), os.Stdout, os.Stderr
	inside.SysProcAttr = &syscall.SysProcAttr{
		Unshareflags: syscall.CLONE_NEWNS | syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL,
	}
	if err := inside.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// user is somebody at a terminal.
type user struct {
	*termtest.Terminal
	t *testing.T
}

func (u user) answer(prompt string, keys ...string) {
	u.t.Helper()
	u.Await(prompt)
	u.Type(keys...)
}

// look is Await for a screen that is worth seeing with 'go test -v'.
func (u user) look(texts ...string) string {
	u.t.Helper()
	u.Await(texts...)
	screen := u.Settled()
	u.t.Log("\n" + screen)
	return screen
}

func (u user) unlock() {
	u.t.Helper()
	u.answer("This needs the node's password", thePassword, enter)
	u.Await("unlocked")
}
