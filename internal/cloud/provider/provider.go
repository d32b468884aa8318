// Package provider speaks to the buckets of Cloud Storage Pools through the vendors' SDKs.
//
// The clients are built from a pool's settings alone. They read no environment variable, file or metadata service, and
// connect only through the guard.
package provider

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"sgd/internal/cloud"
	"sgd/internal/platform/outbound"
)

const (
	// shortTimeout is for a request without data, and longTimeout for one with a part. Both include the retries.
	shortTimeout = 15 * time.Second
	longTimeout  = 5 * time.Minute
	maxAttempts  = 4
	// usualRetryDelay doubles with each attempt.
	usualRetryDelay = 250 * time.Millisecond
	maxMessageBytes = 300

	// Azure takes only identifiers as the names of metadata.
	labelPool = "sgdpool"
	labelGrid = "sgdgrid"
)

// Connector makes the clients of pools.
type Connector struct {
	Guard *outbound.Guard
	// RetryDelay may be zero for the usual one.
	RetryDelay time.Duration
}

// Connect returns a client. It sends nothing yet.
func (c Connector) Connect(settings cloud.Settings) (cloud.Bucket, error) {
	trust, err := outbound.Trusting(settings.CACertificate)
	if err != nil {
		return nil, err
	}
	if c.RetryDelay == 0 {
		c.RetryDelay = usualRetryDelay
	}
	if settings.Provider == cloud.Azure {
		return newAzure(settings, c.Guard.Client(trust), c.RetryDelay)
	}
	return newS3(settings, c.Guard.Client(trust), c.RetryDelay), nil
}

// unavailable keeps only the words of a cause. An io.EOF or a deadline in it must not pass for the caller's own.
func unavailable(words string) error {
	words = strings.Join(strings.Fields(words), " ")
	return fmt.Errorf("%w: %s", cloud.ErrUnavailable, strings.ToValidUTF8(words[:min(len(words), maxMessageBytes)], ""))
}

// unanswered words an error that is not the service's own.
func unanswered(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return unavailable("it does not answer in time")
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return unavailable(err.Error())
}
