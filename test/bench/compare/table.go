package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"sgd/internal/bench"
	"sgd/internal/units"
)

// table gathers each row's rates by server.
type table struct {
	servers []server
	rows    []row
}

type row struct {
	work  string
	rates [][]float64
}

func (t *table) add(server int, l load, results []bench.Result) {
	for _, result := range results {
		work, rate := fmt.Sprintf("%s %s, %d connections, ", result.Phase, l.size, l.connections), result.MiBPerSecond
		switch {
		case result.Phase == bench.List:
			work, rate = "LIST, keys/s", result.KeysPerSecond
		case l.size < units.MiB:
			work, rate = work+"/s", result.OperationsPerSecond
		default:
			work += "MiB/s"
		}
		i := slices.IndexFunc(t.rows, func(r row) bool { return r.work == work })
		if i < 0 {
			i, t.rows = len(t.rows), append(t.rows, row{work, make([][]float64, len(t.servers))})
		}
		t.rows[i].rates[server] = append(t.rows[i].rates[server], rate)
	}
}

func median(rates []float64) float64 {
	sorted := slices.Sorted(slices.Values(rates))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func rounded(rate float64) string { return humanize.Comma(int64(rate + 0.5)) }

func (t *table) print(to io.Writer) error {
	header, memory := []string{"Work"}, []string{"Peak memory, MiB"}
	for _, s := range t.servers {
		peak, err := s.peakMemory()
		if err != nil {
			return err
		}
		if header, memory = append(header, s.name), append(memory, "-"); peak > 0 {
			memory[len(memory)-1] = rounded(float64(peak) / 1024)
		}
	}
	if len(t.servers) > 1 {
		header = append(header, "Against the faster peer")
	}
	w := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.Join(header, "\t"))
	for _, r := range t.rows {
		cells, medians := []string{r.work}, []float64{}
		for _, rates := range r.rates {
			medians = append(medians, median(rates))
			cells = append(cells,
				fmt.Sprintf("%s (%s to %s)", rounded(median(rates)), rounded(slices.Min(rates)), rounded(slices.Max(rates))))
		}
		if len(medians) > 1 {
			cells = append(cells, fmt.Sprintf("%.2fx", medians[0]/slices.Max(medians[1:])))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	fmt.Fprintln(w, strings.Join(memory, "\t"))
	return w.Flush()
}
