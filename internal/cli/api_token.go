package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/tenant"
)

const tokenHelp = "A script sends a token to the admin API as 'Authorization: Bearer TOKEN'."

func (a *app) gridAPITokenCommand() *cobra.Command {
	var settings admin.GridTokenSettings
	add := &cobra.Command{
		Use: "add NAME", Short: "Make a token, and print it once",
		Example: "  sgd admin token add prometheus --role read-only --expires 365d",
	}
	addRoleFlag(add, &settings.Role)
	requireFlag(add, "role")
	a.addTokenExpiryFlag(add, &settings.Expires)
	cmd := parentCommand("token", "Manage the grid's API tokens",
		adminCommand(a, add, describeNewAPIToken,
			func(ctx context.Context, node *admin.Client, args []string) (admin.NewAPIToken, error) {
				settings.Name = args[0]
				return node.CreateGridAPIToken(ctx, settings)
			}),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the tokens"}, describeAPITokens,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.APIToken, error) {
				return node.GridAPITokens(ctx)
			}),
		adminCommand(a, &cobra.Command{Use: "delete NAME", Short: "Revoke a token"}, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"token", args[0]}, node.RevokeGridAPIToken(ctx, args[0])
			}),
	)
	cmd.Long = tokenHelp
	return cmd
}

func (a *app) tenantAPITokenCommand() *cobra.Command {
	var settings admin.TenantTokenSettings
	add := &cobra.Command{
		Use: "add TENANT NAME", Short: "Make a token that acts as the tenant's root, and print it once",
		Example: "  sgd tenant token add backups provisioning --allow manageBuckets",
	}
	addRightsFlags(add, &settings.Rights)
	a.addTokenExpiryFlag(add, &settings.Expires)
	cmd := parentCommand("token", "Manage a tenant's API tokens",
		adminCommand(a, add, describeNewAPIToken,
			func(ctx context.Context, node *admin.Client, args []string) (admin.NewAPIToken, error) {
				settings.Name = args[1]
				return node.CreateTenantAPIToken(ctx, args[0], settings)
			}),
		adminCommand(a, &cobra.Command{Use: "list TENANT", Short: "List the tokens"}, describeAPITokens,
			func(ctx context.Context, node *admin.Client, args []string) ([]admin.APIToken, error) {
				return node.TenantAPITokens(ctx, args[0])
			}),
		adminCommand(a, &cobra.Command{Use: "delete TENANT NAME", Short: "Revoke a token"}, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"token", args[1]}, node.RevokeTenantAPIToken(ctx, args[0], args[1])
			}),
	)
	cmd.Long = tokenHelp
	return cmd
}

func (a *app) addTokenExpiryFlag(cmd *cobra.Command, expires *time.Time) {
	cmd.Flags().Func("expires", "`when` it stops working: hours or days from now (12h, 365d), a date or a time "+
		"(default 90d)", func(text string) (err error) {
		if *expires, err = parseExpiry(text, a.Now()); err == nil && expires.IsZero() {
			return errors.New("a token lasts for at most two years")
		}
		return err
	})
}

func describeAPITokens(t *table, tokens []admin.APIToken) {
	t.row("NAME", "RIGHTS", "OWNER", "EXPIRES", "STATE")
	for _, token := range tokens {
		rights, state := string(token.Role), "active"
		if rights == "" {
			rights = rightsCell(tenant.Rights{Permissions: token.Permissions, ReadOnly: token.ReadOnly})
		}
		if !token.Active {
			state = "inactive"
		}
		t.row(token.Name, rights, token.Owner, timeCell(token.Expires), state)
	}
}

func describeNewAPIToken(t *table, created admin.NewAPIToken) {
	t.row("Name:", created.Name)
	t.row("Expires:", timeCell(created.Expires))
	t.row("Token:", created.Token)
	t.paragraph("Keep the token now: it cannot be shown again.")
}
