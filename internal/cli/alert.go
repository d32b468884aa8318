package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/alerting"
)

func (a *app) alertCommand() *cobra.Command {
	return a.offerJSON(parentCommand("alert", "See the alerts of all nodes, silence them, and send them to webhooks",
		a.alertListCommand(), a.webhookCommand(),
		parentCommand("silence", "Keep some alerts from the webhooks for a time",
			a.silenceCreateCommand(),
			adminCommand(a, &cobra.Command{Use: "list", Short: "List the silences that are in force"}, describeSilences,
				func(ctx context.Context, node *admin.Client, _ []string) ([]alerting.Silence, error) {
					return node.Silences(ctx)
				}),
			adminCommand(a, &cobra.Command{Use: "delete ID", Short: "End a silence"}, describeDeleted,
				func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
					return deleted{"silence", args[0]}, node.DeleteSilence(ctx, args[0])
				}),
		),
	))
}

func (a *app) alertListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the alerts of all nodes, the most urgent first"}
	resolved := cmd.Flags().Bool("resolved", false, "list those that have lately ended instead; --json has both")
	describe := func(t *table, list alerting.List) {
		if *resolved {
			describeResolved(t, list.Resolved)
		} else {
			describeActive(t, list.Active)
		}
		for _, node := range list.Unanswered {
			t.paragraph(fmt.Sprintf("The alerts of node %s are as it last reported them: %s.", node.Name, node.Error))
		}
	}
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, _ []string) (alerting.List, error) {
			return node.Alerts(ctx)
		})
}

func describeActive(t *table, active []alerting.Entry) {
	if len(active) == 0 {
		t.row("There are no alerts.")
	}
	for i, e := range active {
		if i > 0 {
			t.row()
		}
		where, silenced := "the grid, as "+e.ReportedBy+" sees it,", ""
		if e.Node != "" {
			where = "node " + e.Node
		}
		if e.Silenced {
			silenced = ", silenced"
		}
		t.row(fmt.Sprintf("%s (%s%s) on %s since %s", e.Code, e.Severity, silenced, where, timeCell(e.Since)))
		t.row("  " + e.Message)
		t.row("  " + e.Action)
	}
}

func describeResolved(t *table, resolved []alerting.Entry) {
	t.row("RESOLVED", "LASTED", "SEVERITY", "CODE", "NODE", "MESSAGE")
	for _, e := range resolved {
		t.row(timeCell(e.Resolved), e.Resolved.Sub(e.Since).String(), string(e.Severity), string(e.Code),
			cmp.Or(e.Node, "-"), e.Message)
	}
}

func (a *app) silenceCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "create", Short: "Silence the alerts that match all that you name",
		Example: `  sgd alert silence create --node n3 --for 4h --comment "new backplane"
  sgd alert silence create --code SpaceLow --subject flash --for 7d`,
	}
	var asked admin.NewSilence
	flags := cmd.Flags()
	code := flags.String("code", "", "an alert's `code`, such as DriveFailed")
	flags.StringVar(&asked.Node, "node", "", "a `node`: its own alerts, and the grid's about it")
	flags.StringVar(&asked.Subject, "subject", "", "an alert's `subject`, such as a drive's whole ID")
	flags.StringVar(&asked.Comment, "comment", "", "a `text` that says why")
	flags.Func("for", "for this `duration`: 90m, 12h, 7d", func(text string) (err error) {
		asked.Duration.Duration, err = parseLength(text)
		return err
	})
	requireFlag(cmd, "for")
	cmd.MarkFlagsOneRequired("code", "node")
	return adminCommand(a, cmd, func(t *table, s alerting.Silence) { describeSilences(t, []alerting.Silence{s}) },
		func(ctx context.Context, node *admin.Client, _ []string) (alerting.Silence, error) {
			asked.Code = alert.Code(*code)
			return node.CreateSilence(ctx, asked)
		})
}

func describeSilences(t *table, silences []alerting.Silence) {
	t.row("ID", "CODE", "NODE", "SUBJECT", "UNTIL", "COMMENT")
	for _, s := range silences {
		t.row(s.ID, cmp.Or(string(s.Code), "any"), cmp.Or(s.Node, "any"), cmp.Or(s.Subject, "any"), timeCell(s.Until),
			s.Comment)
	}
}
