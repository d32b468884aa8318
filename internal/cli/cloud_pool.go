package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/cloud"
)

func (a *app) cloudPoolCommand() *cobra.Command {
	return a.offerJSON(parentCommand("cloud-pool", "Manage the Cloud Storage Pools, which ILM can move objects to",
		a.cloudPoolCreateCommand(),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the pools"}, describeCloudPools,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.CloudPool, error) {
				return node.CloudPools(ctx)
			}),
		adminCommand(a, &cobra.Command{Use: "show NAME", Short: "Show a pool, its usage and its health"}, describeCloudPool,
			func(ctx context.Context, node *admin.Client, args []string) (admin.CloudPool, error) {
				return node.CloudPool(ctx, args[0])
			}),
		adminCommand(a, &cobra.Command{
			Use: "test NAME", Short: "Check a pool's marker, and write, read and delete an object, from this node",
		}, func(t *table, pool admin.CloudPool) { t.row("Cloud pool " + pool.Name + " works.") },
			func(ctx context.Context, node *admin.Client, args []string) (admin.CloudPool, error) {
				if err := node.TestCloudPool(ctx, args[0]); err != nil {
					return admin.CloudPool{}, err
				}
				return node.CloudPool(ctx, args[0])
			}),
		a.cloudPoolSetCommand(),
		a.cloudPoolDeleteCommand(),
	))
}

func (a *app) cloudPoolCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "create NAME", Short: "Make an S3 bucket or an Azure container a pool",
		Long: "The bucket must exist. It is tested, and gets a marker that keeps other pools and grids out of it.",
		Example: `  sgd cloud-pool create vault --url https://s3.eu-west-1.amazonaws.com --region eu-west-1 \
      --bucket acme-vault --access-key ID --secret-key-file secret.txt
  sgd cloud-pool create blobs --provider azure --url https://acme.blob.core.windows.net \
      --bucket vault --access-key acme --secret-key-file key.txt`,
	}
	provider := cmd.Flags().String("provider", string(cloud.S3), "the `kind` of service: s3 or azure")
	bucket := cmd.Flags().String("bucket", "", "the bucket's or the container's `name`")
	read := a.offerCloudPoolFlags(cmd)
	requireFlag(cmd, "url")
	requireFlag(cmd, "bucket")
	return adminCommand(a, cmd, describeCloudPool,
		func(ctx context.Context, node *admin.Client, args []string) (admin.CloudPool, error) {
			settings, err := read()
			if err != nil {
				return admin.CloudPool{}, err
			}
			settings.Name, settings.Bucket, settings.Provider = &args[0], bucket, new(cloud.Provider(strings.ToLower(*provider)))
			return node.CreateCloudPool(ctx, settings)
		})
}

func (a *app) cloudPoolSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set NAME", Short: "Change how a pool is reached",
		Long:    "Only what you name changes, and only if the new settings lead to the pool's marker.",
		Example: "  sgd cloud-pool set vault --access-key ID --secret-key-file renewed.txt",
	}
	read := a.offerCloudPoolFlags(cmd)
	restore := cmd.Flags().Bool("restore-marker", false, "write the pool's marker into a bucket that has lost it")
	cmd.MarkFlagsOneRequired("url", "region", "access-key", "secret-key-file", "ca-file", "storage-class",
		"virtual-hosted", "restore-marker")
	return adminCommand(a, cmd, describeCloudPool,
		func(ctx context.Context, node *admin.Client, args []string) (admin.CloudPool, error) {
			update, err := read()
			if err != nil {
				return admin.CloudPool{}, err
			}
			update.RestoreMarker = *restore
			return node.UpdateCloudPool(ctx, args[0], update)
		})
}

func (a *app) cloudPoolDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "delete NAME", Short: "Delete a pool that neither the ILM policy nor any object uses"}
	force := cmd.Flags().Bool("force", false, "leave in the bucket what was still to be deleted from it")
	return adminCommand(a, cmd, describeDeleted,
		func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
			return deleted{"cloud pool", args[0]}, node.DeleteCloudPool(ctx, args[0], admin.CloudPoolDeletion{Force: *force})
		})
}

// offerCloudPoolFlags adds the flags that create and set share, and returns what reads them.
func (a *app) offerCloudPoolFlags(cmd *cobra.Command) func() (admin.CloudPoolSettings, error) {
	flags := cmd.Flags()
	url := flags.String("url", "", "the service's `URL`; for Azure, the account's")
	region := flags.String("region", "", "the bucket's `region`, if not us-east-1")
	accessKey := flags.String("access-key", "", "the access key's `ID`; for Azure, the account's name")
	flags.String("secret-key-file", "", "a `file` with the secret key, or - for standard input")
	flags.String("ca-file", "", "a PEM `file` with the CAs to trust in place of the system's")
	class := flags.String("storage-class", "", "the `class` or tier of new copies, if not the bucket's default or Archive")
	virtualHosted := flags.Bool("virtual-hosted", false, "put the bucket's name into the host's, and not into the path")
	return func() (s admin.CloudPoolSettings, err error) {
		s = admin.CloudPoolSettings{
			URL: ifSet(cmd, "url", *url), Region: ifSet(cmd, "region", *region), AccessKey: ifSet(cmd, "access-key", *accessKey),
			StorageClass: ifSet(cmd, "storage-class", *class), VirtualHosted: ifSet(cmd, "virtual-hosted", *virtualHosted),
		}
		if s.SecretKey, err = fileFlag(cmd, "secret-key-file", a.readSecretKey); err == nil {
			s.CACertificate, err = fileFlag(cmd, "ca-file", a.readAuthorities)
		}
		return s, err
	}
}

func cloudHealthCell(health cloud.Health) string {
	if health.Checked.IsZero() {
		return "not checked yet"
	}
	return cmp.Or(health.Problem, "ok")
}

func describeCloudPools(t *table, pools []admin.CloudPool) {
	t.row("NAME", "PROVIDER", "BUCKET", "HOLDS", "IN POLICY", "HEALTH")
	for _, pool := range pools {
		t.row(pool.Name, string(pool.Provider), pool.URL+"/"+pool.Bucket, tallyCell(pool.Usage.Tally),
			map[bool]string{true: "yes", false: "no"}[pool.InPolicy], cloudHealthCell(pool.Health))
	}
}

func describeCloudPool(t *table, pool admin.CloudPool) {
	t.row("Cloud pool:", pool.Name+" ("+pool.ID+")")
	t.row("Bucket:", fmt.Sprintf("%s at %s (%s)", pool.Bucket, pool.URL, cmp.Or(pool.Region, string(pool.Provider))))
	t.row("Access key:", cmp.Or(pool.AccessKey, "none"))
	t.row("Storage class:", cmp.Or(pool.StorageClass, "the bucket's default"))
	t.row("In the policy:", map[bool]string{true: "yes", false: "no"}[pool.InPolicy])
	t.row("Holds:", tallyCell(pool.Usage.Tally))
	if pending := pool.Usage.PendingDeletions; pending > 0 {
		t.row("To delete:", counted(pending, "object"))
	}
	t.row("Health:", cloudHealthCell(pool.Health))
}
