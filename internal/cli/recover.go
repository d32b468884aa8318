package cli

import (
	"log/slog"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/atomicfile"
	"sgd/internal/config"
	"sgd/internal/node"
)

type recovered struct {
	node.Recovered
	configured
}

func (a *app) recoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover [DRIVE...]",
		Short: "Make a lost state directory anew from the drives and the recovery file",
		Long: `Uses the named drives, or else those of the configuration. If the configuration file does not exist,
it is written; with only --state-dir, as sgd.yaml in that directory. A lost CA and admin token are
replaced by new ones. Buckets, objects, tenants and access keys stay as they were.`,
		Example: `  sgd recover --config /etc/sgd/sgd.yaml --recovery-file sgd-recovery.txt
  sgd recover --state-dir /var/lib/sgd --recovery-file sgd-recovery.txt /dev/disk/by-id/ata-*`,
		Args: cobra.ArbitraryArgs,
	}
	described := offerNodeFlags(cmd)
	recoveryFile := cmd.Flags().String("recovery-file", "", "the `file` that 'sgd init' wrote the master key to")
	requireFlag(cmd, "recovery-file")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := a.configPath()
		if a.namedConfig() == "" && cmd.Flags().Changed("state-dir") {
			path, err = filepath.Join(described.stateDir, "sgd.yaml"), nil
		}
		if err != nil {
			return err
		}
		plan, err := described.plan(path, args)
		if err != nil {
			return err
		}
		result := recovered{configured: plan.result()}
		defer a.governMemory(cmd.Context(), plan.settings)()
		err = plan.carryOut(func() (err error) {
			result.Recovered, err = node.Recover(cmd.Context(), plan.settings, *recoveryFile, a.nodeEnv(slog.LevelError))
			return err
		})
		if err == nil {
			err = described.keepPlace(plan, result.Former)
		}
		if err != nil {
			return err
		}
		return printResult(a, result, describeRecovered)
	}
	return a.offerJSON(cmd)
}

// keepPlace gives a new configuration the node's former name and site, unless flags say otherwise. With the defaults
// the node would move to another site at its next start, and the grid would count on a spread that is not there.
func (f *nodeFlags) keepPlace(plan nodePlan, former config.Node) error {
	if plan.text == nil || former == (config.Node{}) {
		return nil
	}
	settings := *plan.settings
	settings.Node = former
	f.setAddresses(&settings)
	text, err := config.Render(&settings)
	if err != nil {
		return err
	}
	return atomicfile.Write(plan.path, text, configMode)
}

func describeRecovered(t *table, r recovered) {
	t.row("Recovered the node. " + survival(r.CanLose))
	describeStopped(t, r.Summary, r.configured)
	if slices.ContainsFunc(r.Drives, func(d admin.Drive) bool { return d.State == admin.DriveMissing }) {
		t.paragraph("Drives are missing. If they are attached, add them to the configuration before you start.")
	}
	if r.NewCA {
		t.paragraph("Made a new CA. Give HTTPS clients its certificate: " + harmless(r.CACertificate))
	}
	if r.NewAdminToken {
		t.paragraph("Made a new admin token. The old one no longer works.")
	}
	if r.SetAside != "" {
		t.paragraph("The master key file that could not be used is now " + harmless(r.SetAside))
	}
	describeStart(t, r.Config)
}
