package object

import (
	"context"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"sgd/internal/codec"
	"sgd/internal/platform/outbox"
)

// This file queues versions for a bucket's links, and is what their sender sees of the object layer.

// LinkKind is the kind of the outbox's queues that links fill.
const LinkKind = "cross-grid"

// Queue is where the link's versions wait.
func (l *Link) Queue(b *Bucket) outbox.Queue {
	return outbox.Queue{Kind: LinkKind, Destination: fmt.Sprintf("%s/%08x", b.Name, uint32(l.ID))}
}

// outgoingEntry is the payload of an entry of a link's queue. It names a version, which is read when it is sent.
type outgoingEntry struct {
	bucketID    uuid.UUID
	bucket, key string
	link        LinkID
	version     ident
}

func (e *outgoingEntry) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Fixed(e.bucketID[:])
	w.Text(e.bucket)
	w.Text(e.key)
	w.Uint(uint64(e.link))
	w.Fixed(e.version[:])
	return w.Record()
}

func decodeOutgoingEntry(record []byte) (e outgoingEntry, err error) {
	r := codec.NewReader("cross-grid entry", recordVersion, record)
	r.Fixed(e.bucketID[:])
	e.bucket, e.key, e.link = r.Text(), r.Text(), LinkID(r.Uint())
	r.Fixed(e.version[:])
	return e, r.Finish()
}

// queue marks v for a link. The caller stores v afterwards.
func (c *keyChange) queue(v *version, link *Link, p progress) {
	if v.Encryption == SSEC {
		v.crossGrid.set(c.bucket, link.ID, refused) // Its upload began before the link was made.
		return
	}
	v.crossGrid.set(c.bucket, link.ID, p)
	entry := outgoingEntry{bucketID: c.bucket.ID, bucket: c.bucket.Name, key: c.key, link: link.ID, version: v.id}
	outbox.Add(c.txn, link.Queue(c.bucket), c.name, entry.encode())
}

// queueNew queues a version that is being written.
func (c *keyChange) queueNew(v *version) {
	v.crossGrid.byRule = c.cause == ByRule
	for i := range c.bucket.Links {
		if link := &c.bucket.Links[i]; link.takes(v) {
			c.queue(v, link, sending)
		}
	}
}

func (l *Link) takes(v *version) bool {
	return !v.DeleteMarker || l.DeleteMarkers && !v.crossGrid.byRule
}

// queueAmended dates and queues what a client has changed of a version.
func (c *keyChange) queueAmended(v *version, before *Attributes, retagged bool) {
	state := &v.crossGrid
	if len(c.bucket.Links) == 0 && state.isZero() {
		return
	}
	if retagged {
		state.amended.Tags = c.store.stampAfter(state.amended.Tags)
	}
	if v.Retention != before.Retention {
		state.amended.Retention = c.store.stampAfter(state.amended.Retention)
	}
	if v.LegalHold != before.LegalHold {
		state.amended.LegalHold = c.store.stampAfter(state.amended.LegalHold)
	}
	for i := range c.bucket.Links {
		link := &c.bucket.Links[i]
		// What the other grid had and has deleted must not come back for the sake of a tag.
		if p := state.on(link.ID); p == sent || p == amending || p == notSent && state.replica {
			c.queue(v, link, amending)
		} else {
			c.queue(v, link, sending)
		}
	}
}

// Outgoing is a version that a link has to send.
type Outgoing struct {
	*Replica
	Bucket *Bucket
	Link   Link
	// AttributesOnly says that the other grid has had the version, and only its tags or locks have changed.
	AttributesOnly bool

	store     *Store
	versionID string // as this grid shows it
}

// Outgoing returns what an entry of a link's queue asks for, or nil if nothing is left to do. Sync comes first.
func (s *Store) Outgoing(payload []byte) (*Outgoing, error) {
	entry, err := decodeOutgoingEntry(payload)
	if err != nil {
		return nil, err
	}
	b, err := s.Refresh(&Bucket{ID: entry.bucketID, Name: entry.bucket})
	if errors.Is(err, ErrNoSuchBucket) || err == nil && b.Link(entry.link) == nil {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	ref, err := s.locate(b, entry.key)
	if err != nil {
		return nil, err
	}
	var v *version
	err = ref.read(func(k keyView) (err error) {
		v, err = k.byIdent(entry.version)
		return err
	})
	if err != nil || v == nil || v.crossGrid.on(entry.link) == sent {
		return nil, err
	}
	key, err := s.openKey(ref.name, v.Encryption, v.sealedKey, nil)
	if err != nil {
		return nil, err
	}
	return &Outgoing{
		Bucket: b, Link: *b.Link(entry.link), AttributesOnly: v.crossGrid.on(entry.link) == amending,
		store: s, versionID: v.VersionID,
		Replica: &Replica{
			key: v.Key, id: v.id, marker: v.DeleteMarker, modified: v.Modified, size: v.Size, digest: v.digest,
			parts: v.PartCount, checksum: key.openChecksum(v.Checksum, v.digest), kind: v.ChecksumType,
			encrypted: v.Encryption == SSE, attributes: v.Attributes, amended: v.crossGrid.amended,
		},
	}, nil
}

// Open opens one part of the data, or all of it for 0, without counting as an access.
func (o *Outgoing) Open(part int) (*Object, error) {
	return o.store.Peek(o.Bucket, &GetRequest{Target: Target{o.key, o.versionID}, PartNumber: part})
}

// Sent records that the other grid has the version as it was read.
func (o *Outgoing) Sent(ctx context.Context) error {
	return o.record(ctx, func(state *crossGridState) progress {
		switch now := state.on(o.Link.ID); {
		case o.AttributesOnly && now != amending:
			return now // It has been queued again as a whole.
		case state.amended != o.amended:
			return amending
		}
		return sent
	})
}

// Refused records that the other grid will not take the version as things are.
func (o *Outgoing) Refused(ctx context.Context) error {
	return o.record(ctx, func(state *crossGridState) progress {
		if now := state.on(o.Link.ID); now != sending {
			return now
		}
		return refused
	})
}

func (o *Outgoing) record(ctx context.Context, next func(*crossGridState) progress) error {
	ref, err := o.store.locate(o.Bucket, o.key)
	if err != nil {
		return err
	}
	return o.store.change(ctx, ref, func(c *keyChange) error {
		v, err := c.byIdent(o.id)
		if err != nil || v == nil {
			return err
		}
		switch p, link := next(&v.crossGrid), c.bucket.Link(o.Link.ID); {
		case link == nil:
			return nil
		case p == amending && v.crossGrid.amended != o.amended:
			c.queue(v, link, p) // A change that came from another grid has queued nothing.
		case p != v.crossGrid.on(link.ID):
			v.crossGrid.set(c.bucket, link.ID, p)
		default:
			return nil
		}
		c.txn.AllowWhenFull()
		c.put(v)
		return nil
	})
}
