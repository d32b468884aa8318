package cli

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/alerting"
)

type testedWebhook struct {
	Name string `json:"delivered"`
}

func (a *app) webhookCommand() *cobra.Command {
	create := &cobra.Command{
		Use: "create NAME", Short: "Add a webhook, which is then told of every alert that holds",
		Example: "  sgd alert webhook create pager --url https://pager.example.com/sgd --secret-file pager.secret",
	}
	set := &cobra.Command{Use: "set NAME", Short: "Change a webhook"}
	readNew, readUpdate := a.offerWebhookFlags(create), a.offerWebhookFlags(set)
	requireFlag(create, "url")
	set.MarkFlagsOneRequired("url", "secret-file", "min-severity", "ca-file")
	return parentCommand("webhook", "Manage the addresses that are told of alerts",
		adminCommand(a, create, describeWebhook,
			func(ctx context.Context, node *admin.Client, args []string) (admin.Webhook, error) {
				settings, err := readNew()
				if err != nil {
					return admin.Webhook{}, err
				}
				return node.CreateWebhook(ctx, admin.NewWebhook{Name: args[0], WebhookUpdate: settings})
			}),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the webhooks, and how their messages fare"},
			describeWebhooks, func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Webhook, error) {
				return node.Webhooks(ctx)
			}),
		adminCommand(a, set, describeWebhook,
			func(ctx context.Context, node *admin.Client, args []string) (admin.Webhook, error) {
				update, err := readUpdate()
				if err != nil {
					return admin.Webhook{}, err
				}
				return node.UpdateWebhook(ctx, args[0], update)
			}),
		adminCommand(a, &cobra.Command{Use: "test NAME", Short: "Send a test message from this node"},
			func(t *table, tested testedWebhook) {
				t.row("The webhook " + tested.Name + " has accepted the message.")
			},
			func(ctx context.Context, node *admin.Client, args []string) (testedWebhook, error) {
				return testedWebhook{args[0]}, node.TestWebhook(ctx, args[0])
			}),
		adminCommand(a, &cobra.Command{Use: "delete NAME", Short: "Delete a webhook"}, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"webhook", args[0]}, node.DeleteWebhook(ctx, args[0])
			}),
	)
}

// offerWebhookFlags adds the flags that create and set share, and returns what reads them.
func (a *app) offerWebhookFlags(cmd *cobra.Command) func() (alerting.WebhookUpdate, error) {
	flags := cmd.Flags()
	url := flags.String("url", "", "the `URL` that messages are posted to")
	severity := flags.String("min-severity", "", "leave out alerts below this `severity`: minor, major or critical")
	flags.String("secret-file", "", "a `file` with the secret that signs the messages; empty for none")
	flags.String("ca-file", "", "a PEM `file` with the receiver's CA; empty for the system's")
	return func() (alerting.WebhookUpdate, error) {
		secret, secretErr := fileFlag(cmd, "secret-file", a.readSecret)
		ca, caErr := fileFlag(cmd, "ca-file", a.readAuthorities)
		return alerting.WebhookUpdate{
			URL: ifSet(cmd, "url", *url), MinSeverity: ifSet(cmd, "min-severity", alert.Severity(*severity)),
			Secret: secret, CACertificate: ca,
		}, cmp.Or(secretErr, caErr)
	}
}

func describeWebhook(t *table, w admin.Webhook) {
	t.row("Name:", w.Name)
	t.row("URL:", w.URL)
	t.row("Least severity:", string(w.MinSeverity))
	t.row("Signing:", onOff(w.Signed))
}

func describeWebhooks(t *table, all []admin.Webhook) {
	t.row("NAME", "URL", "SEVERITY", "SIGNING", "PENDING", "LAST DELIVERED", "LAST ERROR")
	for _, w := range all {
		delivered := "never"
		if !w.LastDelivered.IsZero() {
			delivered = timeCell(w.LastDelivered)
		}
		t.row(w.Name, w.URL, string(w.MinSeverity), onOff(w.Signed), strconv.Itoa(w.Pending), delivered,
			cmp.Or(w.LastError, "-"))
	}
}
