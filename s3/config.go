package s3

import (
	"io"
	"log/slog"
	"time"

	"sgd/internal/admission"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/platform/crossgrid"
	"sgd/internal/query/budget"
	"sgd/internal/tenant"
)

// Gate lets a node refuse new requests, and know when the earlier ones have ended.
type Gate interface {
	// Enter reports whether a request may begin. If so, Leave is called when it ends.
	Enter() bool
	Leave()
}

// Config is what a handler is built from.
type Config struct {
	Objects *object.Store
	Tenants *tenant.Store
	Options func() grid.Options
	// Ready reports whether the node can serve. It decides the answer to OPTIONS /.
	Ready  func() bool
	Now    func() time.Time
	Random io.Reader // seeds the request IDs; without it, the clock does
	Logger *slog.Logger

	// Platform, if set, has the endpoints that a bucket's configuration can name.
	Platform *platform.Service
	// OtherGrids, if set, takes the calls of cross-grid replication.
	OtherGrids *crossgrid.Service
	// Gate, if set, is passed by every request but OPTIONS. One that it refuses gets 503.
	Gate Gate
	// Memory, if set, is charged for the requests that have not come by one of its listeners.
	Memory *admission.Budget
	// SelectMemory is what all Selects share. Without it they have defaultSelectMemory.
	SelectMemory *budget.Pool
	// Finished, if set, hears of every request when it ends. It runs on the request's goroutine.
	Finished func(Record)
	// These have the defaults of their names when they are zero.
	MaxRequests       int
	ProgressTimeout   time.Duration
	KeepAliveInterval time.Duration
	DocumentTimeout   time.Duration
	LargePutBytes     int64
}
