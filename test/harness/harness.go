// Package harness runs the built sgd for tests, the way an operator and an S3 client would.
//
// Invariants:
//   - Every daemon listens on loopback, at ports that the kernel picks, or in a network namespace of its own.
//   - A program inherits only PATH from the user, and has a home directory of its own.
//   - What a test starts or makes is gone when it ends. A process also ends when the test binary dies.
//   - A missing tool or privilege fails a test, and never skips it.
package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	_ "sgd/internal/cli" // Without it, go test would reuse a cached result after the daemon has changed.
)

const (
	// binaryVariable names an sgd to test in place of a new build.
	binaryVariable = "SGD_BINARY"
	// Patience bounds a wait for something that takes seconds on an idle machine.
	Patience  = 3 * time.Minute
	pollEvery = 20 * time.Millisecond
)

// Main is a test package's TestMain. It builds sgd once, with the race detector if the tests have it.
func Main(m *testing.M) {
	if err := runWithBinary(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runWithBinary(m *testing.M) error {
	if os.Getenv(binaryVariable) == "" {
		dir, err := os.MkdirTemp("", "sgd-binary-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		path := filepath.Join(dir, "sgd")
		if err := build("sgd/cmd/sgd", path); err != nil {
			return err
		}
		if err := os.Setenv(binaryVariable, path); err != nil {
			return err
		}
	}
	m.Run() // The test binary exits with its result once TestMain has returned.
	return nil
}

func build(mainPackage, path string) error {
	output, err := exec.Command("go", "build", "-buildvcs=false", fmt.Sprintf("-race=%t", raceEnabled()),
		"-ldflags=-w", "-o", path, mainPackage).CombinedOutput()
	if err != nil {
		return fmt.Errorf("build %s: %w\n%s", mainPackage, err, output)
	}
	return nil
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Sgd is the built binary.
func Sgd(t testing.TB) Program {
	t.Helper()
	// A binary with the race detector would otherwise sleep for a second at each exit.
	return Find(t, os.Getenv(binaryVariable)).WithEnv("GORACE=atexit_sleep_ms=0")
}

// Await returns once done does. Unlike require.Eventually it calls done on the test's goroutine, so done may fail it.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for began := time.Now(); !done(); time.Sleep(pollEvery) {
		require.Less(t, time.Since(began), Patience, "gave up waiting for %s", what)
	}
}
