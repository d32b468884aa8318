package bench

import (
	"fmt"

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
	ReachedMaxErrors    bool     `json:"reachedMaxErrors,omitempty"`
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
