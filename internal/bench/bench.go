// Package bench is a load generator for any S3 endpoint, light enough to share a machine with the server.
//
// An operation counts only if it succeeded and everything that it read was right. A run writes under a name of its
// own and removes nothing else. Its memory depends on the connections, not on the objects' size or number.
package bench

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"sync/atomic"
)

// ErrInterrupted means that the run's context ended before the phases did.
var ErrInterrupted = errors.New("interrupted")

// run is what the phases share.
type run struct {
	options  Options
	endpoint *url.URL
	bucket   string
	objects  *objects

	// Uploads of the objects below attempted were begun. Those in failed may or may not exist; rejected counts
	// the ones among them that certainly do not.
	attempted int64
	failed    map[int64]bool
	rejected  int64
	versioned atomic.Bool
}

// Run measures the endpoint and then removes what it wrote, also when ctx ends. Any failed operation makes it
// return an error along with the report. The report is nil if no phase could begin.
func Run(ctx context.Context, options Options) (*Report, error) {
	r, err := newRun(options)
	if err != nil {
		return nil, err
	}
	if err := r.openBucket(ctx); err != nil {
		return nil, err
	}
	report := &Report{
		Endpoint: r.endpoint.String(), Bucket: r.bucket, Prefix: r.objects.prefix, Kept: options.Keep,
		ObjectSize: options.ObjectSize, Connections: options.Connections, SignedPayload: options.SignPayload,
		Results: r.measure(ctx),
	}
	err = report.failure()
	if ctx.Err() != nil {
		err = errors.Join(err, ErrInterrupted)
	}
	if !options.Keep {
		err = errors.Join(err, r.cleanUp(context.WithoutCancel(ctx)))
	}
	return report, err
}

func newRun(options Options) (*run, error) {
	endpoint, err := options.check()
	if err != nil {
		return nil, err
	}
	var id [8]byte
	if _, err := io.ReadFull(options.Random, id[:]); err != nil {
		return nil, fmt.Errorf("name the run: %w", err)
	}
	name := "sgd-bench-" + hex.EncodeToString(id[:])
	return &run{
		options: options, endpoint: endpoint, bucket: cmp.Or(options.Bucket, name),
		objects: newObjects(name+"/", int64(options.ObjectSize)), failed: map[int64]bool{},
	}, nil
}

func (r *run) measure(ctx context.Context) []Result {
	results := []Result{}
	writer := r.newPhase(prepare)
	if slices.Contains(r.options.Phases, Put) {
		writer = r.newPhase(Put)
	}
	written := writer.measure(ctx)
	r.attempted = writer.begun.Load()
	if written.Phase == Put || written.Errors > 0 {
		results = append(results, written)
	}
	for _, name := range []Phase{Get, List} {
		if slices.Contains(r.options.Phases, name) && written.Operations > 0 && ctx.Err() == nil {
			results = append(results, r.newPhase(name).measure(ctx))
		}
	}
	return results
}
