package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/object"
)

func (a *app) tenantCrossGridCommand() *cobra.Command {
	return parentCommand("cross-grid", "Replicate a tenant's buckets to other grids",
		a.crossGridEnableCommand(),
		adminCommand(a, &cobra.Command{Use: "list TENANT BUCKET", Short: "Show where a bucket goes, and what waits"},
			describeLinks, func(ctx context.Context, node *admin.Client, args []string) ([]admin.Link, error) {
				return node.Links(ctx, args[0], args[1])
			}),
		adminCommand(a, &cobra.Command{Use: "test TENANT BUCKET CONNECTION", Short: "Check that the other grid takes it"},
			describePassed, func(ctx context.Context, node *admin.Client, args []string) (passed, error) {
				return passed{"The other grid takes the bucket's versions."}, node.TestLink(ctx, args[0], args[1], args[2])
			}),
		a.crossGridResendCommand(),
		adminCommand(a, &cobra.Command{Use: "disable TENANT BUCKET CONNECTION", Short: "Stop, and drop what waits"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"replication to", args[2]}, node.RemoveLink(ctx, args[0], args[1], args[2])
			}),
	)
}

func (a *app) crossGridEnableCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "enable TENANT BUCKET CONNECTION",
		Short:   "Send a bucket's new versions to the other grid",
		Long:    "Both buckets need versioning. 'sgd tenant cross-grid resend' sends what the bucket holds already.",
		Example: "  sgd tenant cross-grid enable acme photos west --to photos-copy",
	}
	to := cmd.Flags().String("to", "", "the `bucket` on the other grid, unless it has the same name")
	markers := cmd.Flags().Bool("delete-markers", true, "send the delete markers that clients make")
	return adminCommand(a, cmd, describeLinks,
		func(ctx context.Context, node *admin.Client, args []string) ([]admin.Link, error) {
			settings := admin.LinkSettings{Bucket: cmp.Or(*to, args[1]), DeleteMarkers: *markers}
			return node.SetLink(ctx, args[0], args[1], args[2], settings)
		})
}

func (a *app) crossGridResendCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resend TENANT BUCKET CONNECTION",
		Short: "Queue the versions that were written before replication was enabled",
		Long:  "It can be interrupted and run again. The other grid never stores a version twice.",
	}
	all := cmd.Flags().Bool("all", false, "queue every version, replicas too, for a grid that has lost them")
	describe := func(t *table, total admin.Resent) {
		t.row(fmt.Sprintf("Queued %d versions.", total.Queued))
		if total.Unreadable > 0 {
			t.row(fmt.Sprintf("%d are under a customer's key (SSE-C), and cannot be sent.", total.Unreadable))
		}
	}
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, args []string) (total admin.Resent, err error) {
			for {
				page, err := node.Resend(ctx, args[0], args[1], args[2], admin.ResendRequest{All: *all, After: total.Next})
				total.Queued, total.Unreadable = total.Queued+page.Queued, total.Unreadable+page.Unreadable
				total.Next = page.Next
				if err != nil || page.Next == (object.Cursor{}) {
					return total, err
				}
			}
		})
}

func describeLinks(t *table, links []admin.Link) {
	t.row("CONNECTION", "BUCKET", "DELETE MARKERS", "WAITING", "LAST ERROR")
	for _, l := range links {
		t.row(l.Connection, l.Bucket, onOff(l.DeleteMarkers), strconv.FormatInt(l.Backlog, 10), cmp.Or(l.LastError, "-"))
	}
}
