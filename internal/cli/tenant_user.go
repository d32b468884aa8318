package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
)

func (a *app) userCommand() *cobra.Command {
	return parentCommand("user", "Manage a tenant's users and their group memberships",
		a.userAddCommand(),
		adminCommand(a, &cobra.Command{Use: "list TENANT", Short: "List a tenant's users"}, describeUsers,
			func(ctx context.Context, node *admin.Client, args []string) ([]admin.User, error) {
				return node.Users(ctx, args[0])
			}),
		adminCommand(a, &cobra.Command{Use: "show TENANT USER", Short: "Show a user"}, describeUser,
			func(ctx context.Context, node *admin.Client, args []string) (admin.User, error) {
				return node.User(ctx, args[0], args[1])
			}),
		a.userSetCommand(),
		a.userPasswordCommand(),
		adminCommand(a, &cobra.Command{Use: "delete TENANT USER", Short: "Delete a user and the user's keys"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"user", args[1]}, node.DeleteUser(ctx, args[0], args[1])
			}),
	)
}

func (a *app) userAddCommand() *cobra.Command {
	var settings admin.UserSettings
	cmd := &cobra.Command{
		Use:   "add TENANT USER",
		Short: "Add a user",
		Long:  "A new user has no access key, and may do only what a group policy or a bucket policy allows.",
		Example: `  sgd tenant user add backups restic --group writers
  sgd tenant key add backups restic`,
	}
	addUserFlags(cmd, &settings)
	cmd.Flags().StringArrayVar(&settings.Groups, "group", nil, "join this `group` (repeatable)")
	return adminCommand(a, cmd, describeUser,
		func(ctx context.Context, node *admin.Client, args []string) (admin.User, error) {
			settings.Name = args[1]
			return node.CreateUser(ctx, args[0], settings)
		})
}

func (a *app) userSetCommand() *cobra.Command {
	var settings admin.UserSettings
	var update admin.UserUpdate
	cmd := &cobra.Command{
		Use:   "set TENANT USER",
		Short: "Change a user's groups or full name, or disable the user",
		Example: `  sgd tenant user set backups restic --add-group readers --remove-group writers
  sgd tenant user set backups restic --disabled`,
	}
	addUserFlags(cmd, &settings)
	cmd.Flags().StringArrayVar(&update.AddGroups, "add-group", nil, "join this `group` (repeatable)")
	cmd.Flags().StringArrayVar(&update.RemoveGroups, "remove-group", nil, "leave this `group` (repeatable)")
	cmd.MarkFlagsOneRequired("full-name", "disabled", "add-group", "remove-group")
	return adminCommand(a, cmd, describeUser,
		func(ctx context.Context, node *admin.Client, args []string) (admin.User, error) {
			update.FullName = ifSet(cmd, "full-name", settings.FullName)
			update.Disabled = ifSet(cmd, "disabled", settings.Disabled)
			return node.UpdateUser(ctx, args[0], args[1], update)
		})
}

func addUserFlags(cmd *cobra.Command, settings *admin.UserSettings) {
	cmd.Flags().StringVar(&settings.FullName, "full-name", "", "a `name` for people to read")
	cmd.Flags().BoolVar(&settings.Disabled, "disabled", false, "refuse the user's keys, password and tokens")
}

func userState(user admin.User) string {
	if user.Disabled {
		return "disabled"
	}
	if user.Suspended {
		return "suspended"
	}
	return "enabled"
}

func describeUsers(t *table, users []admin.User) {
	t.row("NAME", "STATE", "GROUPS", "FULL NAME")
	for _, user := range users {
		t.row(user.Name, userState(user), listCell(user.Groups), cmp.Or(user.FullName, "-"))
	}
}

func describeUser(t *table, user admin.User) {
	t.row("Name:", user.Name)
	t.row("Full name:", cmp.Or(user.FullName, "-"))
	t.row("State:", userState(user))
	t.row("Groups:", listCell(user.Groups))
	t.row("ARN:", user.ARN)
	t.row("UUID:", user.ID.String())
	t.row("Created:", timeCell(user.Created))
}
