// Command select measures a filter and an aggregate over one CSV at any number of S3 endpoints, and checks each answer
// against the rows that it made.
//
//	go run ./test/bench/select [-size 1GiB] [-runs 5] ENV-FILE...
//
// Each file names an endpoint as a demo's does: it sets AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"sgd/internal/units"
)

func main() {
	size := units.GiB
	flag.Var(&size, "size", "the object's size")
	runs := flag.Int("runs", 5, "how often each query runs at each endpoint")
	flag.Parse()
	if flag.NArg() == 0 || *runs < 1 || size < units.MiB {
		fmt.Fprintln(os.Stderr, "usage: select [-size 1MiB or more] [-runs 1 or more] ENV-FILE...")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args(), int64(size), *runs)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, files []string, size int64, runs int) (err error) {
	var endpoints []*endpoint
	var table *orders
	for _, file := range files {
		e, failure := newEndpoint(file, "sgd-bench-"+strings.ToLower(rand.Text()))
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, e.cleanUp(context.WithoutCancel(ctx))) }()
		table = newOrders(size)
		if err := e.upload(ctx, table); err != nil {
			return fmt.Errorf("upload to %s: %w", e.url, err)
		}
		endpoints = append(endpoints, e)
	}
	fmt.Printf("%d rows in %d bytes, %d runs of each query\n\n", table.rows, table.size, runs)
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "QUERY\tENDPOINT\tMEDIAN MiB/s\tLEAST\tMOST\tFIRST ENDPOINT ÷ THIS")
	for _, q := range table.queries() {
		rates, err := measure(ctx, endpoints, q, table.size, runs)
		if err != nil {
			return err
		}
		report(out, q.name, endpoints, rates)
	}
	return out.Flush()
}

// measure returns each endpoint's sorted rates. They take turns, so that a change in the machine's load hits all.
func measure(ctx context.Context, endpoints []*endpoint, q query, size int64, runs int) ([][]float64, error) {
	rates := make([][]float64, len(endpoints))
	for range runs {
		for i, e := range endpoints {
			started := time.Now()
			answer, err := e.ask(ctx, q.expression)
			rates[i] = append(rates[i], float64(size)/float64(units.MiB)/time.Since(started).Seconds())
			if slices.Sort(rates[i]); err == nil && !q.isRight(answer) {
				err = fmt.Errorf("the answer is wrong: it has %d bytes, and begins with %.100q", len(answer), answer)
			}
			if err != nil {
				return nil, fmt.Errorf("%s at %s: %w", q.name, e.url, err)
			}
		}
	}
	return rates, nil
}

func report(out io.Writer, name string, endpoints []*endpoint, rates [][]float64) {
	median := func(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }
	for i, e := range endpoints {
		fmt.Fprintf(out, "%s\t%s\t%.0f\t%.0f\t%.0f\t%.2f\n", name, e.url, median(rates[i]), slices.Min(rates[i]),
			slices.Max(rates[i]), median(rates[0])/median(rates[i]))
	}
}
