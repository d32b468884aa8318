package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/password"
)

func (a *app) administratorsCommand() *cobra.Command {
	cmd := parentCommand("admin", "Manage the grid's administrators and API tokens",
		a.adminAddCommand(),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the grid's local administrators"}, describeAdmins,
			func(ctx context.Context, node *admin.Client, _ []string) ([]access.Admin, error) {
				return node.Admins(ctx)
			}),
		a.adminSetCommand(),
		a.setPasswordCommand(&cobra.Command{
			Use: "password NAME", Short: "Set an administrator's password",
			Example: "  sgd admin password root\n  sgd admin password alice --password-file secret.txt",
		}, func(ctx context.Context, node *admin.Client, args []string, chosen string) error {
			return node.SetAdminPassword(ctx, args[0], chosen)
		}),
		adminCommand(a, &cobra.Command{Use: "delete NAME", Short: "Delete an administrator"}, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"administrator", args[0]}, node.DeleteAdmin(ctx, args[0])
			}),
		a.gridAPITokenCommand(),
	)
	cmd.Long = "Administrators sign in to the Grid Manager, on any node's admin address. Every grid has root,\n" +
		"who can sign in once 'sgd admin password root' has been run."
	return a.offerJSON(cmd)
}

func (a *app) adminAddCommand() *cobra.Command {
	var in admin.NewAdmin
	cmd := &cobra.Command{
		Use: "add NAME", Short: "Add an administrator",
		Long: "The administrator can sign in once 'sgd admin password' has been run.",
		Example: `  sgd admin add alice --role admin
  sgd admin add helpdesk --role read-only`,
	}
	addAdminFlags(cmd, &in.AdminSettings)
	requireFlag(cmd, "role")
	return adminCommand(a, cmd, describeAdmin,
		func(ctx context.Context, node *admin.Client, args []string) (access.Admin, error) {
			in.Name = args[0]
			return node.CreateAdmin(ctx, in)
		})
}

func (a *app) adminSetCommand() *cobra.Command {
	var settings access.AdminSettings
	cmd := &cobra.Command{
		Use: "set NAME", Short: "Change an administrator's role or full name, or disable the administrator",
		Example: "  sgd admin set alice --role read-only\n  sgd admin set root --disabled",
	}
	addAdminFlags(cmd, &settings)
	cmd.MarkFlagsOneRequired("role", "full-name", "disabled")
	return adminCommand(a, cmd, describeAdmin,
		func(ctx context.Context, node *admin.Client, args []string) (access.Admin, error) {
			return node.UpdateAdmin(ctx, args[0], admin.AdminUpdate{
				Role:     ifSet(cmd, "role", settings.Role),
				FullName: ifSet(cmd, "full-name", settings.FullName),
				Disabled: ifSet(cmd, "disabled", settings.Disabled),
			})
		})
}

func addAdminFlags(cmd *cobra.Command, settings *access.AdminSettings) {
	addRoleFlag(cmd, &settings.Role)
	cmd.Flags().StringVar(&settings.FullName, "full-name", "", "a `name` for people to read")
	cmd.Flags().BoolVar(&settings.Disabled, "disabled", false, "refuse the administrator's password and tokens")
}

func addRoleFlag(cmd *cobra.Command, role *access.Role) {
	cmd.Flags().Func("role", "the `role`: admin or read-only", func(text string) error {
		*role = access.Role(text)
		return role.Check()
	})
}

type passwordSet struct {
	User string `json:"passwordSetFor"`
}

// setPasswordCommand completes a command whose last argument is a user. No flag takes the password itself, since
// other users can read a command line.
func (a *app) setPasswordCommand(
	cmd *cobra.Command, set func(ctx context.Context, node *admin.Client, args []string, chosen string) error,
) *cobra.Command {
	cmd.Long = fmt.Sprintf("A terminal is asked twice. Otherwise the password is the first line of the file, or of "+
		"standard input.\nIt has %d to %d characters. Setting it ends the user's sessions.",
		password.MinLength, password.MaxLength)
	path := offerPasswordFile(cmd)
	describe := func(t *table, result passwordSet) { t.row("The password of " + result.User + " is set.") }
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, args []string) (passwordSet, error) {
			chosen, err := a.readNewPassword(ctx, *path)
			// The node checks too, but sending it as JSON would already have replaced invalid UTF-8.
			if err := cmp.Or(err, password.Check(chosen)); err != nil {
				return passwordSet{}, err
			}
			return passwordSet{args[len(args)-1]}, set(ctx, node, args, chosen)
		})
}

func adminState(one access.Admin) string {
	switch {
	case one.Disabled:
		return "disabled"
	case !one.HasPassword:
		return "no password yet"
	}
	return "enabled"
}

func describeAdmins(t *table, admins []access.Admin) {
	t.row("NAME", "ROLE", "STATE", "FULL NAME")
	for _, one := range admins {
		t.row(one.Name, string(one.Role), adminState(one), cmp.Or(one.FullName, "-"))
	}
}

func describeAdmin(t *table, one access.Admin) { describeAdmins(t, []access.Admin{one}) }
