// Package service asks systemd about the node's unit, and has it restart the node or the machine.
//
// It runs systemctl and journalctl, which need no message bus for root. Neither ever gets the terminal, so neither
// can start a pager or ask for a password.
package service

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// State is what systemd says of a unit.
type State struct {
	// Installed is false if there is no such unit.
	Installed bool
	// Starting says that the process runs and is not yet ready.
	Starting bool
	// Summary is such as "failed (exit code 78)".
	Summary string
}

// Unit is a systemd unit.
type Unit struct {
	Name string
	// Run runs a program and returns its standard output. It is Execute, except in tests.
	Run func(ctx context.Context, program string, args ...string) (string, error)
}

// Execute runs a program with no input. Its error has what the program complained of.
func Execute(ctx context.Context, program string, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr, cmd.WaitDelay = &complaint, time.Second
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %s", program, cmp.Or(strings.TrimSpace(complaint.String()), err.Error()))
	}
	return string(output), nil
}

func (u Unit) systemctl(ctx context.Context, args ...string) (string, error) {
	return u.Run(ctx, "systemctl", append([]string{"--no-pager", "--no-ask-password"}, args...)...)
}

// State returns the unit's state.
func (u Unit) State(ctx context.Context) (State, error) {
	output, err := u.systemctl(ctx, "show", u.Name,
		"--property=LoadState,ActiveState,SubState,Result,ExecMainStatus,NRestarts,StatusText")
	if err != nil {
		return State{}, err
	}
	property := map[string]string{}
	for line := range strings.Lines(output) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		property[name] = value
	}
	if property["LoadState"] == "not-found" {
		return State{Summary: "not installed"}, nil
	}
	state := State{Installed: true, Starting: property["SubState"] == "start", Summary: property["ActiveState"]}
	if property["SubState"] == "auto-restart" {
		state.Summary = "about to be restarted"
	}
	switch result := property["Result"]; result {
	case "success", "":
	case "exit-code":
		state.Summary += ", ended with exit code " + property["ExecMainStatus"]
	case "signal", "core-dump":
		state.Summary += ", killed by signal " + property["ExecMainStatus"]
	default:
		state.Summary += ", ended by " + result
	}
	if restarts, _ := strconv.Atoi(property["NRestarts"]); restarts > 0 {
		state.Summary += fmt.Sprintf(", restarts: %d", restarts)
	}
	if text := property["StatusText"]; text != "" && property["ActiveState"] != "inactive" {
		state.Summary += ". It last said: " + text
	}
	return state, nil
}

// Log returns the unit's last messages, oldest first, each after its time.
func (u Unit) Log(ctx context.Context, count int) ([]string, error) {
	output, err := u.Run(ctx, "journalctl", "--no-pager", "--quiet", "--no-hostname", "--utc", "--output=short",
		"--unit="+u.Name, "--lines="+strconv.Itoa(count))
	return strings.FieldsFunc(output, func(c rune) bool { return c == '\n' }), err
}

// Restart has the unit stopped, if it runs, and started. It does not wait for that.
func (u Unit) Restart(ctx context.Context) error {
	_, err := u.systemctl(ctx, "--no-block", "restart", u.Name)
	return err
}

// Reboot has every service stopped in order, and the machine restarted.
func (u Unit) Reboot(ctx context.Context) error {
	_, err := u.systemctl(ctx, "--no-wall", "reboot")
	return err
}

// PowerOff has every service stopped in order, and the machine switched off.
func (u Unit) PowerOff(ctx context.Context) error {
	_, err := u.systemctl(ctx, "--no-wall", "poweroff")
	return err
}
