package bench

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"sgd/internal/units"
)

// Report is the outcome of a run. Its JSON form is what `sgd bench --json` prints.
type Report struct {
	Endpoint      string     `json:"endpoint"`
	Bucket        string     `json:"bucket"`
	Prefix        string     `json:"prefix"`
	Kept          bool       `json:"kept"`
	ObjectSize    units.Size `json:"objectSize"`
	Connections   int        `json:"connections"`
	SignedPayload bool       `json:"signedPayload"`
	Results       []Result   `json:"results"`
}

// Result is the outcome of a phase. Rates and latencies cover only the operations that succeeded.
// An operation of LIST is one page.
type Result struct {
	Phase               Phase    `json:"phase"`
	Seconds             float64  `json:"seconds"`
	Operations          int64    `json:"operations"`
	OperationsPerSecond float64  `json:"operationsPerSecond"`
	MiBPerSecond        float64  `json:"mibPerSecond"`
	KeysPerSecond       float64  `json:"keysPerSecond"`
	P50Milliseconds     float64  `json:"p50Milliseconds"`
	P99Milliseconds     float64  `json:"p99Milliseconds"`
	Errors              int64    `json:"errors"`
	FirstErrors         []string `json:"firstErrors,omitempty"`
	ReachedMaxWritten   bool     `json:"reachedMaxWritten,omitempty"`
}

func (r *Report) failure() error {
	var failed int64
	for _, result := range r.Results {
		failed += result.Errors
	}
	if failed > 0 {
		return fmt.Errorf("%d of the operations failed", failed)
	}
	return nil
}

// WriteTable prints the report for people.
func (r *Report) WriteTable(out io.Writer) error {
	var text, notes strings.Builder
	fmt.Fprintf(&text, "%s, object size %s, connections %d\n\n", r.Endpoint, r.ObjectSize, r.Connections)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "PHASE\tSECONDS\tOPS\tOPS/s\tMiB/s\tKEYS/s\tP50 ms\tP99 ms\tERRORS\t")
	for _, result := range r.Results {
		throughput := fmt.Sprintf("%.1f\t-", result.MiBPerSecond)
		if result.Phase == List {
			throughput = fmt.Sprintf("-\t%.0f", result.KeysPerSecond)
		}
		fmt.Fprintf(table, "%s\t%.1f\t%d\t%.1f\t%s\t%.2f\t%.2f\t%d\t\n", result.Phase, result.Seconds, result.Operations,
			result.OperationsPerSecond, throughput, result.P50Milliseconds, result.P99Milliseconds, result.Errors)
		for _, message := range result.FirstErrors {
			fmt.Fprintf(&notes, "%s error: %s\n", result.Phase, message)
		}
		if result.Errors >= maxErrors {
			fmt.Fprintf(&notes, "%s ended at its limit of %d errors.\n", result.Phase, maxErrors)
		}
		if result.ReachedMaxWritten {
			fmt.Fprintf(&notes, "%s ended at the limit on bytes written.\n", result.Phase)
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if r.Kept {
		fmt.Fprintf(&notes, "The objects are kept in s3://%s/%s\n", r.Bucket, r.Prefix)
	}
	if notes.Len() > 0 {
		text.WriteString("\n" + notes.String())
	}
	_, err := io.WriteString(out, text.String())
	return err
}
