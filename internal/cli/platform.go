package cli

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/platform/outbox"
)

func (a *app) platformEndpointCommand() *cobra.Command {
	var owner string
	var force bool
	remove := &cobra.Command{Use: "delete URN", Short: "Delete an endpoint"}
	remove.Flags().BoolVar(&force, "force", false, "also if a bucket names it; what waits for it is dropped")
	commands := []*cobra.Command{
		a.platformCreateCommand(&owner),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List a tenant's endpoints, with their backlogs"},
			describePlatformEndpoints,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.PlatformEndpoint, error) {
				return node.PlatformEndpoints(ctx, owner)
			}),
		a.platformSetCommand(&owner),
		adminCommand(a, &cobra.Command{Use: "test URN", Short: "Ask the destination whether it would take deliveries"},
			func(t *table, e admin.PlatformEndpoint) { t.row("The endpoint " + e.URN + " works.") },
			func(ctx context.Context, node *admin.Client, args []string) (admin.PlatformEndpoint, error) {
				return node.TestPlatformEndpoint(ctx, owner, args[0])
			}),
		adminCommand(a, remove, describeDeleted,
			func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"endpoint", args[0]}, node.DeletePlatformEndpoint(ctx, owner, args[0], force)
			}),
	}
	for _, cmd := range commands {
		cmd.Flags().StringVar(&owner, "tenant", "", "the tenant's `name` or account ID")
		requireFlag(cmd, "tenant")
		if strings.HasSuffix(cmd.Use, " URN") {
			offerURNAsFlag(cmd)
		}
	}
	backlog := adminCommand(a,
		&cobra.Command{Use: "backlog", Short: "List what waits for any other system, in the whole grid"},
		describeBacklogs, func(ctx context.Context, node *admin.Client, _ []string) ([]outbox.Backlog, error) {
			return node.Backlogs(ctx)
		})
	cmd := parentCommand("endpoint",
		"Manage where a tenant's buckets are mirrored, announced and indexed", append(commands, backlog)...)
	cmd.Long = "These endpoints are the destinations of a tenant's platform services: CloudMirror, notifications and\n" +
		"search. For the ports of the load balancer, see 'sgd grid endpoint'."
	return a.offerJSON(cmd)
}

// offerURNAsFlag lets a script name an endpoint as it did for create.
func offerURNAsFlag(cmd *cobra.Command) {
	urn := cmd.Flags().String("urn", "", "the endpoint's `URN`, in place of the argument")
	withURN := func(inner func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
		return func(cmd *cobra.Command, args []string) error {
			if *urn != "" {
				args = append([]string{*urn}, args...)
			}
			return inner(cmd, args)
		}
	}
	cmd.Args, cmd.RunE = withURN(cmd.Args), withURN(cmd.RunE)
}

func (a *app) platformCreateCommand(owner *string) *cobra.Command {
	cmd := &cobra.Command{
		Use: "create", Short: "Give a tenant an endpoint, and test it",
		Long: `The URN says what the endpoint is, and is what a bucket's configuration names:

  arn:aws:s3:::BUCKET                    urn:SITE:s3:::BUCKET
  arn:aws:sns:REGION:ACCOUNT:TOPIC       urn:SITE:webhook:::NAME
  urn:SITE:es:::DOMAIN/INDEX/TYPE`,
		Example: "  sgd endpoint create --tenant shop --urn urn:dc2:s3:::copy --url https://s3.example.com \\\n" +
			"      --access-key ID --secret-key-file secret\n" +
			"  sgd endpoint create --tenant shop --urn urn:dc1:webhook:::orders --url https://example.com/hook",
	}
	urn := cmd.Flags().String("urn", "", "the endpoint's `URN`")
	read := a.addPlatformFlags(cmd)
	requireFlag(cmd, "urn")
	requireFlag(cmd, "url")
	return adminCommand(a, cmd, describePlatformEndpoint,
		func(ctx context.Context, node *admin.Client, _ []string) (admin.PlatformEndpoint, error) {
			update, err := read()
			if err != nil {
				return admin.PlatformEndpoint{}, err
			}
			return node.CreatePlatformEndpoint(ctx, *owner,
				admin.PlatformEndpointSettings{URN: *urn, PlatformEndpointUpdate: update})
		})
}

func (a *app) platformSetCommand(owner *string) *cobra.Command {
	cmd := &cobra.Command{
		Use: "set URN", Short: "Change an endpoint, and test it",
		Long:    "Only what you name changes, and an empty value removes it. A new URL needs the secret again.",
		Example: "  sgd endpoint set --tenant shop urn:dc2:s3:::copy --access-key NEW --secret-key-file secret",
	}
	read := a.addPlatformFlags(cmd)
	cmd.MarkFlagsOneRequired(
		"name", "url", "region", "access-key", "secret-key-file", "username", "password-file", "ca-file")
	return adminCommand(a, cmd, describePlatformEndpoint,
		func(ctx context.Context, node *admin.Client, args []string) (admin.PlatformEndpoint, error) {
			update, err := read()
			if err != nil {
				return admin.PlatformEndpoint{}, err
			}
			return node.UpdatePlatformEndpoint(ctx, *owner, args[0], update)
		})
}

// addPlatformFlags returns what reads the flags and their files.
func (a *app) addPlatformFlags(cmd *cobra.Command) func() (admin.PlatformEndpointUpdate, error) {
	flags := cmd.Flags()
	name := flags.String("name", "", "a `name` for people")
	url := flags.String("url", "", "its `URL`: https://HOST[:PORT], for a webhook with its path")
	region := flags.String("region", "", "the `region` to sign for (default the ARN's, or us-east-1)")
	accessKey := flags.String("access-key", "", "the access key's `ID` at the destination")
	flags.String("secret-key-file", "", "the `file` with its secret key, or - for standard input")
	username := flags.String("username", "", "the user's `name` at a webhook or a search cluster")
	flags.String("password-file", "", "the `file` with that user's password, or - for standard input")
	flags.String("ca-file", "", "a PEM `file` of the CAs to trust in place of the system's")
	skipTest := flags.Bool("skip-test", false, "do not contact the destination now")
	cmd.MarkFlagsMutuallyExclusive("secret-key-file", "password-file")
	return func() (admin.PlatformEndpointUpdate, error) {
		secretKey, noKey := fileFlag(cmd, "secret-key-file", a.readSecretKey)
		password, noPassword := fileFlag(cmd, "password-file", func(path string) (string, error) {
			return a.readPassword(cmd.Context(), path, "Password: ")
		})
		authorities, noCA := fileFlag(cmd, "ca-file", a.readAuthorities)
		return admin.PlatformEndpointUpdate{
			Name: ifSet(cmd, "name", *name), URL: ifSet(cmd, "url", *url), Region: ifSet(cmd, "region", *region),
			AccessKey: ifSet(cmd, "access-key", *accessKey), Username: ifSet(cmd, "username", *username),
			SecretKey: orEmpty(secretKey), Password: orEmpty(password), CACertificate: authorities, SkipTest: *skipTest,
		}, errors.Join(noKey, noPassword, noCA)
	}
}

func describePlatformEndpoint(t *table, e admin.PlatformEndpoint) {
	t.row("URN:", e.URN)
	t.row("Name:", cmp.Or(e.Name, "-"))
	t.row("Type:", string(e.Type))
	t.row("URL:", e.URL)
	t.row("Signs in as:", cmp.Or(e.AccessKey, e.Username, "nobody"))
	if e.TestProblem != "" {
		t.paragraph("Warning: the endpoint is saved, but it failed its test: " + e.TestProblem)
	}
}

func backlogCells(b *outbox.Backlog) []string {
	if b == nil {
		return []string{"?", "?", "?"}
	}
	lastError := "-"
	if b.LastError != "" {
		lastError = timeCell(b.LastErrorAt) + " " + b.LastError
	}
	return []string{strconv.FormatInt(b.Waiting, 10), strconv.FormatInt(b.Delivered, 10), lastError}
}

func describePlatformEndpoints(t *table, endpoints []admin.PlatformEndpoint) {
	t.row("URN", "URL", "WAITING", "DELIVERED", "LAST ERROR")
	for _, e := range endpoints {
		t.row(append([]string{e.URN, e.URL}, backlogCells(e.Backlog)...)...)
	}
}

func describeBacklogs(t *table, backlogs []outbox.Backlog) {
	t.row("KIND", "DESTINATION", "WAITING", "DELIVERED", "LAST ERROR")
	for _, b := range backlogs {
		t.row(append([]string{b.Kind, b.Destination}, backlogCells(&b)...)...)
	}
}
