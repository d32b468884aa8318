package cli

import (
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/appliance"
	"sgd/internal/console"
	"sgd/internal/console/handover"
	"sgd/internal/console/service"
	"sgd/internal/console/tui"
	"sgd/internal/support"
)

const consolePollEvery = 2 * time.Second

func (a *app) consoleCommand() *cobra.Command {
	return &cobra.Command{
		Use: "console", Short: "Show the full-screen console for a technician", Args: argsFromUse,
		Long: `It shows health, drives, alerts, the network and the grid, and guides through changes, also while the
node is down. Changes need the password that 'sgd password' sets. It needs a terminal of 80 by 24, and
honours NO_COLOR.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, err := a.consoleOptions()
			if err != nil {
				return err
			}
			return console.Run(cmd.Context(), options)
		},
	}
}

func (a *app) consoleOptions() (console.Options, error) {
	in, _ := a.Stdin.(*os.File)
	out, _ := a.Stdout.(*os.File)
	options := console.Options{
		Terminal: tui.Terminal{In: in, Out: out, Type: a.Getenv("TERM"), NoColour: a.Getenv("NO_COLOR") != ""},
		Now:      a.Now, Random: rand.Reader, PollEvery: consolePollEvery,
		Config: a.loadConfig, Connect: func() (console.Node, error) { return a.adminClient() },
		Bundle: func(ctx context.Context, w io.Writer) (support.Manifest, error) {
			return support.Write(ctx, w, a.supportSources())
		},
		Hardware: a.machine(), Links: console.KernelLinks{Now: a.Now, StartGuard: a.startGuard},
	}
	unit := service.Unit{Name: "sgd.service", Run: service.Execute}
	if appliance.OnImage() {
		a.configFlag = appliance.ConfigFile
		options.Appliance = appliance.New(appliance.System(a.nodeEnv(slog.LevelInfo)))
		options.Service, options.Power, options.Sticks = unit, unit, handover.USB{Sys: "/sys", Dev: "/dev"}.Sticks
		return options, nil
	}
	path, err := a.configPath()
	if err != nil {
		return options, err
	}
	// The unit is not this node's if it is, say, a demo beside an installed one.
	if absolute, _ := filepath.Abs(path); absolute == ServiceConfig {
		options.Service = unit
	}
	_, err = os.Stat(path)
	return options, err
}
