package harness

import (
	"context"
	"os"

	"github.com/stretchr/testify/require"
)

// Resident is a program that keeps running in a namespace. It is killed when the test ends, and its output is
// shown if the test has failed.
type Resident struct{ daemon *daemon }

// Start runs a program inside the namespace, and does not wait for it.
func (ns *Namespace) Start(p Program, args ...string) Resident {
	t := ns.t
	t.Helper()
	log, err := os.CreateTemp(p.home, "log")
	require.NoError(t, err)
	defer log.Close()
	cmd := ns.Enter(p).command(context.Background(), args...)
	cmd.Stdout, cmd.Stderr = log, log
	require.NoError(t, cmd.Start())
	d := &daemon{t: t, cmd: cmd, logPath: log.Name(), exited: make(chan struct{})}
	go func() {
		defer close(d.exited)
		_ = cmd.Wait() // ProcessState has the outcome.
	}()
	t.Cleanup(d.finish)
	return Resident{d}
}

// Signal sends a signal, and does not wait.
func (r Resident) Signal(signal os.Signal) {
	r.daemon.t.Helper()
	require.NoError(r.daemon.t, r.daemon.cmd.Process.Signal(signal))
}

// End sends a signal, and returns the exit code.
func (r Resident) End(signal os.Signal) int { return r.daemon.end(signal) }

// Wait returns the exit code when the program has ended by itself.
func (r Resident) Wait() int {
	r.daemon.t.Helper()
	Await(r.daemon.t, "a program to end", func() bool { return !r.Running() })
	return r.daemon.cmd.ProcessState.ExitCode()
}

// Running reports whether the program has not ended.
func (r Resident) Running() bool { return r.daemon.running() }

// Log is all that the program has printed.
func (r Resident) Log() string { return r.daemon.log() }
