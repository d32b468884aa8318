package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/node"
)

func (a *app) reloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Have the node read its configuration again",
		Long: `Does what SIGHUP does, but waits for the result. It says what was applied, and what needs a restart.
If anything is wrong with the file, the node keeps all its old settings and the exit code is 1.`,
		Args: argsFromUse,
	}
	quiet := cmd.Flags().Bool("quiet", false, "print only errors; the node logs the rest")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := a.clientForReload()
		if err != nil {
			return fmt.Errorf("%w\nNothing was reloaded", err)
		}
		result, err := client.Reload(cmd.Context())
		if err != nil || *quiet {
			return err
		}
		return printResult(a, result, describeReloaded)
	}
	return a.offerJSON(cmd)
}

// clientForReload does without the file if it runs as the unit's ExecReload, since the file may be broken.
func (a *app) clientForReload() (*admin.Client, error) {
	if runtimeDir := a.Getenv(runtimeDirVariable); runtimeDir != "" && a.configFlag == "" {
		if client, err := admin.Connect(node.RunningStateDir(runtimeDir)); err == nil {
			return client, nil
		}
	}
	return a.adminClient()
}

func describeReloaded(t *table, r admin.Reloaded) {
	if len(r.Applied) > 0 {
		t.row("Applied " + strings.Join(r.Applied, ", ") + ".")
	}
	if len(r.NeedRestart) > 0 {
		t.row("Restart the node to apply " + strings.Join(r.NeedRestart, ", ") + ".")
	}
	if len(r.Applied)+len(r.NeedRestart) == 0 {
		t.row("No setting has changed.")
	}
	describeList(t, "Notices:", r.Notices)
}
