package cli

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/audit"
	"sgd/internal/units"
)

func (a *app) auditSettingsCommand() *cobra.Command {
	return adminCommand(a, &cobra.Command{Use: "settings", Short: "Show the audit log's settings"}, describeAuditSettings,
		func(ctx context.Context, node *admin.Client, _ []string) (audit.Settings, error) {
			return node.AuditSettings(ctx)
		})
}

func (a *app) auditSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set", Short: "Change the audit log's settings, on all nodes",
		Example: `  sgd audit set --max-size 50GiB --keep-days 90
  sgd audit set --syslog logs.example.com:6514 --syslog-protocol tls --syslog-ca-file ca.pem`,
	}
	flags := cmd.Flags()
	var size units.Size
	flags.Var(&size, "max-size", "the most that each node's files take; a smaller size deletes the oldest at once")
	hideDefault(cmd, "max-size")
	days := flags.Int("keep-days", 0, "raise an alert when messages younger than so many `days` are deleted for room")
	reads := flags.Bool("reads", false, "log reads and listings; turn that off with --reads=false")
	server := flags.String("syslog", "", "also send the messages to this `host:port`; empty for none")
	protocol := flags.String("syslog-protocol", "", "the server's `protocol`: tls, tcp or udp")
	flags.String("syslog-ca-file", "", "a PEM `file` with the server's CA; empty for the system's")
	cmd.MarkFlagsOneRequired("max-size", "keep-days", "reads", "syslog", "syslog-protocol", "syslog-ca-file")
	return adminCommand(a, cmd, describeAuditSettings,
		func(ctx context.Context, node *admin.Client, _ []string) (audit.Settings, error) {
			ca, err := fileFlag(cmd, "syslog-ca-file", a.readAuthorities)
			if err != nil {
				return audit.Settings{}, err
			}
			return node.UpdateAuditSettings(ctx, admin.AuditUpdate{
				MaxBytes: ifSet(cmd, "max-size", size), KeepDays: ifSet(cmd, "keep-days", *days),
				Reads: ifSet(cmd, "reads", *reads),
				Syslog: admin.SyslogUpdate{
					Address: ifSet(cmd, "syslog", *server), CACertificate: ca,
					Protocol: ifSet(cmd, "syslog-protocol", audit.Protocol(*protocol)),
				},
			})
		})
}

func describeAuditSettings(t *table, s audit.Settings) {
	t.row("Most on each node:", s.MaxBytes.Rounded())
	t.row("Days to keep:", strconv.Itoa(s.KeepDays))
	t.row("Reads:", onOff(s.Reads))
	if s.Syslog.Address == "" {
		t.row("Syslog server:", "none")
	} else {
		t.row("Syslog server:", s.Syslog.Address+" over "+string(s.Syslog.Protocol))
	}
}
