package crossgrid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
)

const (
	concurrency = 8
	// offerAbove is the size from which a round trip costs less than sending what the other grid may have already.
	offerAbove = 1 << 20
)

// Kind is how the outbox delivers the entries of object.LinkKind.
func (s *Service) Kind() outbox.Kind {
	return outbox.Kind{Concurrency: concurrency, Deliver: outbox.OneByOne(s.deliver), Describe: func(queue string) string {
		bucket, _, _ := strings.Cut(queue, "/")
		return "the other grid of bucket " + bucket
	}}
}

func (s *Service) deliver(ctx context.Context, entry outbox.Entry) error {
	if err := s.cfg.Objects.Sync(ctx); err != nil {
		return err
	}
	version, err := s.cfg.Objects.Outgoing(entry.Payload)
	if err != nil && !errors.Is(err, meta.ErrUnavailable) {
		return outbox.Reject(err)
	}
	if err != nil || version == nil {
		return cmp.Or(err, outbox.ErrObsolete)
	}
	to, m, err := s.route(version.Bucket, version.Link)
	if err != nil {
		return err
	}
	m.replica = version.Replica
	switch err := s.send(ctx, to, m, version); {
	case err == nil:
		return version.Sent(ctx)
	case ctx.Err() == nil && concernsOneVersion(err):
		return outbox.Reject(errors.Join(fmt.Errorf("version %s: %w", version.VersionID(), err), version.Refused(ctx)))
	default:
		return err
	}
}

// concernsOneVersion tells what the link's other versions can get past from what holds them all up.
func concernsOneVersion(err error) bool {
	if refused, ok := errors.AsType[*refusal](err); ok {
		invalid := refused.status == http.StatusBadRequest && refused.Code != ""
		return invalid || refused.Code == string(object.ErrQuotaExceeded)
	}
	_, unreadable := errors.AsType[unreadableError](err)
	return unreadable && !errors.Is(err, meta.ErrUnavailable)
}

// route returns where a link's calls go, and what each of them says.
func (s *Service) route(b *object.Bucket, link object.Link) (peer, message, error) {
	c, err := s.Get(link.Connection)
	if err != nil {
		return peer{}, message{}, err
	}
	if _, allowed := c.RemoteAccount(b.Owner); !allowed {
		return peer{}, message{}, fmt.Errorf("the grid's administrator has not allowed the tenant to use %s", c.Name)
	}
	to, err := s.peerOf(&c)
	return to, message{account: b.Owner, bucket: link.Bucket, sourceLocks: b.ObjectLock}, err
}

func (s *Service) send(ctx context.Context, to peer, m message, version *object.Outgoing) error {
	if version.AttributesOnly {
		m.operation = opAmend
		_, err := s.call(ctx, to, &m, nil)
		return err
	}
	var offered answer
	if version.Size() > offerAbove || version.Parts() > 0 {
		var err error
		m.operation = opOffer
		if offered, err = s.call(ctx, to, &m, nil); err != nil || offered.found {
			return err
		}
	}
	if version.Parts() == 0 {
		m.operation = opStore
		return s.sendData(ctx, to, m, version)
	}
	m.operation, m.uploadID = opPart, offered.uploadID
	for m.part = offered.held + 1; m.part <= version.Parts(); m.part++ {
		if err := s.sendData(ctx, to, m, version); err != nil {
			return err
		}
	}
	m.operation = opComplete
	_, err := s.call(ctx, to, &m, nil)
	return err
}

// sendData makes a call with the message's part, or with all of the version for part 0.
func (s *Service) sendData(ctx context.Context, to peer, m message, version *object.Outgoing) error {
	if version.DeleteMarker() {
		_, err := s.call(ctx, to, &m, nil)
		return err
	}
	// A version that is deleted meanwhile fails here once, and its entry is dropped at the next attempt.
	o, err := version.Open(m.part)
	if err != nil {
		return unreadableError{err}
	}
	defer o.Close()
	reader, err := o.Body(ctx)
	if err != nil {
		return unreadableError{err}
	}
	span, _ := o.Span() // Body has checked it.
	m.partSize = span.Length
	_, err = s.call(ctx, to, &m, &payload{reader, span.Length})
	return err
}
