package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/tenant"
)

func (a *app) gridConnectionCommand() *cobra.Command {
	return parentCommand("connection", "Manage the trust between this grid and others, for cross-grid replication",
		a.connectionInviteCommand(), a.connectionAcceptCommand(),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the connections"}, describeConnections,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Connection, error) {
				return node.Connections(ctx)
			}),
		adminCommand(a, &cobra.Command{Use: "test NAME", Short: "Check that each grid reaches the other"}, describePassed,
			func(ctx context.Context, node *admin.Client, args []string) (passed, error) {
				return passed{"Each grid reaches the other."}, node.TestConnection(ctx, args[0])
			}),
		a.connectionAllowCommand(),
		adminCommand(a, &cobra.Command{Use: "disallow NAME TENANT", Short: "Stop a tenant's replication in both directions"},
			describeConnection, func(ctx context.Context, node *admin.Client, args []string) (admin.Connection, error) {
				return node.DisallowTenant(ctx, args[0], args[1])
			}),
		adminCommand(a, &cobra.Command{Use: "delete NAME", Short: "Delete a connection that no tenant may use"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"connection", args[0]}, node.DeleteConnection(ctx, args[0])
			}),
	)
}

// passed is the result of a test that found nothing wrong.
type passed struct {
	Result string `json:"result"`
}

func describePassed(t *table, p passed) { t.row(p.Result) }

// offerOwnAddress adds the flags that say how the other grid reaches this one, and returns what reads them.
func (a *app) offerOwnAddress(cmd *cobra.Command) func(name string) (admin.ConnectionSettings, error) {
	url := cmd.Flags().String("own-url", "", "the HTTPS `URL` at which the other grid reaches this one's S3 API")
	cmd.Flags().String("own-ca-file", "", "a PEM `file` with that URL's CA, unless it is the grid's")
	requireFlag(cmd, "own-url")
	return func(name string) (admin.ConnectionSettings, error) {
		authority, err := fileFlag(cmd, "own-ca-file", a.readAuthorities)
		return admin.ConnectionSettings{Name: name, OwnURL: *url, OwnCACertificate: orEmpty(authority)}, err
	}
}

func (a *app) connectionInviteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "invite NAME",
		Short: "Print an invitation for another grid",
		Long: "NAME is what this grid calls the other. The invitation is a secret, and works once, within a day.\n" +
			"For a connection that exists, accepting it renews the secret, the URLs and the CAs.",
		Example: "  sgd grid connection invite west --own-url https://s3.east.example.com:18082",
	}
	read := a.offerOwnAddress(cmd)
	return adminCommand(a, cmd, func(t *table, i admin.Invitation) { t.row(i.Invitation) },
		func(ctx context.Context, node *admin.Client, args []string) (admin.Invitation, error) {
			settings, err := read(args[0])
			if err != nil {
				return admin.Invitation{}, err
			}
			return node.InviteGrid(ctx, settings)
		})
}

func (a *app) connectionAcceptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "accept NAME FILE",
		Short:   "Connect to the grid whose invitation is in FILE",
		Long:    "NAME is what this grid calls the other.",
		Example: "  sgd grid connection accept east invitation --own-url https://s3.west.example.com:18082",
	}
	read := a.offerOwnAddress(cmd)
	return adminCommand(a, cmd, describeConnection,
		func(ctx context.Context, node *admin.Client, args []string) (c admin.Connection, err error) {
			settings, err := read(args[0])
			if err != nil {
				return c, err
			}
			text, err := a.readSecret(args[1])
			if err != nil {
				return c, err
			}
			c, err = node.AcceptInvitation(ctx, admin.Acceptance{ConnectionSettings: settings, Invitation: text})
			if err != nil {
				return c, err
			}
			if err := node.TestConnection(ctx, c.ID); err != nil {
				return c, fmt.Errorf("the connection is made, and fails its test. To change --own-url, invite again: %w", err)
			}
			return c, nil
		})
}

func (a *app) connectionAllowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "allow NAME TENANT",
		Short: "Pair a tenant with its account on the other grid",
		Long: "That account can then add versions to every versioned bucket of the tenant. The other grid's\n" +
			"administrator does the same there.",
		Example: "  sgd grid connection allow west acme --remote-account 27233906934684427525",
	}
	remote := cmd.Flags().String("remote-account", "", "the tenant's account `ID` on the other grid")
	requireFlag(cmd, "remote-account")
	return adminCommand(a, cmd, describeConnection,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Connection, error) {
			return node.AllowTenant(ctx, args[0], args[1], admin.RemoteAccount{RemoteAccountID: tenant.AccountID(*remote)})
		})
}

func describeConnection(t *table, c admin.Connection) { describeConnections(t, []admin.Connection{c}) }

func describeConnections(t *table, all []admin.Connection) {
	t.row("NAME", "STATE", "URL", "TENANTS")
	for _, c := range all {
		var pairs []string
		for _, p := range c.Tenants {
			pairs = append(pairs, fmt.Sprintf("%s (%s there)", cmp.Or(p.Name, string(p.AccountID)), p.RemoteAccountID))
		}
		t.row(c.Name, string(c.State), cmp.Or(c.URL, "-"), listCell(pairs))
	}
}
