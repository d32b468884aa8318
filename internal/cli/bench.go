package cli

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/bench"
	"sgd/internal/certs"
	"sgd/internal/units"
)

// benchFlags are the command's flags, before the environment fills in what they leave out.
type benchFlags struct {
	bench.Options
	phases   []string
	caBundle string
}

func newBenchCommand(a *app) *cobra.Command {
	f := benchFlags{Options: bench.Options{ObjectSize: 4 * units.KiB, MaxWritten: 4 * units.GiB}}
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure any S3 endpoint, and verify what it returns",
		Long: `Writes objects, reads them back and lists them, with path-style requests. Every byte read is
compared, and listings must hold exactly what was written; any failure makes the exit code 1.
It works in a new bucket, or under a new prefix in --bucket, and removes what it wrote, also
when interrupted. Without the put phase it first writes up to 10,000 objects, or --count,
unmeasured. The list phase covers every key at least once; its operations are pages.`,
		Example: `  sgd bench --size 4KiB --connections 64
  sgd bench --phases put --size 16MiB --connections 8 --json
  sgd bench --size 5GiB --count 1`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, err := f.options(cmd, a.Env)
			if err != nil {
				return err
			}
			report, err := bench.Run(cmd.Context(), options)
			if report == nil {
				return err
			}
			return errors.Join(err, printResult(a, report, describeBench))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.Endpoint, "endpoint", "", "the server's `URL` (default $AWS_ENDPOINT_URL_S3, $AWS_ENDPOINT_URL)")
	flags.StringVar(&f.AccessKey, "access-key", "", "the access `key` (default $AWS_ACCESS_KEY_ID)")
	flags.StringVar(&f.SecretKey, "secret-key", "", "the secret `key` (default $AWS_SECRET_ACCESS_KEY, which ps hides)")
	flags.StringVar(&f.Region, "region", "", "the region's `name` (default $AWS_REGION, $AWS_DEFAULT_REGION, us-east-1)")
	flags.StringVar(&f.caBundle, "ca-file", "", "trust only the CAs in this PEM `file` (default $AWS_CA_BUNDLE)")
	flags.StringVar(&f.Bucket, "bucket", "", "use the existing bucket of this `name`")
	flags.StringSliceVar(&f.phases, "phases", []string{"put", "get", "list"}, "the `phases` to measure")
	flags.Var(&f.ObjectSize, "size", "each object's size")
	flags.IntVar(&f.Connections, "connections", 64, "the `number` of requests under way at once")
	durationFlag(cmd, &f.Duration, "duration", 10*time.Second, "how long each phase runs")
	flags.Int64Var(&f.Count, "count", 0, "end each phase after this `number` of operations, in place of a duration")
	flags.Var(&f.MaxWritten, "max-written", "write no more than this in all; 0 for no limit")
	durationFlag(cmd, &f.Timeout, "timeout", time.Minute, "fail a request that makes no progress for this long")
	flags.BoolVar(&f.SignPayload, "sign-payload", false, "sign each upload's SHA-256, in place of UNSIGNED-PAYLOAD")
	flags.BoolVar(&f.Trailer, "trailer", false, "upload in chunks with a CRC32 trailer, as the AWS SDKs do over HTTPS")
	flags.BoolVar(&f.Encrypt, "encrypt", false, "ask for server-side encryption")
	flags.BoolVar(&f.Keep, "keep", false, "leave the objects and the bucket in place")
	return a.offerJSON(cmd)
}

func (f *benchFlags) options(cmd *cobra.Command, env Env) (options bench.Options, err error) {
	options = f.Options
	options.Now, options.Random = env.Now, rand.Reader
	options.Endpoint = cmp.Or(f.Endpoint, env.Getenv("AWS_ENDPOINT_URL_S3"), env.Getenv("AWS_ENDPOINT_URL"))
	options.Region = cmp.Or(f.Region, env.Getenv("AWS_REGION"), env.Getenv("AWS_DEFAULT_REGION"), bench.DefaultRegion)
	options.SecretKey = cmp.Or(f.SecretKey, env.Getenv("AWS_SECRET_ACCESS_KEY"))
	if f.AccessKey == "" { // a session token belongs to the environment's key and to no other
		options.AccessKey, options.SessionToken = env.Getenv("AWS_ACCESS_KEY_ID"), env.Getenv("AWS_SESSION_TOKEN")
	}
	if options.Endpoint == "" {
		return options, errors.New("no endpoint: give --endpoint URL or set AWS_ENDPOINT_URL")
	}
	if options.AccessKey == "" || options.SecretKey == "" {
		return options, errors.New(
			"no keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --access-key and --secret-key")
	}
	for _, phase := range f.phases {
		options.Phases = append(options.Phases, bench.Phase(strings.ToUpper(strings.TrimSpace(phase))))
	}

	// A default limit gives way to what the user did ask for.
	if f.Count > 0 && !cmd.Flags().Changed("duration") {
		options.Duration = 0
	}
	if !cmd.Flags().Changed("max-written") {
		options.MaxWritten = max(f.MaxWritten, f.ObjectSize)
		if f.Count > 0 {
			options.MaxWritten = 0
		}
	}

	if caBundle := cmp.Or(f.caBundle, env.Getenv("AWS_CA_BUNDLE")); caBundle != "" {
		options.TLS, err = certs.ClientConfig(caBundle)
	}
	return options, err
}

func describeBench(t *table, report *bench.Report) {
	decimal := func(value float64, places int) string { return strconv.FormatFloat(value, 'f', places, 64) }
	var notes strings.Builder
	t.row(fmt.Sprintf("%s, object size %s, connections %d", report.Endpoint, report.ObjectSize, report.Connections))
	t.row()
	t.row("PHASE", "SECONDS", "OPS", "OPS/s", "MiB/s", "KEYS/s", "P50 ms", "P99 ms", "ERRORS")
	for _, r := range report.Results {
		mebibytes, keys := decimal(r.MiBPerSecond, 1), "-"
		if r.Phase == bench.List {
			mebibytes, keys = "-", decimal(r.KeysPerSecond, 0)
		}
		t.row(string(r.Phase), decimal(r.Seconds, 1), fmt.Sprint(r.Operations), decimal(r.OperationsPerSecond, 1),
			mebibytes, keys, decimal(r.P50Milliseconds, 2), decimal(r.P99Milliseconds, 2), fmt.Sprint(r.Errors))
		for _, message := range r.FirstErrors {
			fmt.Fprintf(&notes, "%s error: %s\n", r.Phase, message)
		}
		if r.ReachedMaxErrors {
			fmt.Fprintf(&notes, "%s ended early because of its errors.\n", r.Phase)
		}
		if r.ReachedMaxWritten {
			fmt.Fprintf(&notes, "%s ended at --max-written.\n", r.Phase)
		}
	}
	if report.Kept {
		fmt.Fprintf(&notes, "The objects are kept in s3://%s/%s\n", report.Bucket, report.Prefix)
	}
	if notes.Len() > 0 {
		t.paragraph(notes.String())
	}
}
