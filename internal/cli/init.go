package cli

import (
	"cmp"
	"fmt"
	"log/slog"
	"path/filepath"

	"github.com/spf13/cobra"

	"sgd/internal/node"
	"sgd/internal/node/demo"
)

type initialised struct {
	node.Summary
	configured
	RecoveryFile string `json:"recoveryFile"`
	gateway      bool
}

func (a *app) initCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init [DRIVE...]",
		Short: "Format drives as a new node",
		Long: `Formats the named drives, or else those of the configuration. If the configuration file does not
exist, it is written from the drives, the addresses and the state directory given here. A drive
that holds anything is refused unless you give --wipe. With --join the node becomes part of
an existing grid, and needs --grid: the address at which the others reach it.

The recovery file holds the master key. Keep it on another machine.`,
		Example: `  sgd init --config /etc/sgd/sgd.yaml /dev/disk/by-id/nvme-A /dev/disk/by-id/ata-B /dev/disk/by-id/ata-C
  sgd init --config sgd.yaml --state-dir state --flash 'drives/ssd*' --hdd 'drives/disk*'
  sgd init --grid 192.0.2.11:18500 --site east --join TOKEN /dev/disk/by-id/ata-*`,
		Args: cobra.ArbitraryArgs,
	}
	var options node.InitOptions
	described, flags := offerNodeFlags(cmd), cmd.Flags()
	flags.StringArrayVar(&described.flash, "flash", nil, "a drive's `path`, or a quoted pattern, to format as flash")
	flags.StringArrayVar(&described.hdd, "hdd", nil, "a drive's `path`, or a quoted pattern, to format as spinning")
	flags.BoolVar(&options.Wipe, "wipe", false, "destroy whatever the drives hold")
	flags.StringVar(&options.RecoveryFile, "recovery-file", "",
		"write the master key to this `file` (default "+node.RecoveryFileName+" beside the configuration)")
	readJoin := a.offerJoin(cmd, &options)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := readJoin(); err != nil {
			return err
		}
		described.gateway = options.Gateway
		path, err := a.configPath()
		if err != nil {
			return err
		}
		plan, err := described.plan(path, args)
		if err != nil {
			return err
		}
		options.RecoveryFile = cmp.Or(options.RecoveryFile, filepath.Join(filepath.Dir(path), node.RecoveryFileName))
		result := initialised{configured: plan.result(), RecoveryFile: options.RecoveryFile, gateway: options.Gateway}
		err = plan.carryOut(func() (err error) {
			result.Summary, err = node.Init(cmd.Context(), plan.settings, options, a.nodeEnv(slog.LevelError))
			return err
		})
		if err != nil {
			return err
		}
		return printResult(a, result, describeInitialised)
	}
	return a.offerJSON(cmd)
}

func describeInitialised(t *table, r initialised) {
	switch {
	case r.gateway:
		t.row(fmt.Sprintf("Joined the grid as a gateway, which holds no data. The grid now has %d nodes.", r.Nodes))
	case r.Nodes > 1:
		t.row(fmt.Sprintf("Joined the grid, which now has %d nodes. Data spreads to this one once it runs.", r.Nodes))
	default:
		t.row(fmt.Sprintf("Made a node of %s. %s", counted(int64(len(r.Drives)), "drive"), survival(r.CanLose)))
	}
	describeStopped(t, r.Summary, r.configured)
	t.paragraph("The master key is in " + harmless(r.RecoveryFile) + `.
Keep that file elsewhere, off this machine, and keep it secret. Without it, losing the state
directory loses the node's access keys and every encrypted object.`)
	describeStart(t, r.Config)
	if r.Nodes <= 1 {
		t.row("Then 'sgd admin password root' lets you sign in to the Grid Manager.")
	}
}

func describeStart(t *table, configPath string) {
	t.row()
	command := "sgd serve --config " + demo.ShellQuote(configPath)
	if configPath == ServiceConfig {
		command = startService
	}
	t.row("Start the node with: " + command)
}
