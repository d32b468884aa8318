package storagetest

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/codec"
	"sgd/internal/meta"
)

// Shelf is the smallest thing that owns blobs: a map from names to bytes. It is for tests of the
// layers below objects.
type Shelf struct {
	*Stack
	// Want is what Check expects.
	Want map[string][]byte
}

// NewShelf starts a node of the given shape with nothing on it.
func NewShelf(t testing.TB, shape Shape) *Shelf {
	return &Shelf{NewShaped(t, shape), map[string][]byte{}}
}

// Content returns incompressible bytes that follow from the seed.
func Content(seed uint64, size int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data)
	return data
}

// Scope is the name's scope.
func (s *Shelf) Scope(name string) blob.Scope {
	return blob.Scope{Group: s.Meta.Partitions()[0], Name: []byte(name + "\x00")}
}

// LookUp returns the blob of a name.
func LookUp(view *meta.View, name string) (blob.Ref, bool, error) {
	record, found, err := view.Get([]byte("o" + name))
	if !found {
		return blob.Ref{}, false, err
	}
	return blob.DecodeRef(codec.NewReader("test", 1, record)), true, nil
}

// Replace gives the name a new blob, or none.
func (s *Shelf) Replace(name string, pending *blob.Pending) error {
	scope := s.Scope(name)
	return scope.Group.Update(context.Background(), scope.Name, func(txn *meta.Txn) error {
		old, found, err := LookUp(txn.View, name)
		if found {
			err = s.Blobs.Release(txn, scope, old)
		}
		if pending == nil {
			txn.AllowWhenFull()
			txn.Delete([]byte("o" + name))
			return err
		}
		w := codec.NewWriter(1)
		pending.Ref().Encode(w)
		pending.Commit(txn)
		txn.Put([]byte("o"+name), w.Record())
		return err
	})
}

// TryPut stores data with the default placement, and leaves Want alone.
func (s *Shelf) TryPut(name string, data []byte) error {
	plan, err := s.Planner.Ingest(ilm.Object{Size: int64(len(data))}, false)
	if err != nil {
		return err
	}
	pending, err := s.Blobs.Write(context.Background(), s.Scope(name), plan, bytes.NewReader(data))
	if err != nil {
		return err
	}
	defer pending.Close()
	return s.Replace(name, pending)
}

// Put stores so many bytes.
func (s *Shelf) Put(name string, size int) {
	s.t.Helper()
	s.Want[name] = Content(s.Random.Uint64(), size)
	require.NoError(s.t, s.TryPut(name, s.Want[name]))
}

// Remove deletes a name.
func (s *Shelf) Remove(name string) {
	s.t.Helper()
	delete(s.Want, name)
	require.NoError(s.t, s.Replace(name, nil))
}

// Get returns nil for a name that does not exist.
func (s *Shelf) Get(name string) ([]byte, error) {
	for {
		if data, err := s.getOnce(name); !errors.Is(err, blob.ErrMoved) {
			return data, err
		}
	}
}

func (s *Shelf) getOnce(name string) (data []byte, err error) {
	scope := s.Scope(name)
	err = scope.Group.Read(func(view *meta.View) error {
		ref, found, err := LookUp(view, name)
		if !found {
			return err
		}
		lease := s.Blobs.Lease(view, scope)
		defer lease.Close()
		if err := lease.Hold(ref, 0, ref.Size); err != nil {
			return err
		}
		body := lease.Open(context.Background(), ref, 0, ref.Size)
		defer body.Close()
		data = make([]byte, ref.Size)
		_, err = io.ReadFull(body, data)
		return err
	})
	return data, err
}

// Check reads everything back.
func (s *Shelf) Check() {
	s.t.Helper()
	for name, want := range s.Want {
		got, err := s.Get(name)
		require.NoError(s.t, err, name)
		require.True(s.t, got != nil && bytes.Equal(want, got), "%s differs", name)
	}
	require.NoError(s.t, s.Meta.Verify())
}

// Fill stores objects of both default placements.
func (s *Shelf) Fill(prefix string) {
	s.t.Helper()
	s.Put(prefix+"empty", 0)
	s.Put(prefix+"tiny", 1)
	s.Put(prefix+"small", 70_000)
	s.Put(prefix+"large", 1<<20+12345)
}
