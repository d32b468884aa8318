package cli

import (
	"cmp"
	"log/slog"

	"github.com/spf13/cobra"

	"sgd/internal/appliance"
	"sgd/internal/node"
)

func (a *app) applianceCommand() *cobra.Command {
	return parentCommand("appliance", "Work with the node image",
		a.applianceCheckCommand(), a.applianceStatusCommand(),
		&cobra.Command{
			Use: "run", Short: "Keep the state volumes and start the node; the image does this at every boot",
			Args: argsFromUse,
			RunE: func(cmd *cobra.Command, _ []string) error {
				return appliance.Run(cmd.Context(), a.nodeEnv(slog.LevelInfo))
			},
		})
}

// host is nil except on the node image.
func host(env node.Env) node.Host {
	if !appliance.OnImage() {
		return nil
	}
	return appliance.New(appliance.System(env)).Host()
}

type checkedPlan struct {
	Name string `json:"name"`
}

func (a *app) applianceCheckCommand() *cobra.Command {
	return a.offerJSON(&cobra.Command{
		Use: "check FILE", Short: "Check the file of an unattended set-up, on any machine", Args: argsFromUse,
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := a.readText(args[0])
			if err != nil {
				return err
			}
			plan, err := appliance.ParsePlan(inputName(args[0]), []byte(text))
			if err != nil {
				return err
			}
			return printResult(a, checkedPlan{plan.Name}, func(t *table, p checkedPlan) {
				t.row("The plan for " + p.Name + " has no mistakes. Its drives and ports are checked on the machine.")
			})
		},
	})
}

func (a *app) applianceStatusCommand() *cobra.Command {
	return a.offerJSON(&cobra.Command{
		Use: "status", Short: "Show this machine's state volumes", Args: argsFromUse,
		RunE: func(*cobra.Command, []string) error {
			if !appliance.OnImage() {
				return appliance.ErrNotImage
			}
			status, err := appliance.New(appliance.System(a.nodeEnv(slog.LevelError))).Status()
			if err != nil {
				return err
			}
			return printResult(a, status, describeAppliance)
		},
	})
}

func describeAppliance(t *table, status appliance.Status) {
	t.row(status.Message)
	if len(status.Volumes) > 0 {
		t.row()
		t.row("DRIVE", "SERIAL", "GRADE", "SIZE", "ROLE")
	}
	for _, v := range status.Volumes {
		t.row(v.Device, cmp.Or(v.Serial, "-"), v.Grade.String(), v.Size.String(), string(v.Role))
	}
	for _, text := range append(status.Problems, status.Notices...) {
		t.paragraph(text)
	}
}
