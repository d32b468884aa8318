package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/tenant"
)

func (a *app) userPasswordCommand() *cobra.Command {
	return a.setPasswordCommand(&cobra.Command{
		Use: "password TENANT USER", Short: "Set a user's password for the Tenant Manager",
		Example: "  sgd tenant user password backups root",
	}, func(ctx context.Context, node *admin.Client, args []string, chosen string) error {
		return node.SetUserPassword(ctx, args[0], args[1], chosen)
	})
}

func (a *app) groupRightsCommand() *cobra.Command {
	var rights tenant.Rights
	cmd := &cobra.Command{
		Use: "rights TENANT GROUP", Short: "Replace what a group's members may do in the Tenant Manager",
		Example: `  sgd tenant group rights backups staff --allow manageOwnKeys,useObjectBrowser
  sgd tenant group rights backups auditors --allow rootAccess --read-only
  sgd tenant group rights backups staff --allow none`,
	}
	addRightsFlags(cmd, &rights)
	return adminCommand(a, cmd, describeGroup,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Group, error) {
			return node.SetGroupRights(ctx, args[0], args[1], rights)
		})
}

func addRightsFlags(cmd *cobra.Command, rights *tenant.Rights) {
	all := rightsCell(tenant.Rights{Permissions: tenant.Permissions()})
	cmd.Flags().Func("allow", "these `permissions`, or none: "+all, func(text string) error {
		for name := range strings.SplitSeq(text, ",") {
			if name != "none" {
				rights.Permissions = append(rights.Permissions, tenant.Permission(name))
			}
		}
		return rights.Check()
	})
	requireFlag(cmd, "allow")
	cmd.Flags().BoolVar(&rights.ReadOnly, "read-only", false, "show what the permissions cover, and allow no change")
}

func rightsCell(rights tenant.Rights) string {
	var names []string
	for _, permission := range rights.Permissions {
		names = append(names, string(permission))
	}
	if rights.ReadOnly {
		return listCell(names) + " (read-only)"
	}
	return listCell(names)
}
