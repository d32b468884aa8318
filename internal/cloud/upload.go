package cloud

import (
	"context"
	"crypto/cipher"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Upload stores a copy, whose bytes are all of data, and verifies it. After an error, anything may be left of it.
func (s *Service) Upload(ctx context.Context, c Copy, data io.Reader) error {
	aead, err := c.cipher()
	if err != nil {
		return err
	}
	err = s.use(ctx, c.Pool, func(l *link) error {
		u := uploader{link: l, place: c.Place, aead: aead, data: data, buffered: &s.buffered}
		for _, v := range c.volumes() {
			if err := u.putVolume(ctx, v); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = s.Verify(ctx, c)
	}
	if err != nil {
		return err
	}
	return s.use(ctx, c.Pool, func(l *link) error {
		if l.StorageClass != AzureArchive {
			return nil
		}
		return l.archive(ctx, c.Place)
	})
}

// Verify checks the sizes of a copy's objects, and reads all of it back unless it is archived.
func (s *Service) Verify(ctx context.Context, c Copy) error {
	status, err := s.Status(ctx, c.Place)
	if err != nil || !status.State.CanRead() {
		return err
	}
	body := s.Open(ctx, c, 0, c.Size)
	defer body.Close()
	_, err = io.Copy(io.Discard, body)
	return err
}

// Buffered is the memory that the uploads to all pools have now.
func (s *Service) Buffered() int64 { return s.buffered.Load() }

type uploader struct {
	*link
	place    Place
	aead     cipher.AEAD
	data     io.Reader
	buffered *atomic.Int64
}

func (u *uploader) putVolume(ctx context.Context, v volume) error {
	if v.end-v.first <= partFrames {
		return u.sendParts(ctx, v, func(ctx context.Context, _ int, part []byte) error {
			return u.bucket.Put(ctx, v.name, part)
		})
	}
	upload, err := u.bucket.Begin(ctx, v.name)
	if err == nil {
		err = u.sendParts(ctx, v, upload.PutPart)
	}
	if err != nil {
		return err
	}
	return upload.Finish(ctx, int((v.end-v.first+partFrames-1)/partFrames))
}

// sendParts seals one part after the other, and has as many under way as the pool's memory allows.
func (u *uploader) sendParts(ctx context.Context, v volume, send func(context.Context, int, []byte) error) error {
	sending, ctx := errgroup.WithContext(ctx)
	sending.Go(func() error {
		for first, number := v.first, 1; first < v.end || number == 1; first, number = first+partFrames, number+1 {
			end := min(first+partFrames, v.end)
			size := u.place.sealedSize(first, end)
			if err := u.memory.Acquire(ctx, size); err != nil {
				return err
			}
			u.buffered.Add(size)
			release := func() {
				u.buffered.Add(-size)
				u.memory.Release(size)
			}
			part := make([]byte, size)
			if err := u.seal(part, first); err != nil {
				release()
				return err
			}
			partNumber := number
			sending.Go(func() error {
				defer release()
				return send(ctx, partNumber, part)
			})
		}
		return nil
	})
	return sending.Wait()
}

// seal fills a part with the next frames.
func (u *uploader) seal(part []byte, frame int64) error {
	for ; len(part) > 0; frame++ {
		size := min(len(part), frameSize)
		payload := part[:size-tagSize]
		if _, err := io.ReadFull(u.data, payload); errors.Is(err, io.EOF) {
			return fmt.Errorf("read the object: %w", io.ErrUnexpectedEOF)
		} else if err != nil {
			return fmt.Errorf("read the object: %w", err)
		}
		u.aead.Seal(payload[:0], nonce(frame), payload, nil)
		part = part[size:]
	}
	return nil
}

// Delete removes a copy. For one whose upload may not have finished, it also removes the parts.
func (s *Service) Delete(ctx context.Context, p Place, unfinished bool) error {
	return s.use(ctx, p.Pool, func(l *link) error {
		return eachVolume(ctx, p, func(ctx context.Context, _ int, v volume) error {
			if unfinished && v.end-v.first > partFrames {
				if err := l.bucket.Abort(ctx, v.name); err != nil {
					return err
				}
			}
			return l.bucket.Delete(ctx, v.name)
		})
	})
}
