package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/federation"
	"sgd/internal/federation/directory"
)

func (a *app) identityCommand() *cobra.Command {
	cmd := parentCommand("identity", "Take users and groups from LDAP or Active Directory",
		a.identitySetCommand(),
		a.identityTestCommand(),
		sourceCommand(a, &cobra.Command{Use: "show", Short: "Show an identity source, and how its syncs go"},
			describeSource, func(ctx context.Context, node *admin.Client, owner string) (federation.Description, error) {
				return node.IdentitySource(ctx, owner)
			}),
		sourceCommand(a, &cobra.Command{Use: "sync", Short: "Read the directory now, and put what it says in force"},
			describeSource, func(ctx context.Context, node *admin.Client, owner string) (federation.Description, error) {
				return node.SyncIdentitySource(ctx, owner)
			}),
		sourceCommand(a, &cobra.Command{Use: "delete", Short: "Delete an identity source, which suspends its users"},
			describeDeleted, func(ctx context.Context, node *admin.Client, owner string) (deleted, error) {
				return deleted{"the identity source of", cmp.Or(owner, "the grid")}, node.DeleteIdentitySource(ctx, owner)
			}),
		adminCommand(a, &cobra.Command{
			Use: "mode TENANT MODE", Short: "Let a tenant use no identity source, the grid's, or its own",
			Long: "MODE is none, grid or own. With grid, the tenant can import any group of the grid's directory.",
		}, func(t *table, m admin.IdentityMode) { t.row("Mode:", string(m.Mode)) },
			func(ctx context.Context, node *admin.Client, args []string) (admin.IdentityMode, error) {
				return node.SetIdentityMode(ctx, args[0], federation.Mode(args[1]))
			}),
		a.identityRoleCommand(),
	)
	cmd.Long = "Without --tenant, a command is about the grid's identity source.\n" +
		"A tenant imports a group with 'sgd tenant group add TENANT federated-group/NAME'."
	return a.offerJSON(cmd)
}

// sourceCommand is adminCommand for a command about the grid's source or, with --tenant, a tenant's.
func sourceCommand[T any](
	a *app, cmd *cobra.Command, describe func(*table, T),
	call func(ctx context.Context, node *admin.Client, owner string) (T, error),
) *cobra.Command {
	var owner string
	cmd.Flags().Func("tenant", "the `tenant` whose source it is, if not the grid's", func(text string) error {
		if owner = text; text == "" { // Such as from a variable that is not set.
			return errors.New("give a tenant's name or account ID")
		}
		return nil
	})
	return adminCommand(a, cmd, describe, func(ctx context.Context, node *admin.Client, _ []string) (T, error) {
		return call(ctx, node, owner)
	})
}

// failingIf makes a command fail, after it has printed its result, if it has left a fault there.
func failingIf(fault *error, cmd *cobra.Command) *cobra.Command {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return err
		}
		return *fault
	}
	return cmd
}

func (a *app) identitySetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set", Short: "Set up an identity source, or change the settings that are named",
		Example: `  sgd identity set --kind openldap --url ldaps://ldap.example.com --ca-file ca.pem \
      --bind-dn cn=sgd,dc=example,dc=com --bind-password-file - \
      --user-base-dn ou=people,dc=example,dc=com --group-base-dn ou=groups,dc=example,dc=com`,
	}
	flags := a.addSourceFlags(cmd)
	var fault error
	return failingIf(&fault, sourceCommand(a, cmd, describeSource,
		func(ctx context.Context, node *admin.Client, owner string) (federation.Description, error) {
			source, err := flags.over(ctx, node, owner)
			if err != nil {
				return federation.Description{}, err
			}
			stored, err := node.SetIdentitySource(ctx, owner, source)
			if stored.Status != nil && stored.Status.Error != "" {
				fault = fmt.Errorf("the settings are stored, but %s", stored.Status.Error)
			}
			return stored, err
		}))
}

func (a *app) identityTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "test", Short: "Try an identity source step by step, and say what is wrong",
		Long: "The flags of 'sgd identity set' try other settings without storing them.",
	}
	flags := a.addSourceFlags(cmd)
	user := cmd.Flags().String("user", "", "also sign in as this `user`, with a password from standard input")
	var fault error
	return failingIf(&fault, sourceCommand(a, cmd, describeDiagnosis,
		func(ctx context.Context, node *admin.Client, owner string) (directory.Diagnosis, error) {
			source, err := flags.over(ctx, node, owner)
			test := admin.SourceTest{User: *user}
			if source != (federation.Source{}) {
				test.Source = &source
			}
			if err == nil && *user != "" {
				test.Password, err = a.readPassword(ctx, standardInput, "The user's password: ")
			}
			if err != nil {
				return directory.Diagnosis{}, err
			}
			diagnosis, err := node.TestIdentitySource(ctx, owner, test)
			if !diagnosis.OK {
				fault = errors.New("the test failed")
			}
			return diagnosis, err
		}))
}

func (a *app) identityRoleCommand() *cobra.Command {
	list := func(ctx context.Context, node *admin.Client, _ []string) ([]federation.AdminGroup, error) {
		return node.AdminGroups(ctx)
	}
	return parentCommand("role", "Let the members of directory groups administer the grid",
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the groups that have a role"}, describeAdminGroups, list),
		adminCommand(a, &cobra.Command{Use: "set GROUP ROLE", Short: "Give a group the role admin or read-only"},
			describeAdminGroups, func(ctx context.Context, node *admin.Client, args []string) ([]federation.AdminGroup, error) {
				if err := node.SetAdminGroup(ctx, args[0], access.Role(args[1])); err != nil {
					return nil, err
				}
				return list(ctx, node, args)
			}),
		adminCommand(a, &cobra.Command{Use: "delete GROUP", Short: "Take a group's role away"}, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"the role of", args[0]}, node.DeleteAdminGroup(ctx, args[0])
			}),
	)
}

func describeSource(t *table, d federation.Description) {
	switch {
	case !d.Configured:
		t.row("Source:", "none")
		t.row("Mode:", string(d.Mode))
		return
	case d.Source == nil:
		t.row("Source:", "the grid's")
	default:
		s := d.Source
		t.row("Source:", fmt.Sprintf("%s (%s)", s.URL, s.Kind))
		t.row("TLS:", onOff(!s.NoTLS))
		t.row("Bind DN:", s.BindDN)
		t.row("Users:", fmt.Sprintf("%d below %s %s", d.Status.Users, s.UserBaseDN, s.UserFilter))
		t.row("Groups:", fmt.Sprintf("%d below %s %s", d.Status.Groups, s.GroupBaseDN, s.GroupFilter))
		t.row("Minutes between syncs:", strconv.Itoa(s.SyncMinutes))
	}
	when := func(at time.Time) string {
		if at.IsZero() {
			return "-"
		}
		return timeCell(at)
	}
	t.row("Last sync:", when(d.Status.LastSync))
	t.row("Trusted until:", when(d.Status.TrustedUntil))
	if d.Status.Error != "" {
		t.row("Error:", d.Status.Error)
	}
	for _, warning := range d.Status.Warnings {
		t.row("Warning:", warning)
	}
}

func describeDiagnosis(t *table, d directory.Diagnosis) {
	for _, step := range d.Steps {
		outcome := "FAILED"
		if step.OK {
			outcome = "ok"
		}
		t.row(string(step.Name), outcome, step.Detail)
	}
}

func describeAdminGroups(t *table, groups []federation.AdminGroup) {
	t.row("GROUP", "ROLE", "MEMBERS")
	for _, group := range groups {
		t.row(group.Name, string(group.Role), listCell(group.Members))
	}
}
