package storage_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/storagetest"
)

// node is the smallest thing that owns blobs: a map from names to their bytes.
type node struct {
	*storagetest.Stack
	t    *testing.T
	want map[string][]byte
}

func newNode(t *testing.T, shape storagetest.Shape) *node {
	return &node{storagetest.NewShaped(t, shape), t, map[string][]byte{}}
}

func content(seed uint64, size int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data)
	return data
}

func (n *node) scope(name string) blob.Scope {
	return blob.Scope{Group: n.Meta.Partitions()[0], Name: []byte(name + "\x00")}
}

func lookUp(view *meta.View, name string) (blob.Ref, bool, error) {
	record, found, err := view.Get([]byte("o" + name))
	if !found {
		return blob.Ref{}, false, err
	}
	return blob.DecodeRef(codec.NewReader("test", 1, record)), true, nil
}

// replace gives the name a new blob, or none.
func (n *node) replace(name string, pending *blob.Pending) error {
	scope := n.scope(name)
	return scope.Group.Update(context.Background(), scope.Name, func(txn *meta.Txn) error {
		old, found, err := lookUp(txn.View, name)
		if found {
			err = n.Blobs.Release(txn, scope, old)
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

func (n *node) tryPut(name string, data []byte) error {
	plan, err := n.Planner.Ingest(ilm.Object{Size: int64(len(data))}, false)
	if err != nil {
		return err
	}
	pending, err := n.Blobs.Write(context.Background(), n.scope(name), plan, bytes.NewReader(data))
	if err != nil {
		return err
	}
	defer pending.Close()
	return n.replace(name, pending)
}

func (n *node) put(name string, size int) {
	n.t.Helper()
	n.want[name] = content(n.Random.Uint64(), size)
	require.NoError(n.t, n.tryPut(name, n.want[name]))
}

func (n *node) remove(name string) {
	n.t.Helper()
	delete(n.want, name)
	require.NoError(n.t, n.replace(name, nil))
}

// get returns nil for a name that does not exist.
func (n *node) get(name string) (data []byte, err error) {
	scope := n.scope(name)
	err = scope.Group.Read(func(view *meta.View) error {
		ref, found, err := lookUp(view, name)
		if !found {
			return err
		}
		lease := n.Blobs.Lease(view, scope)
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

func (n *node) check() {
	n.t.Helper()
	for name, want := range n.want {
		got, err := n.get(name)
		require.NoError(n.t, err, name)
		require.True(n.t, got != nil && bytes.Equal(want, got), "%s differs", name)
	}
	require.NoError(n.t, n.Meta.Verify())
}

// fill stores objects of both default placements.
func (n *node) fill(prefix string) {
	n.t.Helper()
	n.put(prefix+"empty", 0)
	n.put(prefix+"tiny", 1)
	n.put(prefix+"small", 70_000)
	n.put(prefix+"large", 1<<20+12345)
}
