// Package s3 is the S3 wire protocol: it turns HTTP requests into calls of the object layer. docs/s3.md describes
// what it serves.
//
// Invariants:
//   - A handler is reached only through the table in operations.go, and only after the table's action is allowed.
//   - What was allowed is confirmed after any wait for the client: see confirm.go.
//   - What is not understood is refused. It never selects another operation, and a write never ignores it.
//   - Requests are routed by signature.Target and read through the verified headers. Paths are never cleaned.
//   - A response that cannot be completed ends in an error document or in a broken connection.
//   - Every request ends in request.finish, which reports it.
package s3

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"sgd/internal/admission"
	"sgd/internal/object"
	"sgd/internal/query/budget"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
	"sgd/s3/signature"
)

// How many large documents are parsed, and how many listings gathered, at once. Either takes memory that no
// budget can count beforehand. Others wait, and never for a client.
const (
	maxParsers = 2
	maxListers = 16
)

type handler struct {
	Config
	router   router
	verifier *signature.Verifier
	policies *policy.Cache

	lastID atomic.Uint64
	// unproven holds the requests whose body is being read before anyone is known to have a right to send it, so
	// that strangers cannot use up serving.
	serving, unproven slots

	requestMemory, responseMemory, anonymousMemory *semaphore.Weighted
	parsers, listers                               *semaphore.Weighted
	writers                                        sync.Pool // of *xmldoc.Writer
}

// NewHandler returns the S3 endpoint. Serve it directly: http.ServeMux would clean its paths.
func NewHandler(cfg Config) http.Handler {
	cfg.MaxRequests = cmp.Or(cfg.MaxRequests, defaultMaxRequests)
	cfg.ProgressTimeout = cmp.Or(cfg.ProgressTimeout, DefaultProgressTimeout)
	cfg.KeepAliveInterval = cmp.Or(cfg.KeepAliveInterval, defaultKeepAliveInterval)
	cfg.DocumentTimeout = cmp.Or(cfg.DocumentTimeout, defaultDocumentTimeout)
	cfg.LargePutBytes = cmp.Or(cfg.LargePutBytes, defaultLargePutBytes)
	cfg.SelectMemory = cmp.Or(cfg.SelectMemory, budget.NewPool(defaultSelectMemory))
	h := &handler{
		Config:          cfg,
		router:          newRouter(operations()),
		verifier:        signature.NewVerifier(cfg.Now),
		policies:        policy.NewCache(),
		requestMemory:   semaphore.NewWeighted(maxDocumentMemory),
		responseMemory:  semaphore.NewWeighted(maxDocumentMemory),
		anonymousMemory: semaphore.NewWeighted(maxDocumentMemory / 4),
		parsers:         semaphore.NewWeighted(maxParsers),
		listers:         semaphore.NewWeighted(maxListers),
		writers:         sync.Pool{New: func() any { return new(xmldoc.Writer) }},
	}
	h.serving.limit, h.unproven.limit = int64(cfg.MaxRequests), int64(max(cfg.MaxRequests/unprovenShare, 1))
	h.lastID.Store(cfg.firstRequestID())
	return h
}

// firstRequestID keeps the IDs of different runs and nodes apart.
func (cfg *Config) firstRequestID() uint64 {
	var seed [8]byte
	if cfg.Random != nil {
		if _, err := io.ReadFull(cfg.Random, seed[:]); err == nil {
			return binary.BigEndian.Uint64(seed[:])
		}
	}
	return uint64(cfg.Now().UnixNano())
}

func (h *handler) nextRequestID() string {
	var id [16]byte
	for i, n := len(id)-1, h.lastID.Add(1); i >= 0; i, n = i-1, n>>4 {
		id[i] = "0123456789ABCDEF"[n&15]
	}
	return string(id[:])
}

func (h *handler) ServeHTTP(w http.ResponseWriter, hr *http.Request) {
	// Before anything is read of the grid's options, the caller or the bucket.
	var outOfTouch error
	if hr.Method != http.MethodOptions {
		outOfTouch = h.Objects.Sync(hr.Context())
	}
	r := h.newRequest(w, hr)
	var account *admission.Account
	r.ctx, account = h.Memory.Open(r.ctx)
	defer account.Close()
	r.outOfTouch, r.synced = outOfTouch, time.Now()
	r.finish(r.unlessStale(r.run()))
}

func (r *request) run() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if err := cmp.Or(r.locate(), r.holdOwnMemory()); err != nil {
		return err
	}
	if r.http.Method == http.MethodOptions {
		return r.answerOptions()
	}
	r.allowOrigin()
	if r.Gate != nil && !r.endpoint().PassedGate {
		if !r.Gate.Enter() {
			r.set("Connection", "close") // A new connection may reach another node.
			return serviceUnavailable.errorf("The node is in maintenance. Try again later, or on another node.")
		}
		defer r.Gate.Leave()
	}
	if r.outOfTouch != nil && (!r.reads() || !r.Objects.MayReadStale()) {
		return r.outOfTouch
	}
	defer r.leave()
	if err := r.enter(&r.serving); err != nil {
		return err
	}
	if r.fromOtherGrid() {
		return r.serveOtherGrid()
	}
	if err := r.authenticate(); err != nil {
		return err
	}
	if err := r.admit(); err != nil {
		return err
	}
	if !r.reads() {
		r.ctx = object.WithOrigin(r.ctx, r)
	}
	if err := r.op.handle(r); err != nil {
		return r.hideAbsence(err)
	}
	return nil
}

// slots bounds a number of requests.
type slots struct {
	taken atomic.Int64
	limit int64
}

// enter moves the request into a pool.
func (r *request) enter(pool *slots) error {
	if r.slot == pool {
		return nil
	}
	r.leave()
	if r.slot = pool; pool.taken.Add(1) > pool.limit {
		return slowDown.errorf("The node is serving as many requests as it can. Try again.")
	}
	return nil
}

func (r *request) leave() {
	if r.slot != nil {
		r.slot.taken.Add(-1)
		r.slot = nil
	}
}

// finish completes the response and reports the request.
func (r *request) finish(err error) {
	broken := false
	if err != nil {
		broken = !r.sendError(r.blameOverload(err))
	} else if r.status == 0 {
		r.sendStatus(http.StatusOK)
	}
	r.releaseDocuments()
	if r.Finished != nil {
		r.Finished(r.record())
	}
	if broken {
		panic(http.ErrAbortHandler)
	}
	r.linger()
}
