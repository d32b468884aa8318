package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"sgd/disk"
	"sgd/internal/admin"
)

func (a *app) driveCommand() *cobra.Command {
	cmd := parentCommand("drive", "Manage the node's drives",
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the drives"}, describeDrives,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Drive, error) {
				status, err := node.Status(ctx)
				return status.Drives, err
			}),
		a.driveAddCommand(), a.driveDrainCommand(), a.driveFailCommand(), a.driveReplaceCommand(), a.driveScrubCommand(),
		a.driveCandidatesCommand(), a.driveLocateCommand(), a.driveScanCommand(),
	)
	cmd.Long = `A DRIVE is named by its ID, its serial, its path or its file name. Commands that start long work
wait for it unless you give --no-wait. Interrupting the wait does not stop the work.`
	return a.offerJSON(cmd)
}

func (a *app) driveAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add PATH", Short: "Format a drive, add it to the node, and even out the drives",
		Example: "  sgd drive add /dev/disk/by-id/ata-NEW",
	}
	newDrive := offerNewDrive(cmd, "the configuration's, or else detected")
	return a.jobCommand(cmd, func(ctx context.Context, node *admin.Client, args []string) (job, error) {
		drive, err := newDrive(args[0])
		if err != nil {
			return job{}, err
		}
		change, err := node.AddDrive(ctx, drive)
		return rebalanceJob(change), err
	})
}

func (a *app) driveReplaceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "replace DRIVE PATH", Short: "Add a drive, and drain one that it replaces",
		Long:    "The old drive may be missing, and the new one may have its path.",
		Example: "  sgd drive replace 3f9a1c07 /dev/disk/by-id/ata-NEW",
	}
	newDrive := offerNewDrive(cmd, "the configuration's, or else the old drive's")
	return a.jobCommand(cmd, func(ctx context.Context, node *admin.Client, args []string) (job, error) {
		drive, err := newDrive(args[1])
		if err != nil {
			return job{}, err
		}
		change, err := node.ReplaceDrive(ctx, driveName(args[0]), drive)
		if err != nil {
			return job{}, err
		}
		return drainJob(change), nil
	})
}

func (a *app) driveDrainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "drain DRIVE", Short: "Move a drive's data to the others, and remove it from the node",
		Long:    "The data keeps its redundancy throughout. For a missing or failed drive, it is rebuilt at once.",
		Example: "  sgd drive drain sdc\n  sgd drive drain sdc --cancel",
	}
	cancel := cmd.Flags().Bool("cancel", false, "call off the drain, and keep the drive")
	return a.jobCommand(cmd, func(ctx context.Context, node *admin.Client, args []string) (job, error) {
		request, follow := node.DrainDrive, drainJob
		if *cancel {
			request, follow = node.KeepDrive, keepJob
		}
		change, err := request(ctx, driveName(args[0]))
		if err != nil {
			return job{}, err
		}
		return follow(change), nil
	})
}

func (a *app) driveFailCommand() *cobra.Command {
	return a.jobCommand(&cobra.Command{
		Use: "fail DRIVE", Short: "Give a drive up, and rebuild its data on the others",
		Long: `The drive is never written again, and redundancy is reduced until the rebuild ends. For a drive
that still works, 'sgd drive drain' is safer.`,
	}, func(ctx context.Context, node *admin.Client, args []string) (job, error) {
		change, err := node.FailDrive(ctx, driveName(args[0]))
		if err != nil {
			return job{}, err
		}
		return rebuildJob(change), nil
	})
}

func (a *app) driveScrubCommand() *cobra.Command {
	return a.jobCommand(&cobra.Command{
		Use: "scrub", Short: "Verify everything on the drives now, and mend what is damaged",
		Long: "Exits with 1 if the node has problems afterwards. A routine scrub runs by itself every 14 days.",
	}, func(ctx context.Context, node *admin.Client, _ []string) (job, error) {
		before, err := node.Status(ctx)
		if err != nil {
			return job{}, err
		}
		return scrubJob(before), node.Scrub(ctx)
	})
}

// offerNewDrive adds the flags for a drive that is to be formatted. The result describes the one at a path.
func offerNewDrive(cmd *cobra.Command, usualGrade string) func(path string) (admin.NewDrive, error) {
	var drive admin.NewDrive
	cmd.Flags().BoolVar(&drive.Wipe, "wipe", false, "destroy whatever the new drive holds")
	cmd.Flags().Func("grade", "the new drive's `kind`: flash or hdd (default "+usualGrade+")", func(text string) error {
		if drive.Grade.UnmarshalText([]byte(text)) != nil || drive.Grade == disk.AnyGrade {
			return fmt.Errorf("use %v or %v", disk.Flash, disk.HDD)
		}
		return nil
	})
	return func(path string) (_ admin.NewDrive, err error) {
		drive.Path, err = absolute(path)
		return drive, err
	}
}

// driveName makes a relative path absolute, since the node has another working directory.
func driveName(name string) string {
	if path, err := filepath.Abs(name); err == nil && strings.ContainsRune(name, filepath.Separator) {
		return path
	}
	return name
}
