package cloud

import (
	"context"
	"crypto/cipher"
	"fmt"
	"io"
	"time"

	"sgd/internal/platform/outbound"
)

const (
	// stallTimeout is how long a pool may take to start an answer, or to send one frame.
	stallTimeout = 30 * time.Second
	// maxReopens bounds how often in a row a download that breaks off is taken up again.
	maxReopens = 3
)

var errStalled = fmt.Errorf("%w: it has sent nothing for %v", ErrUnavailable, stallTimeout)

// Open reads a range of a copy. The reader gives exactly those bytes or an error, and holds one frame.
func (s *Service) Open(ctx context.Context, c Copy, offset, length int64) io.ReadCloser {
	r := &reader{ctx: ctx, copy: c, offset: offset, end: offset + length}
	if offset < 0 || length < 0 || r.end > c.Size {
		r.err = fmt.Errorf("bytes %d+%d are outside a cloud copy of %d", offset, length, c.Size)
	} else if r.aead, r.err = c.cipher(); r.err == nil {
		r.link, r.err = s.link(ctx, c.Pool)
	}
	return r
}

type reader struct {
	ctx  context.Context
	link *link
	copy Copy
	aead cipher.AEAD
	// offset and end are of the bytes that are not in a checked frame yet.
	offset, end int64

	download *download
	frame    []byte
	unread   []byte
	err      error
}

// download is a request for the frames up to end.
type download struct {
	body     io.ReadCloser
	end      int64
	watchdog *outbound.Watchdog
}

func (r *reader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		if r.offset == r.end {
			r.err = io.EOF
		} else {
			r.err = r.link.explain(r.ctx, r.nextFrame())
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *reader) nextFrame() error {
	number := r.offset / framePayload
	if r.frame == nil {
		r.frame = make([]byte, r.copy.sealedSize(number, number+1)) // No later frame is longer.
	}
	sealed := r.frame[:r.copy.sealedSize(number, number+1)]
	if err := r.fetch(number, sealed); err != nil {
		return err
	}
	payload, err := r.aead.Open(sealed[:0], nonce(number), sealed, nil)
	if err != nil {
		return fmt.Errorf("%w: frame %d of %s fails its check", ErrDamaged, number, r.copy.Name())
	}
	start := number * framePayload
	r.unread = payload[r.offset-start : min(int64(len(payload)), r.end-start)]
	r.offset += int64(len(r.unread))
	return nil
}

// fetch reads a frame, from the download under way if there is one.
func (r *reader) fetch(number int64, into []byte) error {
	for attempt := 0; ; attempt++ {
		if r.download == nil {
			if err := r.request(number); err != nil {
				return err
			}
		}
		d := r.download
		// Only the time in here counts, not that which the client takes.
		d.watchdog.Feed()
		_, err := io.ReadFull(d.body, into)
		d.watchdog.Pause()
		if err != nil || number+1 == d.end {
			r.hangUp()
		}
		if err == nil {
			return nil
		}
		if attempt == maxReopens || r.ctx.Err() != nil {
			// Not wrapped: an io.EOF in there would pass for the end of the data.
			return fmt.Errorf("%w: the download of %s breaks off: %s", ErrUnavailable, r.copy.Name(), err.Error())
		}
	}
}

func (r *reader) request(first int64) (err error) {
	v := r.copy.volumeOf(first)
	ctx, watchdog := outbound.Watch(r.ctx, stallTimeout, errStalled)
	d := &download{watchdog: watchdog, end: min(v.end, (r.end+framePayload-1)/framePayload)}
	defer d.watchdog.Pause()
	d.body, err = r.link.bucket.Get(ctx, v.name, (first-v.first)*frameSize, r.copy.sealedSize(first, d.end))
	if err != nil {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		d.watchdog.Close()
		return err
	}
	r.download = d
	return nil
}

func (r *reader) hangUp() {
	if d := r.download; d != nil {
		d.body.Close()
		d.watchdog.Close()
		r.download = nil
	}
}

func (r *reader) Close() error {
	r.hangUp()
	r.unread, r.err = nil, io.ErrClosedPipe
	return nil
}
