package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/network"
	"sgd/net/link"
	"sgd/net/probe"
)

func (a *app) netTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "test HOST", Short: "Ping a host, and test the path's MTU and the host's ports", Args: argsFromUse,
		Long: `Works also while the node is stopped. Exits with 1 if a ping is lost, if the path's MTU is less than
the interface's, or if a port is not open. With --ports alone, the host need not answer a ping.`,
		Example: "  sgd net test 192.0.2.1 --network grid --mtu\n  sgd net test s3.example.com --ports 443,18082-18084",
	}
	var test network.Test
	flags := cmd.Flags()
	role := flags.String("network", "", "send from this `network`: grid, admin or client (default: as the routes decide)")
	ports := flags.String("ports", "", "connect to this `list` of TCP ports and ranges")
	flags.BoolVar(&test.MTU, "mtu", false, "find the largest packet that gets there and back")
	flags.IntVar(&test.Pings, "count", 3, "send this `number` of pings")
	durationFlag(cmd, &test.Timeout, "timeout", probe.DefaultTimeout, "wait this long for each answer")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		test.Host, test.Network = args[0], link.Role(strings.ToLower(*role))
		if test.Ports, err = probe.ParsePorts(*ports); err != nil {
			return withExitCode(exitUsage, err)
		}
		var status network.Status
		if test.Network != "" {
			if status, err = a.networkStatus(cmd.Context()); err != nil {
				return err
			}
		}
		result, err := test.Run(cmd.Context(), status.Networks, a.Now)
		if err != nil {
			return err
		}
		if err := printResult(a, result, describeNetTest); err != nil || result.Passed {
			return err
		}
		return withExitCode(exitFailure, nil)
	}
	return cmd
}

func describeNetTest(t *table, r network.TestResult) {
	t.row("To:", r.Address.String())
	if r.Network != "" {
		t.row("From:", fmt.Sprintf("%s on %s (%s)", r.Source, r.Interface, r.Network.Title()))
	}
	if ping := r.Ping; ping != nil {
		text := fmt.Sprintf("%d of %d answered", ping.Received, ping.Sent)
		if ping.Received > 0 {
			text += fmt.Sprintf(", in %.2f to %.2f ms", ping.MinMillis, ping.MaxMillis)
		}
		t.row("Ping:", text)
	}
	if r.MTU != nil {
		t.row("Path MTU:", fmt.Sprintf("%d (the interface has %d)", r.MTU.Path, r.MTU.Interface))
	}
	for rest := r.Ports; len(rest) > 0; {
		run := 1
		for run < len(rest) && rest[run].State == rest[0].State && rest[run].Port == rest[run-1].Port+1 {
			run++
		}
		label := fmt.Sprintf("Port %d:", rest[0].Port)
		if run > 1 {
			label = fmt.Sprintf("Ports %d-%d:", rest[0].Port, rest[run-1].Port)
		}
		t.row(label, string(rest[0].State))
		rest = rest[run:]
	}
	if describeList(t, "Failed:", r.Failures); r.Passed {
		t.paragraph("Passed.")
	}
}
