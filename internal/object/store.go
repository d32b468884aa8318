// Package object is S3's semantics without HTTP: buckets, versions, multipart uploads, locks, quotas and
// encryption, on the metadata groups and the blob store. The caller authorizes. docs/format-objects.md has the
// stored layout.
//
// Invariants:
//   - Everything about one key changes under that key's latch, in one transaction, together with the counters and
//     the blobs that it refers to. A failed request changes nothing.
//   - A change reads its bucket again while it decides, and commits only if the bucket's liveness key is there.
//     That key goes only from a bucket that counts no version and no delete marker.
//   - Once Configure has returned, no change commits that was decided under the earlier settings.
//   - A version is removed or replaced only through keyChange.discard and keyChange.replace, which ask
//     Store.mayRemove.
//   - A blob belongs to one version record or one part record. A part record belongs to an open upload, to a
//     version or to a garbage record.
//   - A read works from one snapshot and holds the space that it will read before it returns.
package object

import (
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/grid"
	"sgd/internal/md5lanes"
	"sgd/internal/meta"
	"sgd/internal/object/body"
	"sgd/internal/secret"
	"sgd/internal/tenant"
)

// Config is what a Store is built from. Only Reevaluate may be nil, and Cloud if no cloud copy is read or made.
type Config struct {
	Meta    *meta.Store
	Blobs   *blob.Store
	Cloud   *cloud.Service
	Planner ilm.Planner
	Keyring *secret.Keyring
	Options func() grid.Options
	// Quota returns a tenant's quota in logical bytes, or 0 for none. Every write calls it.
	Quota func(account tenant.AccountID) (int64, error)
	// Reevaluate hears of a key that ILM should look at again although no plan was asked for: an upload was
	// completed, or tags or metadata changed. It must not block.
	Reevaluate func(b *Bucket, key string)

	Now func() time.Time
	// LockClock does not follow jumps of the wall clock. Retention is over only when it and Now both say so.
	LockClock func() time.Time
	Random    io.Reader // cryptographically strong, and safe for concurrent use
	Logger    *slog.Logger
}

// Store is the object layer of a grid. It is safe for concurrent use.
type Store struct {
	cfg        Config
	codec      *body.Codec
	md5s       *md5lanes.Pool
	buckets    *otter.Cache[string, *cachedBucket]
	lastUpload atomic.Uint64 // the stamp of the newest upload ID
	wake       chan struct{}
	uploading  sync.Map // the IDs of the cloud copies that this node is making
	watchers   []Watcher
}

// New returns the object layer. The node calls Run, without which dropped parts keep their space.
func New(cfg Config) *Store {
	if cfg.Reevaluate == nil {
		cfg.Reevaluate = func(*Bucket, string) {}
	}
	return &Store{
		cfg: cfg, codec: body.NewCodec(cfg.Random), md5s: md5lanes.NewPool(runtime.NumCPU()), buckets: newBucketCache(),
		wake: make(chan struct{}, 1),
	}
}

// Revision changes with every change to a bucket, a tenant or a grid option, and with some other changes.
func (s *Store) Revision() uint64 { return s.cfg.Meta.Grid().Revision() }

// now has the precision of stored times.
func (s *Store) now() time.Time { return storedTime(s.cfg.Now()) }

func storedTime(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()).UTC() }

func (s *Store) partition(b *Bucket) (*meta.Group, error) {
	group, err := s.cfg.Meta.Group(meta.GroupID(b.Partition))
	if err != nil {
		return nil, fmt.Errorf("partition of bucket %s: %w", b.Name, err)
	}
	return group, nil
}

func (s *Store) readPartition(b *Bucket, read func(*meta.View) error) error {
	group, err := s.partition(b)
	if err != nil {
		return err
	}
	return b.read(group, read)
}

func (s *Store) draw(into []byte) error {
	if _, err := io.ReadFull(s.cfg.Random, into); err != nil {
		return fmt.Errorf("draw random bytes: %w", err)
	}
	return nil
}
