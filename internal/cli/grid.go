package cli

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/grid"
	"sgd/internal/units"
)

func (a *app) gridCommand() *cobra.Command {
	return a.offerJSON(parentCommand("grid", "Manage the nodes, and what applies to the whole grid",
		a.gridNodesCommand(), a.gridTokenCommand(), a.gridDrainCommand(), a.gridRemoveCommand(), a.gridReplaceCommand(),
		a.gridEndpointCommand(), a.gridConnectionCommand(), a.gridCertificateCommand(),
		parentCommand("options", "Show and change the grid options",
			adminCommand(a, &cobra.Command{Use: "show", Short: "Show the grid options"}, describeGridOptions,
				func(ctx context.Context, node *admin.Client, _ []string) (grid.Options, error) {
					return node.GridOptions(ctx)
				}),
			a.gridOptionsSetCommand(),
		),
	))
}

func (a *app) gridOptionsSetCommand() *cobra.Command {
	var update admin.GridOptionsUpdate
	cmd := &cobra.Command{
		Use:   "set",
		Short: "Change grid options",
		Long:  "Only the options that you name change, from the next request on. Turn a switch off with --flag=false.",
		Example: `  sgd grid options set --add-domain s3.example.com --add-region eu-west-1
  sgd grid options set --encrypt --compress=false`,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&update.AddRegions, "add-region", nil, "let new buckets use these `regions`")
	flags.StringSliceVar(&update.RemoveRegions, "remove-region", nil, "refuse these `regions` for new buckets")
	flags.StringSliceVar(&update.AddDomains, "add-domain", nil, "serve BUCKET.NAME for these domain `names`")
	flags.StringSliceVar(&update.RemoveDomains, "remove-domain", nil, "stop serving these domain `names`")
	flags.StringSliceVar(&update.AddAllowedDestinations, "allow-destination", nil,
		"let the grid connect to these `networks` although they are loopback, link-local or its own")
	flags.StringSliceVar(&update.RemoveAllowedDestinations, "forbid-destination", nil, "take these `networks` back")
	buckets := flags.Int("buckets-per-tenant", 0, "the `number` of buckets that one tenant may own")
	var rate units.Size
	flags.Var(&rate, "background-rate", "the most bytes a second for rebuilds, moves and scrubs; 0 for no limit")
	hideDefault(cmd, "background-rate")
	delay := new(time.Duration)
	durationFlag(cmd, delay, "rebuild-delay", 0, "how long a lost drive has to come back before it is rebuilt")
	nodeDelay := new(time.Duration)
	durationFlag(cmd, nodeDelay, "node-delay", 0, "how long a node has to come back before what it holds is rebuilt")
	names := []string{
		"add-region", "remove-region", "add-domain", "remove-domain", "buckets-per-tenant", "background-rate",
		"rebuild-delay", "node-delay", "allow-destination", "forbid-destination",
	}
	for _, option := range []struct {
		field       **bool
		name, usage string
	}{
		{&update.CompressObjects, "compress", "compress new objects"},
		{&update.EncryptObjects, "encrypt", "encrypt new objects"},
		{&update.PreventClientModification, "prevent-client-modification",
			"stop S3 clients from deleting buckets, and from changing objects unless versioning is enabled"},
		{&update.AllowObjectLock, "allow-object-lock", "allow Object Lock buckets (cannot be turned off again)"},
		{&update.AllowLegacyCompliance, "allow-legacy-compliance", "allow new legacy compliant buckets"},
		{&update.AllowUnsignedHeaders, "allow-unsigned-headers",
			"accept requests that leave host or x-amz-* (V4) or a write's newer subresource (V2) unsigned"},
	} {
		names = append(names, option.name)
		flags.BoolFunc(option.name, option.usage, func(text string) error {
			on, err := strconv.ParseBool(text)
			if err != nil {
				return errors.New("use true or false")
			}
			*option.field = &on
			return nil
		})
	}
	cmd.MarkFlagsOneRequired(names...)
	return adminCommand(a, cmd, describeGridOptions,
		func(ctx context.Context, node *admin.Client, _ []string) (grid.Options, error) {
			update.BucketsPerTenant = ifSet(cmd, "buckets-per-tenant", *buckets)
			update.BackgroundRate = ifSet(cmd, "background-rate", rate)
			update.RebuildDelay = ifSet(cmd, "rebuild-delay", grid.Duration{Duration: *delay})
			update.NodeDelay = ifSet(cmd, "node-delay", grid.Duration{Duration: *nodeDelay})
			return node.UpdateGridOptions(ctx, update)
		})
}

func describeGridOptions(t *table, options grid.Options) {
	t.row("Regions:", listCell(options.Regions))
	t.row("Domain names:", listCell(options.Domains))
	t.row("Buckets per tenant:", strconv.Itoa(options.BucketsPerTenant))
	t.row("Compress new objects:", onOff(options.CompressObjects))
	t.row("Encrypt new objects:", onOff(options.EncryptObjects))
	t.row("Prevent client modification:", onOff(options.PreventClientModification))
	t.row("Allow Object Lock:", onOff(options.AllowObjectLock))
	t.row("Allow legacy compliance:", onOff(options.AllowLegacyCompliance))
	t.row("Allow unsigned headers:", onOff(options.AllowUnsignedHeaders))
	rate := "no limit"
	if options.BackgroundRate > 0 {
		rate = options.BackgroundRate.Rounded() + "/s"
	}
	t.row("Background rate:", rate)
	t.row("Rebuild delay:", options.RebuildDelay.String())
	t.row("Node delay:", options.NodeDelay.String())
	var destinations []string
	for _, network := range options.AllowedDestinations {
		destinations = append(destinations, network.String())
	}
	t.row("Allowed destinations:", listCell(destinations))
}
