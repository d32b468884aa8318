package object

import (
	"bytes"
	"context"
	"hash"
	"io"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/checksum"
	"sgd/internal/md5lanes"
)

// ingestion is one stream on its way to the drives: a whole object or a part.
type ingestion struct {
	ref               keyRef
	body              Body
	attributes        *Attributes
	key               objectKey
	reducedRedundancy bool
	maxSize           int64
	room              int64 // what the quota leaves
}

// ingested is a stream on the drives that nothing refers to yet. Its pending blob must be closed.
type ingested struct {
	pending  *blob.Pending
	data     stream
	digest   digest
	checksum checksum.Sum
}

// ingest refuses what it can without reading the body, and then stores it.
func (s *Store) ingest(ctx context.Context, in *ingestion) (ingested, error) {
	meter := &meter{body: in.body, maxSize: in.maxSize, room: in.room, md5: s.md5s.Open(in.body.Size)}
	defer meter.md5.Close()
	if err := meter.checkSize(in.body.Size); err != nil {
		return ingested{}, err
	}
	if in.body.Checksum == nil {
		meter.checksum = in.body.ChecksumAlgorithm.New()
	}
	b, now := in.ref.bucket, s.now()
	subject := ilmObject(b, in.ref.key, in.attributes)
	subject.Size, subject.IngestTime, subject.LastAccess = in.body.Size, now, now
	plan, err := s.cfg.Planner.Ingest(subject, in.reducedRedundancy && !b.ObjectLock)
	if err != nil {
		return ingested{}, err
	}
	compress := s.cfg.Options().CompressObjects
	if err := holdForUpload(ctx, in.body.Size, compress, in.key.plain != nil); err != nil {
		return ingested{}, err
	}
	encoder, err := s.codec.Encode(meter, compress, in.key.plain)
	if err != nil {
		return ingested{}, err
	}
	pending, err := s.cfg.Blobs.Write(ctx, in.ref.scope(), plan, encoder)
	if err != nil {
		return ingested{}, err
	}
	return ingested{
		pending:  pending,
		data:     stream{ref: pending.Ref(), format: encoder.Format()},
		digest:   in.key.etagOf(meter.md5.Sum()),
		checksum: meter.sum(),
	}, nil
}

func ilmObject(b *Bucket, key string, a *Attributes) ilm.Object {
	return ilm.Object{
		Tenant: string(b.Owner), Bucket: b.Name, Key: key, Region: b.Region, Metadata: a.Metadata, Tags: a.Tags,
		Lockable: b.Locks(),
	}
}

// meter hashes a body and holds it to its limits. It turns the end of a body that is wrong into an error.
type meter struct {
	body          Body
	maxSize, room int64
	count         int64
	md5           *md5lanes.Stream
	checksum      hash.Hash // nil unless it is computed here
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.body.Reader.Read(p)
	m.count += int64(n)
	if m.body.Size >= 0 && m.count > m.body.Size {
		return 0, refuse(ErrIncompleteBody, "The body is longer than its declared length.")
	}
	if err := m.checkSize(m.count); err != nil {
		return 0, err
	}
	m.md5.Write(p[:n])
	if m.checksum != nil {
		m.checksum.Write(p[:n])
	}
	if err == io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
		err = m.finish()
	}
	return n, err
}

func (m *meter) checkSize(size int64) error {
	switch {
	case size > m.maxSize:
		return refusef(ErrEntityTooLarge, "The data may have at most %d bytes.", m.maxSize)
	case size > m.room:
		return quotaExceeded()
	}
	return nil
}

func (m *meter) finish() error {
	switch {
	case m.count < m.body.Size:
		return refuse(ErrIncompleteBody, "The body is shorter than its declared length.")
	// Without a Content-MD5 the sum can wait until the data is on the drives.
	case m.body.MD5 != nil && !bytes.Equal(m.body.MD5, new(m.md5.Sum())[:]):
		return refuse(ErrBadDigest, "The Content-MD5 does not match the body.")
	}
	return io.EOF
}

func (m *meter) sum() checksum.Sum {
	switch {
	case m.body.Checksum != nil:
		return m.body.Checksum()
	case m.checksum != nil:
		return m.body.ChecksumAlgorithm.Sum(m.checksum)
	}
	return checksum.Sum{}
}
