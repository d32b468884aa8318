// Command compare measures S3 servers in turn with the same load, and prints the first one's ratio to the best of the
// others. Each argument is NAME=URL, as in
//
//	peer=http://ACCESS-KEY:SECRET-KEY@127.0.0.1:9000?pid=1234&ca=/path/ca.pem
//
// where pid names the server's processes, for their peak memory, and ca its CA. Both are optional.
package main

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"sgd/internal/bench"
	"sgd/internal/units"
)

// load is one size of object, and the rows that are measured with it.
type load struct {
	size        units.Size
	connections int
	phases      []bench.Phase
}

func loads() []load {
	return []load{
		{4 * units.KiB, 64, []bench.Phase{bench.Put, bench.Get, bench.List}},
		{units.MiB, 16, []bench.Phase{bench.Put, bench.Get}},
		{16 * units.MiB, 8, []bench.Phase{bench.Put, bench.Get}},
	}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	base := bench.Options{Region: bench.DefaultRegion, Timeout: time.Minute, Now: time.Now, Random: rand.Reader}
	base.MaxWritten = 4 * units.GiB
	rounds := flag.Int("rounds", 3, "how many runs each median is taken from")
	sizes := flag.String("sizes", "4KiB,1MiB,16MiB", "which of the object sizes to measure")
	flag.DurationVar(&base.Duration, "duration", 10*time.Second, "the length of a phase")
	flag.BoolVar(&base.SignPayload, "sign-payload", false, "sign each upload's SHA-256")
	flag.BoolVar(&base.Trailer, "trailer", false, "upload with a CRC32 trailer")
	flag.BoolVar(&base.Encrypt, "encrypt", false, "ask for server-side encryption")
	flag.Parse()
	servers, err := parseServers(flag.Args())
	if err != nil {
		return err
	}
	results := &table{servers: servers}
	for round := range *rounds {
		for _, l := range loads() {
			if !strings.Contains(","+*sizes+",", ","+l.size.String()+",") {
				continue
			}
			for i, s := range servers {
				fmt.Fprintf(os.Stderr, "round %d: %s, %s\n", round+1, l.size, s.name)
				// What one server has left unflushed must not be charged to the next.
				syscall.Sync()
				report, err := bench.Run(ctx, s.options(base, l))
				if err != nil {
					return fmt.Errorf("%s: %w%s", s.name, err, firstErrors(report))
				}
				results.add(i, l, report.Results)
			}
		}
	}
	return results.print(os.Stdout)
}

func firstErrors(report *bench.Report) (text string) {
	if report != nil {
		for _, result := range report.Results {
			for _, line := range result.FirstErrors {
				text += fmt.Sprintf("\n  %s %s", result.Phase, line)
			}
		}
	}
	return text
}
