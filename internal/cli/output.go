package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
)

// offerJSON gives a command, and those under it, the --json flag.
func (a *app) offerJSON(cmd *cobra.Command) *cobra.Command {
	cmd.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON, for scripts")
	return cmd
}

// printResult writes a result as JSON if that was asked for, and otherwise as describe lays it out.
func printResult[T any](a *app, result T, describe func(*table, T)) error {
	if a.json {
		encoder := json.NewEncoder(a.Stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}
	var t table
	describe(&t, result)
	return t.writeTo(a.Stdout)
}

// table is output for people. Whatever its cells hold, they cannot steer a terminal or break the layout.
type table struct{ text strings.Builder }

// row adds a line of cells, which are aligned with those of the rows around it.
func (t *table) row(cells ...string) {
	for i, cell := range cells {
		if i > 0 {
			t.text.WriteByte('\t')
		}
		t.text.WriteString(harmless(cell))
	}
	t.text.WriteByte('\n')
}

// paragraph adds text after an empty line.
func (t *table) paragraph(text string) {
	t.text.WriteString("\n" + harmlessLines(strings.TrimSpace(text)) + "\n")
}

func (t *table) writeTo(w io.Writer) error {
	const gap = 2
	aligned := tabwriter.NewWriter(w, 0, 0, gap, ' ', 0)
	if _, err := io.WriteString(aligned, t.text.String()); err != nil {
		return err
	}
	return aligned.Flush()
}

// harmless spells out control and formatting characters as Go escapes.
func harmless(text string) string {
	var safe strings.Builder
	for _, c := range text {
		if unicode.IsGraphic(c) {
			safe.WriteRune(c)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(c), "'"))
		}
	}
	return safe.String()
}

// harmlessLines is harmless for text that has lines and indentation.
func harmlessLines(text string) string {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\t", "    ").Replace(text), "\n")
	for i, line := range lines {
		lines[i] = harmless(line)
	}
	return strings.Join(lines, "\n")
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

func listCell(names []string) string { return cmp.Or(strings.Join(names, ", "), "-") }

func timeCell(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// deleted is the result of a command that deletes something.
type deleted struct {
	Kind string `json:"deleted"`
	Name string `json:"name"`
}

func describeDeleted(t *table, d deleted) { t.row(fmt.Sprintf("Deleted %s %s.", d.Kind, d.Name)) }
