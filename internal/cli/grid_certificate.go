package cli

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/certs/custom"
)

const useHelp = "USE is s3, for S3 and the endpoints without a certificate of their own, or manager, for the\n" +
	"admin address."

func (a *app) gridCertificateCommand() *cobra.Command {
	cmd := parentCommand("certificate", "Show certificates, and install custom ones for S3 and the managers",
		a.offerNode(adminCommand(a, &cobra.Command{Use: "list", Short: "List the CA and the certificates in use"},
			describeCertificates, func(ctx context.Context, node *admin.Client, _ []string) ([]admin.Certificate, error) {
				return node.Certificates(ctx)
			})),
		adminCommand(a, &cobra.Command{
			Use: "ca", Short: "Print the grid's CA in PEM, for clients to trust",
		}, func(t *table, ca admin.Certificate) {
			for line := range strings.Lines(ca.PEM) {
				t.row(strings.TrimSpace(line))
			}
		}, gridCA),
		a.certificateSetCommand(),
		adminCommand(a, &cobra.Command{Use: "delete USE", Short: "Go back to the grid CA's certificates", Long: useHelp},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"certificate", args[0]}, node.RemoveCertificate(ctx, custom.Use(args[0]))
			}),
	)
	cmd.Long = useHelp
	return cmd
}

func gridCA(ctx context.Context, node *admin.Client, _ []string) (admin.Certificate, error) {
	all, err := node.Certificates(ctx)
	if err != nil {
		return admin.Certificate{}, err
	}
	i := slices.IndexFunc(all, func(c admin.Certificate) bool { return c.Use == admin.UseCA })
	if i < 0 {
		return admin.Certificate{}, errors.New("the node lists no CA")
	}
	return all[i], nil
}

func (a *app) certificateSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set USE", Short: "Install a custom certificate on every node, without a restart", Long: useHelp,
		Example: "  sgd grid certificate set s3 --certificate-file s3.pem --key-file s3.key",
	}
	chain := cmd.Flags().String("certificate-file", "", "a PEM `file` with the certificate, and then its chain")
	key := cmd.Flags().String("key-file", "", "a PEM `file` with its key, unless the other file has it too")
	requireFlag(cmd, "certificate-file")
	describe := func(t *table, installed admin.Certificate) { describeCertificates(t, []admin.Certificate{installed}) }
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Certificate, error) {
			upload, err := a.readUpload(*chain, *key)
			if err != nil {
				return admin.Certificate{}, err
			}
			return node.InstallCertificate(ctx, custom.Use(args[0]), *upload)
		})
}

func describeCertificates(t *table, all []admin.Certificate) {
	t.row("USE", "SOURCE", "EXPIRES", "SUBJECT", "NAMES")
	for _, c := range all {
		t.row(string(c.Use), string(c.Source), timeCell(c.Expires), c.Subject, listCell(c.Names))
	}
}
