package harness

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// commandTimeout leaves room for a gigabyte through a slow client on a busy machine.
const commandTimeout = 10 * time.Minute

// Program is a command with its first arguments and its whole environment.
type Program struct {
	t         testing.TB
	path      string
	home      string
	args, env []string
}

// Find looks a program up in PATH, unless name is a path.
func Find(t testing.TB, name string) Program {
	t.Helper()
	path, err := exec.LookPath(name)
	require.NoError(t, err, "this test needs %s; .ci/run lists the packages to install", name)
	home := t.TempDir()
	return Program{t: t, path: path, home: home, env: []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + home, "TMPDIR=" + home, "LC_ALL=C.UTF-8",
	}}
}

// WithArgs returns the program with more leading arguments.
func (p Program) WithArgs(args ...string) Program {
	p.args = slices.Concat(p.args, args)
	return p
}

// WithEnv returns the program with more NAME=VALUE pairs. The last one for a name counts.
func (p Program) WithEnv(pairs ...string) Program {
	p.env = slices.Concat(p.env, pairs)
	return p
}

func (p Program) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, p.path, slices.Concat(p.args, args)...)
	cmd.Dir, cmd.Env = p.home, p.env
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// Result is how a run of a program ended.
type Result struct {
	Code           int
	Stdout, Stderr string
	commandLine    string
}

func (r Result) String() string {
	return fmt.Sprintf("%s\nexited with %d\n%s\n%s", r.commandLine, r.Code, tail(r.Stdout), tail(r.Stderr))
}

// tail is as much of an output as is worth printing.
func tail(output string) string {
	const most = 8 << 10
	if len(output) > most {
		return "[...] " + output[len(output)-most:]
	}
	return output
}

// Try runs the program, and accepts any exit code.
func (p Program) Try(args ...string) Result {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := p.command(ctx, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	result := Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String(), cmd.String()}
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || !exit.Exited() {
		require.NoError(p.t, err, "%v", result)
	}
	return result
}

// Exits runs the program, and requires an exit code.
func (p Program) Exits(code int, args ...string) Result {
	p.t.Helper()
	result := p.Try(args...)
	require.Equal(p.t, code, result.Code, "%v", result)
	return result
}

// Run requires the program to succeed, and returns its standard output.
func (p Program) Run(args ...string) string {
	p.t.Helper()
	return p.Exits(0, args...).Stdout
}

// Decode parses what a program printed as JSON.
func Decode[T any](t testing.TB, output string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(output), &value), "%s", tail(output))
	return value
}
