package cli

import (
	"cmp"
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/units"
)

const secretNotice = "Keep the secret key now: it cannot be shown again."

func (a *app) tenantCommand() *cobra.Command {
	cmd := parentCommand("tenant", "Manage tenants and their users, groups and access keys",
		a.tenantCreateCommand(),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List tenants with their usage"}, describeTenants,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Tenant, error) {
				return node.Tenants(ctx)
			}),
		adminCommand(a, &cobra.Command{Use: "show TENANT", Short: "Show a tenant's settings and usage"}, describeTenant,
			func(ctx context.Context, node *admin.Client, args []string) (admin.Tenant, error) {
				return node.Tenant(ctx, args[0])
			}),
		a.tenantSetCommand(),
		a.tenantCrossGridCommand(),
		adminCommand(a, &cobra.Command{
			Use:   "delete TENANT",
			Short: "Delete a tenant that owns no buckets, with its users, groups and keys",
		}, describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
			return deleted{"tenant", args[0]}, node.DeleteTenant(ctx, args[0])
		}),
		a.userCommand(),
		a.groupCommand(),
		a.keyCommand(),
		a.tenantAPITokenCommand(),
	)
	cmd.Long = "A tenant owns buckets, and has its own users, groups and access keys.\n" +
		"TENANT is a tenant's name or its 20-digit account ID."
	return a.offerJSON(cmd)
}

func (a *app) tenantCreateCommand() *cobra.Command {
	var settings admin.TenantSettings
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Create a tenant, and print its root user's access key",
		Example: `  sgd tenant create backups --quota 10TB
  sgd tenant create analytics --select --json`,
	}
	addTenantFlags(cmd, &settings)
	describe := func(t *table, created admin.NewTenant) {
		describeTenant(t, created.Tenant)
		t.row("Access key:", created.AccessKey)
		t.row("Secret key:", created.SecretKey)
		t.paragraph(secretNotice)
	}
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, args []string) (admin.NewTenant, error) {
			settings.Name = args[0]
			return node.CreateTenant(ctx, settings)
		})
}

func (a *app) tenantSetCommand() *cobra.Command {
	var settings admin.TenantSettings
	cmd := &cobra.Command{
		Use:   "set TENANT",
		Short: "Change a tenant's name, quota or switches",
		Example: `  sgd tenant set backups --quota none
  sgd tenant set analytics --name reports --select=false`,
	}
	addTenantFlags(cmd, &settings)
	cmd.Flags().StringVar(&settings.Name, "name", "", "the tenant's new `name`")
	cmd.MarkFlagsOneRequired("name", "quota", "platform-services", "select")
	return adminCommand(a, cmd, describeTenant,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Tenant, error) {
			return node.UpdateTenant(ctx, args[0], admin.TenantUpdate{
				Name:             ifSet(cmd, "name", settings.Name),
				QuotaBytes:       ifSet(cmd, "quota", settings.QuotaBytes),
				PlatformServices: ifSet(cmd, "platform-services", settings.PlatformServices),
				Select:           ifSet(cmd, "select", settings.Select),
			})
		})
}

func addTenantFlags(cmd *cobra.Command, settings *admin.TenantSettings) {
	flags := cmd.Flags()
	flags.Func("quota", "the most that the tenant may store: a `size` such as 500GB or 2TiB, or none",
		func(text string) (err error) {
			settings.QuotaBytes, err = parseQuota(text)
			return err
		})
	flags.BoolVar(&settings.PlatformServices, "platform-services", false, "allow platform services")
	flags.BoolVar(&settings.Select, "select", false, "allow S3 Select")
}

func parseQuota(text string) (int64, error) {
	if text == "none" {
		return 0, nil
	}
	size, err := units.ParseSize(text)
	if err == nil && size == 0 {
		err = errors.New("a quota is at least 1 byte; for no quota, write none")
	}
	return int64(size), err
}

func quotaCell(bytes int64) string {
	if bytes == 0 {
		return "none"
	}
	return units.Size(bytes).String()
}

func describeTenants(t *table, tenants []admin.Tenant) {
	t.row("NAME", "ACCOUNT ID", "BUCKETS", "OBJECTS", "STORED", "QUOTA")
	for _, tenant := range tenants {
		usage := cmp.Or(tenant.Usage, &admin.Usage{})
		t.row(tenant.Name, string(tenant.AccountID), strconv.Itoa(usage.Buckets), strconv.FormatInt(usage.Objects, 10),
			units.Size(usage.Bytes).Rounded(), quotaCell(tenant.QuotaBytes))
	}
}

func describeTenant(t *table, tenant admin.Tenant) {
	t.row("Name:", tenant.Name)
	t.row("Account ID:", string(tenant.AccountID))
	t.row("Created:", timeCell(tenant.Created))
	t.row("Quota:", quotaCell(tenant.QuotaBytes))
	t.row("Platform services:", onOff(tenant.PlatformServices))
	t.row("S3 Select:", onOff(tenant.Select))
	if usage := tenant.Usage; usage != nil {
		t.row("Buckets:", strconv.Itoa(usage.Buckets))
		t.row("Objects:", strconv.FormatInt(usage.Objects, 10))
		t.row("Stored:", units.Size(usage.Bytes).Rounded())
	}
}
