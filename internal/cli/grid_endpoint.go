package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/endpoint"
)

func (a *app) gridEndpointCommand() *cobra.Command {
	return parentCommand("endpoint", "Manage the load-balancer endpoints, which spread S3 requests over the nodes",
		a.endpointCreateCommand(),
		adminCommand(a, &cobra.Command{Use: "list", Short: "List the endpoints"}, describeEndpoints,
			func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Endpoint, error) {
				return node.Endpoints(ctx)
			}),
		adminCommand(a, &cobra.Command{Use: "show NAME", Short: "Show an endpoint, and the nodes that serve it"},
			func(t *table, e admin.Endpoint) {
				describeEndpoint(t, e)
				t.row("Listening:", cmp.Or(strings.Join(e.Listening, ", "), "no node: check the binding"))
			},
			func(ctx context.Context, node *admin.Client, args []string) (admin.Endpoint, error) {
				return node.Endpoint(ctx, args[0])
			}),
		a.endpointSetCommand(),
		adminCommand(a, &cobra.Command{Use: "delete NAME", Short: "Delete an endpoint; its requests under way finish"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"endpoint", args[0]}, node.DeleteEndpoint(ctx, args[0])
			}),
	)
}

func (a *app) endpointCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Make an endpoint",
		Long:  "Unless flags say otherwise, it speaks HTTPS with the grid's certificate, to all tenants, on all nodes.",
		Example: `  sgd grid endpoint create public --port 10443
  sgd grid endpoint create backup --port 443 --ha-group s3 --allow-tenant acme \
      --certificate-file s3.pem --key-file s3.key`,
	}
	read := a.offerEndpointFlags(cmd)
	requireFlag(cmd, "port")
	return adminCommand(a, cmd, describeChangedEndpoint,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Endpoint, error) {
			settings, err := read()
			if err != nil {
				return admin.Endpoint{}, err
			}
			settings.Name = &args[0]
			return node.CreateEndpoint(ctx, settings)
		})
}

func (a *app) endpointSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Change an endpoint",
		Long:  "Only what you name changes. A list of tenants, nodes or HA groups replaces the one that the endpoint had.",
		Example: `  sgd grid endpoint set public --block-tenant acme --block-tenant globex
  sgd grid endpoint set backup --certificate-file renewed.pem --key-file renewed.key`,
	}
	read := a.offerEndpointFlags(cmd)
	name := cmd.Flags().String("name", "", "rename it to this `name`")
	remove := cmd.Flags().Bool("remove-certificate", false, "go back to the grid's certificate for S3")
	cmd.MarkFlagsMutuallyExclusive("certificate-file", "remove-certificate")
	cmd.MarkFlagsOneRequired("name", "port", "protocol", "certificate-file", "key-file", "remove-certificate",
		"all-tenants", "allow-tenant", "block-tenant", "all-nodes", "gateways", "node", "ha-group")
	return adminCommand(a, cmd, describeChangedEndpoint,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Endpoint, error) {
			update, err := read()
			if err != nil {
				return admin.Endpoint{}, err
			}
			if update.RemoveCertificate = *remove; cmd.Flags().Changed("name") {
				update.Name = name
			}
			return node.UpdateEndpoint(ctx, args[0], update)
		})
}

// offerEndpointFlags adds the flags that create and set share, and returns what reads them.
func (a *app) offerEndpointFlags(cmd *cobra.Command) func() (admin.EndpointUpdate, error) {
	flags := cmd.Flags()
	port := flags.Int("port", 0, "the TCP `port`")
	protocol := flags.String("protocol", "", "its `protocol`: https or http")
	chain := flags.String("certificate-file", "", "a PEM `file` with its own certificate, and then the chain")
	key := flags.String("key-file", "", "a PEM `file` with that certificate's key, unless the other file has it too")
	allTenants := flags.Bool("all-tenants", false, "serve every tenant")
	// A tenant's name may have a comma.
	allowed := flags.StringArray("allow-tenant", nil, "serve only this `tenant`; repeat it for more")
	blocked := flags.StringArray("block-tenant", nil, "serve all but this `tenant`; repeat it for more")
	allNodes := flags.Bool("all-nodes", false, "listen on every node")
	gateways := flags.Bool("gateways", false, "listen on the gateway nodes")
	nodes := flags.StringSlice("node", nil, "listen on these `nodes`")
	groups := flags.StringSlice("ha-group", nil, "listen on the virtual addresses of these HA `groups`")
	cmd.MarkFlagsMutuallyExclusive("all-tenants", "allow-tenant", "block-tenant")
	cmd.MarkFlagsMutuallyExclusive("all-nodes", "gateways", "node", "ha-group")
	return func() (u admin.EndpointUpdate, err error) {
		if flags.Changed("port") {
			u.Port = port
		}
		if flags.Changed("protocol") {
			u.Protocol = new(endpoint.Protocol(strings.ToLower(*protocol)))
		}
		u.Tenants, u.Nodes, u.HAGroups = slices.Concat(*allowed, *blocked), *nodes, *groups
		switch {
		case *allTenants:
			u.Access = endpoint.AllTenants
		case len(*allowed) > 0:
			u.Access = endpoint.AllowTenants
		case len(*blocked) > 0:
			u.Access = endpoint.BlockTenants
		}
		switch {
		case *allNodes:
			u.Binding = endpoint.OnAllNodes
		case *gateways:
			u.Binding = endpoint.OnGateways
		case flags.Changed("node"):
			u.Binding = endpoint.OnNodes
		case flags.Changed("ha-group"):
			u.Binding = endpoint.OnHAGroups
		}
		if flags.Changed("certificate-file") || flags.Changed("key-file") {
			u.Certificate, err = a.readUpload(*chain, *key)
		}
		return u, err
	}
}

func (a *app) readUpload(chainFile, keyFile string) (*endpoint.Upload, error) {
	if chainFile == "" {
		return nil, withExitCode(exitUsage, errors.New("give the certificate's file with --certificate-file"))
	}
	chain, err := a.readFile(chainFile, certs.DecodePEM)
	key := chain
	if err == nil && keyFile != "" && keyFile != chainFile {
		key, err = a.readFile(keyFile, certs.DecodePEM)
	}
	switch {
	case err != nil:
		return nil, err
	case !strings.Contains(chain, "BEGIN CERTIFICATE-"):
		return nil, fmt.Errorf("%s holds no certificate, which --certificate-file is for", inputName(chainFile))
	case !strings.Contains(key, "PRIVATE KEY-"):
		return nil, fmt.Errorf("%s holds no private key: name the key's file with --key-file",
			inputName(cmp.Or(keyFile, chainFile)))
	}
	return &endpoint.Upload{Chain: chain, Key: key}, nil
}

func describeEndpoints(t *table, all []admin.Endpoint) {
	t.row("NAME", "PORT", "PROTOCOL", "CERTIFICATE", "TENANTS", "BOUND TO", "NODES")
	for _, e := range all {
		nodes := strconv.Itoa(len(e.Listening)) + " listening"
		if len(e.Failing) > 0 {
			nodes += ", " + strconv.Itoa(len(e.Failing)) + " failing"
		}
		t.row(e.Name, strconv.Itoa(e.Port), string(e.Protocol), certificateCell(e), accessCell(e), bindingCell(e), nodes)
	}
}

func describeEndpoint(t *table, e admin.Endpoint) {
	t.row("Name:", e.Name)
	t.row("Port:", strconv.Itoa(e.Port))
	t.row("Protocol:", string(e.Protocol))
	t.row("Certificate:", certificateCell(e))
	if own := e.Certificate; own != nil {
		t.row("  Names:", listCell(own.Names))
		t.row("  Issuer:", own.Issuer)
		t.row("  SHA-256:", own.SHA256)
	}
	t.row("Tenants:", accessCell(e))
	t.row("Bound to:", bindingCell(e))
	if len(e.Failing) > 0 {
		t.row("Failing:", listCell(e.Failing)+" ('sgd status' there says why)")
	}
}

// describeChangedEndpoint cannot say who listens, since the other nodes have yet to follow.
func describeChangedEndpoint(t *table, e admin.Endpoint) {
	describeEndpoint(t, e)
	t.paragraph("In a second, 'sgd grid endpoint show " + e.Name + "' says which nodes listen.")
}

func certificateCell(e admin.Endpoint) string {
	switch {
	case e.Protocol == endpoint.HTTP:
		return "-"
	case e.Certificate == nil:
		return "the grid's"
	}
	return "own, until " + timeCell(e.Certificate.Expires)
}

func accessCell(e admin.Endpoint) string {
	switch e.Access {
	case endpoint.AllowTenants:
		return "only " + namedCell(e.Tenants)
	case endpoint.BlockTenants:
		return "all but " + namedCell(e.Tenants)
	}
	return string(e.Access)
}

func bindingCell(e admin.Endpoint) string {
	switch e.Binding {
	case endpoint.OnAllNodes:
		return "all nodes"
	case endpoint.OnNodes:
		return "nodes " + namedCell(e.Nodes)
	case endpoint.OnHAGroups:
		return "HA groups " + listCell(e.HAGroups)
	}
	return string(e.Binding)
}

func namedCell(all []admin.Named) string {
	names := make([]string, len(all))
	for i, one := range all {
		names[i] = cmp.Or(one.Name, one.ID+" (deleted)")
	}
	return listCell(names)
}
