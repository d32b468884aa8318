package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/statedir"
)

const configVariable = "SGD_CONFIG"

const startService = "systemctl start sgd"

// ServiceConfig is the file that sgd.service runs with.
const ServiceConfig = "/etc/sgd/sgd.yaml"

// configPath returns the configuration file that the flag or the environment names, or else the default.
func (a *app) configPath() (string, error) {
	path := cmp.Or(a.namedConfig(), a.DefaultConfig)
	if path == "" {
		return "", errors.New("no configuration file: give --config FILE or set " + configVariable)
	}
	return path, nil
}

func (a *app) namedConfig() string { return cmp.Or(a.configFlag, a.Getenv(configVariable)) }

func (a *app) loadConfig() (*config.Config, error) {
	path, err := a.configPath()
	if err != nil {
		return nil, err
	}
	settings, err := config.Load(path)
	if errors.Is(err, fs.ErrNotExist) && a.namedConfig() == "" {
		return nil, fmt.Errorf("no configuration file: give --config FILE, set %s, or make a node with 'sgd init' (%w)",
			configVariable, err)
	}
	if errors.Is(err, syscall.EISDIR) {
		return nil, fmt.Errorf("%w: name the configuration file, such as %s", err, filepath.Join(path, "sgd.yaml"))
	}
	return settings, err
}

// adminClient finds the running node through its state directory. If there is none, the error is
// statedir.ErrNotRunning; if it was killed, the client's calls fail with admin.ErrNoAnswer.
func (a *app) adminClient() (*admin.Client, error) {
	settings, err := a.loadConfig()
	if err != nil {
		return nil, err
	}
	client, err := admin.Connect(statedir.Dir(settings.StateDir))
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w: run this command as the user that runs the node", err)
	case errors.Is(err, statedir.ErrNotRunning):
		return nil, fmt.Errorf("%w: start it with '%s'", err, a.startCommand())
	case err != nil:
		return nil, err
	}
	return client.OnNode(a.nodeFlag), nil
}

// offerNode is for a command that only asks the running node about itself.
func (a *app) offerNode(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&a.nodeFlag, "node", "", "ask about this other `node` of the grid, by name or ID")
	return cmd
}

// startCommand is how to start the node that the commands work on.
func (a *app) startCommand() string {
	if path, _ := a.configPath(); path == ServiceConfig {
		return startService
	}
	return "sgd serve"
}

// adminCommand completes a command that makes one call to the node and prints the result.
// Its arguments are those that its Use line names.
func adminCommand[T any](
	a *app, cmd *cobra.Command, describe func(*table, T),
	call func(ctx context.Context, node *admin.Client, args []string) (T, error),
) *cobra.Command {
	cmd.Args = argsFromUse
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		result, err := call(cmd.Context(), node, args)
		if err != nil {
			return err
		}
		return printResult(a, result, describe)
	}
	return cmd
}
