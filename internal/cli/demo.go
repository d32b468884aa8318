package cli

import (
	"cmp"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/spf13/cobra"

	"sgd/internal/access"
	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/internal/node/demo"
	"sgd/internal/statedir"
)

func (a *app) demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a node on sparse files in a directory, without root",
		Long: `The first run makes a node of three flash and six spinning drives, and the tenant "demo". Later runs
reuse it, also with drives missing; an address given then applies to that run only. The file "env"
in the directory sets a shell up for the AWS CLI and for sgd's own commands.`,
		Example: `  sgd demo --dir demo
  sgd demo --dir a --grid 127.0.0.1:18501
  sgd demo --dir b --grid 127.0.0.1:18502 --join "$(sgd grid token --config a/sgd.yaml)"`,
		Args: argsFromUse,
	}
	path, driveSize := cmd.Flags().String("dir", "", "the `directory` that holds the node"), demo.DefaultDriveSize
	cmd.Flags().Var(&driveSize, "drive-size", "the size of each drive of a new node")
	setAddresses, profiling := offerAddresses(cmd, demo.Settings()), offerProfiling(cmd)
	var options node.InitOptions
	readJoin := a.offerJoin(cmd, &options)
	requireFlag(cmd, "dir")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		home, err := absolute(*path)
		if err = cmp.Or(err, readJoin()); err != nil {
			return err
		}
		a.Machine = "" // A demo leaves the machine's drives alone.
		ctx, dir, settings := cmd.Context(), demo.Dir(home), demo.Settings()
		if cmd.Flags().Changed("grid") {
			dir.FitIntoGrid(settings, options)
		}
		setAddresses(settings)
		created, err := dir.Create(ctx, settings, driveSize, options, a.nodeEnv(slog.LevelError))
		if err != nil {
			return err
		}
		if !created && cmd.Flags().Changed("drive-size") {
			fmt.Fprintln(a.Stderr, "The node exists, so its drives keep their size.")
		}
		if !created && options.Join != "" {
			fmt.Fprintln(a.Stderr, "The node exists, so it stays in the grid that it is in, and the token is not used.")
		}
		load := func() (*config.Config, error) {
			loaded, err := config.Load(dir.Config())
			if err != nil {
				return nil, err
			}
			setAddresses(loaded)
			return loaded, loaded.Validate()
		}
		if settings, err = load(); err != nil {
			return err
		}
		return a.serve(ctx, node.Service{Reread: load}, *profiling, func(n *node.Node) error {
			if err := dir.Prepare(ctx, n, statedir.Dir(settings.StateDir)); err != nil {
				return err
			}
			return a.welcome(dir, n.Addresses())
		})
	}
	return a.withoutConfig(cmd)
}

// withoutConfig refuses --config for a command that would otherwise seem to obey it.
func (a *app) withoutConfig(cmd *cobra.Command) *cobra.Command {
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if a.configFlag != "" {
			return withExitCode(exitUsage, fmt.Errorf("'%s' takes no --config", cmd.CommandPath()))
		}
		return nil
	}
	return cmd
}

func (a *app) welcome(dir demo.Dir, addresses statedir.Addresses) error {
	var t table
	t.row("The demo node in " + string(dir) + " is running. Ctrl-C stops it.")
	t.row()
	describeAddresses(&t, addresses)
	chosen, err := dir.Password()
	if err != nil {
		return err
	}
	t.row()
	t.row("Grid Manager:", "https://"+statedir.Dialable(addresses.Admin)+"/")
	t.row("Tenant Manager:", "https://"+statedir.Dialable(addresses.Admin)+"/?account="+demo.TenantName)
	t.row("User:", access.RootName)
	if chosen == "" {
		t.row("Password:", "the one that the grid has; 'sgd admin password root' sets another")
	} else {
		t.row("Password:", chosen+" (until you change it)")
	}
	// Before version 2.13 the AWS CLI ignores the variable, and would go to Amazon.
	t.paragraph(fmt.Sprintf(`Try these in another terminal:

  . %s
  aws --endpoint-url "$AWS_ENDPOINT_URL" s3 mb s3://hello
  %s status`, demo.ShellQuote(dir.Env()), demo.ShellQuote(a.program())))
	t.row()
	return t.writeTo(a.Stdout)
}

// program is how to run this sgd from any directory.
func (a *app) program() string {
	if filepath.Base(a.Program) == a.Program || a.Program == "" {
		return "sgd"
	}
	if path, err := filepath.Abs(a.Program); err == nil {
		return path
	}
	return a.Program
}
