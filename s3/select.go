package s3

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"sgd/internal/object"
	"sgd/internal/query"
	"sgd/internal/query/events"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/tenant"
)

const (
	// defaultSelectMemory bounds all Selects together.
	defaultSelectMemory = 256 << 20
	// pulsesPerKeepAlive makes a Select's signs of life, which are its progress too, more frequent than a copy's.
	pulsesPerKeepAlive = 5
)

func (r *request) selectContent() error {
	err := r.runSelect()
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return refusalOf(known)
	}
	return err
}

func refusalOf(f *fault.Error) *refusal { return code(f.Code).refusal(f.Message) }

func maySelect(caller *tenant.Identity) error {
	switch {
	case caller == nil:
		return accessDenied.errorf("S3 Select needs a signed request.")
	case !caller.Tenant.Select:
		return accessDenied.errorf("S3 Select is not enabled for this tenant. A grid administrator can enable it.")
	}
	return nil
}

func (r *request) runSelect() error {
	if err := maySelect(r.identity); err != nil {
		return err
	}
	asked, err := r.readSelect()
	if err != nil {
		return err
	}
	// The switch may have been turned off while the body arrived.
	if caller, err := r.identifyAgain(); err != nil {
		return err
	} else if err := maySelect(caller); err != nil {
		return err
	}
	q, err := query.Prepare(r.ctx, &asked.Request, r.SelectMemory, r.Now)
	if err != nil {
		return err
	}
	defer q.Close()
	o, err := r.open(r.Objects.Get, &object.GetRequest{})
	if err != nil {
		return err
	}
	defer o.Close()
	stream := &selectStream{request: r, info: &o.Info, progress: &q.Progress, wantsProgress: asked.wantsProgress}
	stream.events = events.NewWriter(responseBody{r})
	return stream.finish(stream.during(func(ctx context.Context) error {
		return q.Run(ctx, record.Object{Size: o.Size, Open: o.Excerpt}, stream)
	}))
}

type responseBody struct{ request *request }

func (b responseBody) Write(p []byte) (int, error) { return b.request.write(p) }

// selectStream is a Select's response. Its status is held back until there is an event to send, so that an early
// fault is an ordinary error.
type selectStream struct {
	request       *request
	info          *object.Info
	progress      *record.Progress
	wantsProgress bool

	mu     sync.Mutex // guards the response, which the query and the pulse share
	events *events.Writer
}

// send has events written, and flushes them.
func (s *selectStream) send(write func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.request
	if r.status == 0 {
		r.set("Content-Type", "application/octet-stream")
		r.setVersionID(s.info.VersionID)
		r.setEncryption(s.info.Encryption)
		r.sendStatus(http.StatusOK)
	}
	if err := write(); err != nil {
		return err
	}
	r.writeErr = r.control.Flush()
	return r.writeErr
}

// Write sends records.
func (s *selectStream) Write(records []byte) (int, error) {
	if err := s.send(func() error { return s.events.Records(records) }); err != nil {
		return 0, err
	}
	return len(records), nil
}

func (s *selectStream) pulse() error {
	if s.wantsProgress {
		return s.events.Progress(s.progress)
	}
	return s.events.Continuation()
}

// during keeps the connection alive while a query runs, and stops the query if it cannot.
func (s *selectStream) during(run func(context.Context) error) error {
	var pulsing sync.WaitGroup
	defer pulsing.Wait()
	ctx, stop := context.WithCancel(s.request.ctx)
	defer stop()
	pulsing.Go(func() {
		ticker := time.NewTicker(max(s.request.KeepAliveInterval/pulsesPerKeepAlive, time.Millisecond))
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				if s.send(s.pulse) != nil {
					stop()
				}
			}
		}
	})
	return run(ctx)
}

// finish ends a stream that has begun with End or with an error event.
func (s *selectStream) finish(failure error) error {
	r := s.request
	if failure == nil {
		return s.send(func() error {
			if s.wantsProgress {
				_ = s.pulse() // a failure to write sticks
			}
			return s.events.End(s.progress)
		})
	}
	if r.status == 0 || r.writeErr != nil {
		return failure
	}
	if known, ok := errors.AsType[*fault.Error](failure); ok {
		failure = refusalOf(known)
	}
	explained := r.explain(failure)
	r.errorCode = explained.Code
	message := strings.ToValidUTF8(explained.Message[:min(len(explained.Message), maxMessageBytes)], "")
	return s.send(func() error { return s.events.Error(explained.Code, message) })
}
