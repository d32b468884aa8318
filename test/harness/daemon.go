package harness

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// daemon is one run of a node's process.
type daemon struct {
	t       testing.TB
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

// startDaemon returns once the process serves.
func startDaemon(program Program) *daemon {
	t := program.t
	t.Helper()
	log, err := os.CreateTemp(program.home, "log")
	require.NoError(t, err)
	defer log.Close()
	d := &daemon{t: t, cmd: program.command(context.Background()), logPath: log.Name(), exited: make(chan struct{})}
	d.cmd.Stdout, d.cmd.Stderr = log, log
	require.NoError(t, d.cmd.Start())
	go func() {
		defer close(d.exited)
		_ = d.cmd.Wait() // ProcessState has the outcome.
	}()
	t.Cleanup(d.finish)
	Await(t, "sgd to serve", func() bool {
		require.True(t, d.running(), "sgd ended during its start")
		return strings.Contains(d.log(), "msg=serving")
	})
	return d
}

func (d *daemon) running() bool {
	select {
	case <-d.exited:
		return false
	default:
		return true
	}
}

// end sends a signal, and returns the exit code.
func (d *daemon) end(signal os.Signal) int {
	d.t.Helper()
	require.NoError(d.t, d.cmd.Process.Signal(signal), "sgd had ended by itself")
	Await(d.t, "sgd to end", func() bool { return !d.running() })
	return d.cmd.ProcessState.ExitCode()
}

func (d *daemon) log() string {
	text, err := os.ReadFile(d.logPath)
	require.NoError(d.t, err)
	return string(text)
}

// finish also looks for faults that the daemon survives and that no client need notice.
func (d *daemon) finish() {
	_ = d.cmd.Process.Kill() // It may have ended already.
	<-d.exited
	log := d.log()
	for _, fault := range []string{"WARNING: DATA RACE", "panic serving", "\npanic: ", "\nfatal error: "} {
		if at := strings.Index(log, fault); at >= 0 {
			d.t.Errorf("sgd reported a fault:\n%.8000s", log[at:])
		}
	}
	if d.t.Failed() {
		d.t.Logf("The log of %v:\n%s", d.cmd, tail(log))
	}
}
