package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/network"
	"sgd/net/link"
)

// netSettleTime is how long 'apply' waits for links and leases, at most.
const netSettleTime = 15 * time.Second

func (a *app) netCommand() *cobra.Command {
	return a.offerJSON(parentCommand("net", "Show, change and test the node's networks",
		a.netShowCommand(),
		a.netApplyCommand(),
		adminCommand(a, &cobra.Command{Use: "confirm", Short: "Keep the change that 'apply' made"}, describeNetwork,
			func(ctx context.Context, node *admin.Client, _ []string) (network.Status, error) {
				return node.ConfirmNetwork(ctx)
			}),
		a.netRollbackCommand(),
		a.netTestCommand(),
		a.netGuardCommand(),
	))
}

// networkStatus asks the node, or else the kernel.
func (a *app) networkStatus(ctx context.Context) (status network.Status, err error) {
	node, err := a.adminClient()
	if err == nil {
		ctx, cancel := context.WithTimeout(ctx, statusTimeout)
		defer cancel()
		status, err = node.Network(ctx)
	}
	if !isDown(err) {
		return status, err
	}
	settings, err := a.loadConfig()
	if err != nil {
		return status, err
	}
	status, err = network.Inspect(settings.ForNetwork(), a.Now())
	status.Notices = append(status.Notices,
		"The node is not running, so nothing repairs the network or renews its leases.")
	return status, err
}

// shownNetwork is the result of 'show'.
type shownNetwork struct {
	network.Status
	NICs []link.NIC `json:"nics"`
}

func (a *app) netShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show", Short: "Show the networks, HA groups and NICs, also while the node is stopped", Args: argsFromUse,
		Example: "  sgd net show\n  sgd net show --yaml > network.yaml",
	}
	asYAML := cmd.Flags().Bool("yaml", false, "print the settings in force, as a file for 'apply'")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asYAML && a.json {
			return withExitCode(exitUsage, errors.New("give --yaml or --json, not both"))
		}
		status, err := a.networkStatus(cmd.Context())
		if err != nil {
			return err
		}
		if *asYAML {
			if status.Settings == nil {
				status.Settings = &network.Settings{}
			}
			_, err := io.WriteString(a.Stdout, status.Settings.YAML())
			return err
		}
		nics, err := link.NICs()
		if err != nil {
			return err
		}
		return printResult(a, shownNetwork{status, nics}, func(t *table, shown shownNetwork) {
			describeNetwork(t, shown.Status)
			describeNICs(t, shown.NICs)
		})
	}
	return cmd
}

func (a *app) netApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Try new network settings, which roll back unless they are confirmed", Args: argsFromUse,
		Long: `FILE has a "network:" section like that of sgd.yaml, and replaces all the settings. Check that you
can still reach the node, with a new connection, and then run 'sgd net confirm'.

Exits with 1 if a network has not come up within 15 seconds or half the timeout. The change is on
trial all the same.`,
		Example: "  sgd net apply network.yaml --timeout 2m",
	}
	timeout := new(time.Duration)
	durationFlag(cmd, timeout, "timeout", network.DefaultTimeout, "roll back after this long: 1s to 1h")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		settings, err := network.Load(args[0])
		if err != nil {
			return err
		}
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		status, err := node.ApplyNetwork(cmd.Context(), settings, *timeout)
		if err == nil || errors.Is(err, admin.ErrNoAnswer) {
			a.startGuard()
		}
		if errors.Is(err, admin.ErrNoAnswer) {
			return fmt.Errorf("%w. If the change was made, it rolls back within %v", err, *timeout)
		} else if err != nil {
			return err
		}
		status = awaitNetworks(cmd.Context(), node, status, min(netSettleTime, *timeout/2))
		if err := printResult(a, status, describeNetwork); err != nil || status.Ready() {
			return err
		}
		return withExitCode(exitFailure, errors.New("not every network is up: see the problems above"))
	}
	return cmd
}

func awaitNetworks(
	ctx context.Context, node *admin.Client, last network.Status, patience time.Duration,
) network.Status {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if last.Ready() {
		return last
	}
	_ = poll(ctx, func() (bool, error) { // When the time is up, the last answer stands.
		if next, err := node.Network(ctx); err == nil {
			last = next
		}
		return last.Ready(), nil
	})
	return last
}

// startGuard leaves a process behind that outlasts both a lost terminal and a killed node.
func (a *app) startGuard() {
	program, err := os.Executable()
	path, _ := a.configPath() // It has just been loaded.
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err == nil {
		guard := exec.Command(program, "net", "guard", "--config", path)
		guard.Dir, guard.SysProcAttr = "/", &syscall.SysProcAttr{Setsid: true}
		err = guard.Start()
	}
	if err != nil {
		fmt.Fprintln(a.Stderr, "sgd: if the node is killed now, the change rolls back only when it starts again:", err)
	}
}

func (a *app) netGuardCommand() *cobra.Command {
	return &cobra.Command{
		Use: "guard", Short: "Roll an overdue change back if the node cannot", Hidden: true, Args: argsFromUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, err := a.loadConfig()
			if err != nil {
				return err
			}
			return network.Guard(cmd.Context(), settings.ForNetwork(), a.quietNetworkEnv())
		},
	}
}

func (a *app) quietNetworkEnv() network.Env {
	return network.Env{Now: a.Now, Log: slog.New(slog.DiscardHandler)}
}

func (a *app) netRollbackCommand() *cobra.Command {
	return &cobra.Command{
		Use: "rollback", Short: "Undo the change that 'apply' made, now", Args: argsFromUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, err := a.loadConfig()
			if err != nil {
				return err
			}
			var status network.Status
			node, err := a.adminClient()
			if err == nil {
				status, err = node.RollbackNetwork(cmd.Context())
			}
			if isDown(err) {
				status, err = network.RollbackStopped(settings.ForNetwork(), a.quietNetworkEnv())
			}
			if err != nil {
				return err
			}
			return printResult(a, status, describeNetwork)
		},
	}
}
