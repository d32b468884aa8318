// Package history keeps each node's traffic and space over an hour to a year, in fixed room, for charts.
//
// It serves only the charts, so it never fails a request. A crash loses up to a minute, and a damaged file starts the
// history afresh; only the file of a newer sgd is refused.
package history

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/fanout"
	"sgd/internal/peer"
	"sgd/s3"
)

const (
	sampleEvery = 10 * time.Second
	// saveEvery is what a crash can lose.
	saveEvery = time.Minute
	// longRequest is from when a request's bytes are shared out over its duration, and not counted at its end.
	longRequest = 2 * time.Second
)

// Space is the raw room on a node's drives.
type Space struct {
	UsedBytes  int64 `json:"usedBytes"`
	TotalBytes int64 `json:"totalBytes"`
}

// Config is what a Recorder is made from.
type Config struct {
	// Path is the file. Its directory is made if it is missing.
	Path  string
	Grid  fanout.Grid
	Space func() Space
	Now   func() time.Time
	// Uptime never jumps. It may be nil for the process's monotonic clock.
	Uptime func() time.Duration
	Log    *slog.Logger
}

// Recorder is one node's history. It is safe for concurrent use.
type Recorder struct {
	config   Config
	question fanout.Question[question, []slot]
	// counts are since the last sample.
	counts [quantities]atomic.Int64

	mu      sync.Mutex
	rings   []ring
	sampled time.Duration
}

// Open reads the stored history, and starts to answer other nodes. Only a file of a newer sgd is an error.
func Open(config Config) (*Recorder, error) {
	if started := time.Now(); config.Uptime == nil {
		config.Uptime = func() time.Duration { return time.Since(started) }
	}
	r := &Recorder{config: config, rings: newRings(), sampled: config.Uptime()}
	if err := r.load(); errors.Is(err, errNewer) {
		return nil, err
	} else if err != nil {
		r.rings = newRings()
		config.Log.Warn("the charts' history starts afresh", "error", err)
	}
	r.question = fanout.NewQuestion(config.Grid, peer.HistoryRead, r.answer)
	return r, nil
}

// Request counts a finished S3 request. Health checks and preflights are none.
func (r *Recorder) Request(record *s3.Record) {
	switch {
	case record.Method == http.MethodOptions:
		return
	case record.Method == http.MethodGet, record.Method == http.MethodHead:
		r.counts[gets].Add(1)
	case record.Method == http.MethodDelete, record.Operation == "DeleteObjects", record.Operation == s3.ReplicateDelete:
		r.counts[deletes].Add(1)
	case record.Method == http.MethodPut, record.Operation == "PostObject", record.Operation == s3.ReplicateObject:
		r.counts[puts].Add(1)
	default:
		r.counts[others].Add(1)
	}
	switch {
	case record.ErrorCode == "":
	case record.ServerFault():
		r.counts[serverErrors].Add(1)
	default:
		r.counts[clientErrors].Add(1)
	}
	if record.Duration < longRequest {
		r.counts[ingestBytes].Add(record.BytesIn)
		r.counts[retrievalBytes].Add(record.BytesOut)
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.spread(record.Duration, &sums{ingestBytes: float64(record.BytesIn), retrievalBytes: float64(record.BytesOut)}, nil)
}

func (r *Recorder) spread(span time.Duration, added *sums, space *Space) {
	now := r.config.Now().Round(0)
	for i := range r.rings {
		r.rings[i].spread(now, span, added, space)
	}
}

// sample moves the counts into the rings.
func (r *Recorder) sample() {
	space := r.config.Space()
	r.mu.Lock()
	defer r.mu.Unlock()
	uptime := r.config.Uptime()
	if uptime == r.sampled {
		return
	}
	var added sums
	for i := range r.counts {
		added[i] = float64(r.counts[i].Swap(0))
	}
	r.spread(uptime-r.sampled, &added, &space)
	r.sampled = uptime
}

// Run samples and saves until ctx ends, and then once more.
func (r *Recorder) Run(ctx context.Context) {
	failing := false
	for saved := r.config.Uptime(); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-time.After(sampleEvery - time.Duration(r.config.Now().UnixNano())%sampleEvery):
		}
		if r.sample(); ctx.Err() == nil && r.config.Uptime()-saved < saveEvery {
			continue
		}
		err := r.save()
		if err != nil && !failing {
			r.config.Log.Warn("the charts' history cannot be saved", "error", err)
		}
		saved, failing = r.config.Uptime(), err != nil
	}
}
