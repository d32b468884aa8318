package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/tenant"
	"sgd/s3/policy"
)

func (a *app) groupCommand() *cobra.Command {
	cmd := parentCommand("group", "Manage a tenant's groups and their policies",
		a.groupAddCommand(),
		adminCommand(a, &cobra.Command{Use: "list TENANT", Short: "List a tenant's groups"}, describeGroups,
			func(ctx context.Context, node *admin.Client, args []string) ([]admin.Group, error) {
				return node.Groups(ctx, args[0])
			}),
		adminCommand(a, &cobra.Command{Use: "show TENANT GROUP", Short: "Show a group's members and policy"},
			describeGroup, func(ctx context.Context, node *admin.Client, args []string) (admin.Group, error) {
				return node.Group(ctx, args[0], args[1])
			}),
		a.groupSetCommand(),
		a.groupRightsCommand(),
		adminCommand(a, &cobra.Command{Use: "delete TENANT GROUP", Short: "Delete a group; its members stay"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"group", args[1]}, node.DeleteGroup(ctx, args[0], args[1])
			}),
	)
	cmd.Long = "A group's policy says what its members may do with the tenant's buckets.\n" +
		"Users join and leave groups with 'sgd tenant user set'."
	return cmd
}

func (a *app) groupAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add TENANT GROUP",
		Short: "Add a group, by default with no access",
		Long:  "The name federated-group/NAME imports a group, with its members, from the tenant's identity source.",
		Example: `  sgd tenant group add backups readers --policy read-only
  sgd tenant group add backups writers --policy-file writers.json`,
	}
	chosenPolicy := a.addPolicyFlags(cmd)
	return adminCommand(a, cmd, describeGroup,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Group, error) {
			chosen, err := chosenPolicy()
			if err != nil {
				return admin.Group{}, err
			}
			return node.CreateGroup(ctx, args[0], admin.GroupSettings{Name: args[1], GroupPolicy: chosen})
		})
}

func (a *app) groupSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "set TENANT GROUP",
		Short:   "Replace a group's policy",
		Example: "  sgd tenant group set backups writers --policy full",
	}
	chosenPolicy := a.addPolicyFlags(cmd)
	cmd.MarkFlagsOneRequired("policy", "policy-file")
	return adminCommand(a, cmd, describeGroup,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Group, error) {
			chosen, err := chosenPolicy()
			if err != nil {
				return admin.Group{}, err
			}
			return node.SetGroupPolicy(ctx, args[0], args[1], chosen)
		})
}

// addPolicyFlags returns a function that gives the policy which the flags chose.
func (a *app) addPolicyFlags(cmd *cobra.Command) func() (admin.GroupPolicy, error) {
	preset := tenant.PresetNone
	cmd.Flags().Func("policy", "a `preset`: none, read-only or full", func(text string) error {
		preset = tenant.Preset(text)
		if _, err := preset.Policy(); err != nil {
			return errors.New("use none, read-only or full, or --policy-file for a policy of your own")
		}
		return nil
	})
	path := cmd.Flags().String("policy-file", "", "a `file` with a JSON group policy, or - for standard input")
	cmd.MarkFlagsMutuallyExclusive("policy", "policy-file")
	return func() (admin.GroupPolicy, error) {
		if !cmd.Flags().Changed("policy-file") {
			return admin.GroupPolicy{Preset: preset}, nil
		}
		text, err := a.readGroupPolicy(*path)
		return admin.GroupPolicy{Policy: text}, err
	}
}

// readGroupPolicy checks what the node will check again, so that a mistake is reported with the file's name.
func (a *app) readGroupPolicy(path string) (string, error) {
	text, err := a.readText(path)
	if err != nil {
		return "", fmt.Errorf("read the policy: %w", err)
	}
	if _, err := policy.ParseGroup([]byte(text)); err != nil {
		return "", fmt.Errorf("%s: %w", inputName(path), err)
	}
	return text, nil
}

func policyCell(group admin.Group) string { return cmp.Or(string(group.Preset), "custom") }

func describeGroups(t *table, groups []admin.Group) {
	t.row("NAME", "POLICY", "MEMBERS")
	for _, group := range groups {
		t.row(group.Name, policyCell(group), listCell(group.Members))
	}
}

func describeGroup(t *table, group admin.Group) {
	t.row("Name:", group.Name)
	t.row("Members:", listCell(group.Members))
	t.row("ARN:", group.ARN)
	t.row("Created:", timeCell(group.Created))
	t.row("Manager:", rightsCell(group.Rights))
	t.row("Policy:", policyCell(group))
	if group.Policy != "" {
		t.paragraph(group.Policy)
	}
}
