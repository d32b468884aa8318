package cli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/audit"
	"sgd/internal/fanout"
	"sgd/internal/units"
)

// exitIncomplete says that a result lacks some nodes' part.
const exitIncomplete = 3

func (a *app) auditCommand() *cobra.Command {
	cmd := parentCommand("audit", "Search the audit logs of all nodes",
		a.auditSummaryCommand(), a.auditSettingsCommand(), a.auditSetCommand())
	cmd.Long = "Prints the messages that match, oldest first, as they are found; with --json, one value on each line.\n" +
		"If a node does not answer, it is named, and the exit code is 3."
	cmd.Example = `  sgd audit --last 20
  sgd audit --since 2h --bucket photos --key 2030/ --type SPUT,SDEL
  sgd audit summary --since 2030-01-01 --until 2030-02-01 --by tenant`
	query := a.offerAuditFilter(cmd)
	last := cmd.Flags().Int("last", 0, fmt.Sprintf("print only the newest `number` of them, up to %d", audit.MaxNewest))
	raw := cmd.Flags().Bool("raw", false, "print the lines as they are in the files")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *raw && a.json {
			return withExitCode(exitUsage, errors.New("give --raw or --json, not both"))
		}
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		out := bufio.NewWriter(a.Stdout)
		unanswered, err := findAudit(cmd.Context(), node, *query, ifSet(cmd, "last", *last), a.auditPrinter(out, *raw))
		return cmp.Or(err, out.Flush(), incomplete(unanswered))
	}
	return a.offerJSON(cmd)
}

func findAudit(
	ctx context.Context, node *admin.Client, query admin.AuditQuery, last *int, emit func(*audit.Message) error,
) ([]fanout.Unanswered, error) {
	if last == nil {
		return node.ExportAudit(ctx, query, emit)
	}
	found, err := node.NewestAudit(ctx, query, *last)
	for _, m := range slices.Backward(found.Items[:min(len(found.Items), max(*last, 0))]) {
		if err := emit(&m); err != nil {
			return nil, err
		}
	}
	return found.Unanswered, err
}

// incomplete is nil if all nodes answered.
func incomplete(unanswered []fanout.Unanswered) error {
	var missing []error
	for _, node := range unanswered {
		missing = append(missing, fmt.Errorf("the part of node %s is missing: %s", node.Name, node.Error))
	}
	if missing == nil {
		return nil
	}
	return withExitCode(exitIncomplete, errors.Join(missing...))
}

func (a *app) auditPrinter(out io.Writer, raw bool) func(*audit.Message) error {
	encoder := json.NewEncoder(out)
	return func(m *audit.Message) (err error) {
		switch {
		case a.json:
			err = encoder.Encode(m)
		case raw:
			_, err = fmt.Fprintln(out, harmless(m.Line))
		default:
			_, err = fmt.Fprintln(out, harmless(describeAuditMessage(m)))
		}
		return err
	}
}

// describeAuditMessage cannot align columns, since it does not know the lines to come.
func describeAuditMessage(m *audit.Message) string {
	words := []string{m.Time.Format("2006-01-02T15:04:05.000Z"), m.Node, m.Type, m.Result, m.Detail}
	if m.Key != "" {
		words = append(words, strconv.Quote(m.Bucket+"/"+m.Key))
	} else if m.Bucket != "" {
		words = append(words, strconv.Quote(m.Bucket))
	}
	if m.Bytes > 0 {
		words = append(words, units.Size(m.Bytes).Rounded())
	}
	if m.Micros > 0 {
		words = append(words, microsCell(m.Micros))
	}
	if m.Tenant != "" {
		words = append(words, "tenant="+strconv.Quote(m.Tenant))
	}
	// A URN has five parts before the user's name.
	if parts := strings.SplitN(m.User, ":", 6); m.User != "" {
		words = append(words, "user="+strconv.Quote(parts[len(parts)-1]))
	}
	if m.Client != "" {
		words = append(words, "client="+m.Client)
	}
	return strings.Join(slices.DeleteFunc(words, func(word string) bool { return word == "" }), " ")
}

func microsCell(micros int64) string {
	return strconv.FormatFloat(float64(micros)/1000, 'f', 3, 64) + "ms"
}

// offerAuditFilter adds the flags that select messages.
func (a *app) offerAuditFilter(cmd *cobra.Command) *admin.AuditQuery {
	query, flags := &admin.AuditQuery{}, cmd.Flags()
	moment := func(into *time.Time) func(string) error {
		return func(text string) (err error) {
			*into, err = parseMoment(text, a.Now())
			return err
		}
	}
	flags.Func("since", "from this `time` on: 2030-01-31, 2030-01-31T12:00:00Z, or so long ago: 90m, 7d",
		moment(&query.Since))
	flags.Func("until", "before this `time`", moment(&query.Until))
	flags.StringSliceVar(&query.Types, "type", nil, "only these `types`: "+strings.Join(audit.Types(), ", "))
	flags.StringVar(&query.Tenant, "tenant", "", "only what this `tenant` did, or what was done in its buckets")
	flags.StringVar(&query.Bucket, "bucket", "", "only this `bucket`")
	flags.StringVar(&query.Key, "key", "", "only keys that start with this `prefix`")
	flags.StringVar(&query.Client, "client", "", "only this `address`, or a network such as 192.0.2.0/24")
	flags.StringVar(&query.Result, "result", "", "only this `result`: success, failure, or a code such as DENY")
	flags.StringVar(&query.Node, "node", "", "only this `node`'s log")
	return query
}

// parseMoment takes a time without a zone as UTC, like the log's own.
func parseMoment(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	ago, err := parseLength(text)
	if err != nil {
		return time.Time{}, errors.New("use a day, a time such as 2030-01-31T12:00:00Z, or a length such as 90m or 7d")
	}
	return now.Add(-ago), nil
}

func (a *app) auditSummaryCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "summary", Short: "Count the messages that match, with their bytes and times"}
	query := a.offerAuditFilter(cmd)
	by := cmd.Flags().String("by", string(audit.ByType), "group by this `field`: type, bucket, tenant or client")
	cmd.Args, cmd.RunE = argsFromUse, func(cmd *cobra.Command, _ []string) error {
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		summary, err := node.SummarizeAudit(cmd.Context(), *query, audit.By(*by))
		if err != nil {
			return err
		}
		return cmp.Or(printResult(a, summary, describeAuditSummary), incomplete(summary.Unanswered))
	}
	return cmd
}

func describeAuditSummary(t *table, summary audit.Summary) {
	t.row(strings.ToUpper(string(summary.By)), "COUNT", "FAILURES", "BYTES", "MIN", "MEAN", "MAX")
	for _, g := range summary.Groups {
		times := []string{"-", "-", "-"}
		if g.MaxMicros > 0 {
			times = []string{microsCell(g.MinMicros), microsCell(g.MeanMicros), microsCell(g.MaxMicros)}
		}
		t.row(append([]string{
			cmp.Or(g.Name, "-"), strconv.FormatInt(g.Count, 10), strconv.FormatInt(g.Failures, 10),
			units.Size(g.Bytes).Rounded(),
		}, times...)...)
	}
}
