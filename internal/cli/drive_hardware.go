package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/drivebook"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

// machineVariable names a directory that holds the machine's sys, dev and proc, as in a container.
const machineVariable = "SGD_MACHINE_ROOT"

func (a *app) machine() hardware.Root {
	return cmp.Or(hardware.Root(a.Getenv(machineVariable)), a.Machine)
}

// isDown reports whether a call failed for want of a node to answer it.
func isDown(err error) bool {
	return errors.Is(err, statedir.ErrNotRunning) || errors.Is(err, admin.ErrNoAnswer)
}

func (a *app) driveScanCommand() *cobra.Command {
	return &cobra.Command{
		Use: "scan", Short: "List all of this machine's drives, with their slots, health and contents", Args: argsFromUse,
		Long: "It needs root, and no node. It changes nothing, but wakes the drives that are not mounted.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			found, err := drivebook.Open(drivebook.Config{Machine: a.machine(), Now: a.Now}).Scan(cmd.Context())
			if err != nil {
				return err
			}
			return printResult(a, found, describeFound)
		},
	}
}

func (a *app) driveCandidatesCommand() *cobra.Command {
	return adminCommand(a, &cobra.Command{
		Use: "candidates", Short: "List the drives that could be added, and what they hold",
	}, describeFound, func(ctx context.Context, node *admin.Client, _ []string) ([]drivebook.Found, error) {
		return node.DriveCandidates(ctx)
	})
}

func (a *app) driveLocateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "locate DRIVE", Short: "Switch on the light of a drive's slot", Args: argsFromUse,
		Long: `The drive may be missing, or not the node's, and may be named by its serial. This also works while
the node is stopped, and with no configuration.`,
	}
	off := cmd.Flags().Bool("off", false, "switch the light off")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		located, err := a.locate(cmd.Context(), driveName(args[0]), !*off)
		if err != nil {
			return err
		}
		return printResult(a, located, describeLocated)
	}
	return cmd
}

func (a *app) locate(ctx context.Context, name string, on bool) (located drivebook.Located, err error) {
	book := drivebook.Config{Machine: a.machine(), Now: a.Now}
	if _, err := a.loadConfig(); err == nil || a.namedConfig() != "" {
		node, err := a.adminClient()
		if err == nil {
			located, err = node.LocateDrive(ctx, name, on)
		}
		if !isDown(err) {
			return located, err
		}
		if book.Dir, err = a.stateDir(); err != nil {
			return located, err
		}
	}
	return drivebook.Open(book).Locate(ctx, name, on)
}

func (a *app) stateDir() (statedir.Dir, error) {
	settings, err := a.loadConfig()
	if err != nil {
		return "", err
	}
	return statedir.Dir(settings.StateDir), nil
}

func describeLocated(t *table, l drivebook.Located) {
	t.row(fmt.Sprintf("The light of %s is %s, for %s.", l.Slot, onOff(l.On),
		cmp.Or(strings.TrimSpace(l.Model+" "+l.Serial), l.Path)))
	if l.Occupant != "" {
		t.row(fmt.Sprintf("That drive is gone: the slot now holds %s.", l.Occupant))
	}
}

func describeFound(t *table, drives []drivebook.Found) {
	if len(drives) == 0 {
		t.row("There are no such drives.")
		return
	}
	t.row("SLOT", "SERIAL", "MODEL", "GRADE", "SIZE", "HEALTH", "PATH", "HOLDS")
	for _, d := range drives {
		holds := cmp.Or(d.Holds, d.Fault, "nothing")
		if d.Use != "" {
			holds = strings.TrimSpace(d.Holds + " (" + d.Use + ")")
		}
		t.row(orDash(d.Slot.Name), orDash(d.Serial), orDash(d.Model), d.Grade.String(), units.Size(d.Size).Rounded(),
			healthCell(&d.Health), d.Path, holds)
	}
}

func orDash(cell string) string { return cmp.Or(cell, "-") }

func healthCell(h *hardware.Health) string {
	if h == nil {
		return "-"
	}
	parts := []string{string(h.Verdict)}
	if h.Celsius != nil {
		parts = append(parts, fmt.Sprintf("%d C", *h.Celsius))
	}
	if h.WearPercent != nil {
		parts = append(parts, fmt.Sprintf("%d%% worn", *h.WearPercent))
	}
	if h.MediaErrors != nil && *h.MediaErrors > 0 {
		parts = append(parts, counted(int64(*h.MediaErrors), "error"))
	}
	return strings.Join(parts, ", ")
}
