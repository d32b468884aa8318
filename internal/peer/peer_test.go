package peer_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/peer"
	"sgd/internal/peer/peertest"
)

type node struct {
	*peertest.Port
	*peer.Network
}

func start(f *peertest.Fabric, id disk.NodeID, name string) node {
	port := f.NewPort(id, name)
	return node{port, port.Start(slog.New(slog.DiscardHandler))}
}

func newID() disk.NodeID { return disk.NodeID{UUID: uuid.New()} }

func eventually(t *testing.T, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, time.Minute, 5*time.Millisecond)
}

func pair(t *testing.T) (f *peertest.Fabric, a, b node) {
	f = peertest.NewFabric(t)
	a, b = start(f, newID(), "a"), start(f, newID(), "b")
	a.SetMembers([]peer.Member{a.Member, b.Member})
	b.SetMembers([]peer.Member{a.Member, b.Member})
	eventually(t, func() bool { return a.Up(b.ID) && b.Up(a.ID) })
	return f, a, b
}

func TestCallsCarryPayloadsAndRefusals(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	b.Handle(peer.DriveRead, func(call *peer.Call) ([]byte, error) {
		if len(call.Body) == 0 {
			return nil, &peer.Refusal{Code: 7, Text: "no"}
		}
		payload, err := io.ReadAll(&call.Payload)
		call.Attach(bytes.ToUpper(payload), nil)
		return call.From.UUID[:], err
	})
	sent, got := bytes.Repeat([]byte("abc"), 1<<20), make([]byte, 3<<20)

	_, err := a.Call(t.Context(), b.ID, peer.Request{Method: peer.DriveRead, Payload: sent, Into: got})
	assert.True(t, peer.Refused(err, 7), "%v", err)
	_, err = a.Call(t.Context(), b.ID, peer.Request{Method: peer.DriveWrite})
	assert.True(t, peer.Refused(err, peer.Failed), "%v", err)

	from, err := a.Call(t.Context(), b.ID, peer.Request{
		Method: peer.DriveRead, Body: []byte{1}, Stream: bytes.NewReader(sent), StreamSize: int64(len(sent)), Into: got,
	})
	require.NoError(t, err)
	assert.Equal(t, a.ID.UUID[:], from)
	assert.True(t, bytes.Equal(bytes.ToUpper(sent), got))
}

type counter struct{ *atomic.Int32 }

func (c counter) Close() { c.Add(-1) }

func TestWhatASessionHoldsGoesWithItOrItsNode(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	var held atomic.Int32
	b.Handle(peer.MetaBegin, func(call *peer.Call) ([]byte, error) {
		held.Add(1)
		call.Held = counter{&held}
		return nil, nil
	})
	first, _, err := a.Open(t.Context(), b.ID, peer.Request{Method: peer.MetaBegin})
	require.NoError(t, err)
	second, _, err := a.Open(t.Context(), b.ID, peer.Request{Method: peer.MetaBegin})
	require.NoError(t, err)
	require.EqualValues(t, 2, held.Load())
	first.Close()
	eventually(t, func() bool { return held.Load() == 1 })

	a.Stall(true)
	_, err = second.Call(t.Context(), peer.Request{Method: peer.MetaGet})
	assert.ErrorIs(t, err, peer.ErrUnreachable)
	eventually(t, func() bool { return held.Load() == 0 && !b.Up(a.ID) })
	a.Stall(false)
	eventually(t, func() bool { return a.Up(b.ID) && b.Up(a.ID) })
}

func TestACallDoesNotWaitForASilentNodeTwice(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	var silent atomic.Bool
	b.Handle(peer.MetaBegin, func(*peer.Call) ([]byte, error) {
		b.Stall(silent.Load())
		return nil, nil
	})
	// The call must find an idle connection, whatever the pings are using.
	var sessions []*peer.Session
	for range 2 {
		session, _, err := a.Open(t.Context(), b.ID, peer.Request{Method: peer.MetaBegin})
		require.NoError(t, err)
		sessions = append(sessions, session)
	}
	for _, session := range sessions {
		session.Close()
	}
	silent.Store(true)
	_, err := a.Call(t.Context(), b.ID, peer.Request{Method: peer.MetaBegin})
	require.ErrorIs(t, err, peer.ErrUnreachable)
	require.ErrorContains(t, err, "it has gone down")
}

func TestANodeIsFoundAtItsNewAddress(t *testing.T) {
	t.Parallel()
	_, a, b := pair(t)
	b.Close()
	eventually(t, func() bool { return !a.Up(b.ID) })
	b.Network = b.Start(slog.New(slog.DiscardHandler))
	b.Share(peer.TopicClock, peer.Gossip{
		Tell: func() []byte { return []byte("noon") }, Hear: func(disk.NodeID, []byte) error { return nil },
	})
	var heard atomic.Pointer[string]
	a.Share(peer.TopicClock, peer.Gossip{Tell: func() []byte { return nil }, Hear: func(_ disk.NodeID, told []byte) error {
		heard.Store(new(string(told)))
		return nil
	}})
	b.SetMembers([]peer.Member{a.Member})
	eventually(t, func() bool { return a.Up(b.ID) })
	assert.Equal(t, "noon", *heard.Load())
}

func TestStrangersGetNothing(t *testing.T) {
	t.Parallel()
	f, a, b := pair(t)
	strangers := map[string]node{
		"another grid's CA":        start(peertest.NewFabric(t), b.ID, "b"),
		"a member's ID, a new key": start(f, b.ID, "b"),
		"not a member":             start(f, newID(), "c"),
	}
	for name, stranger := range strangers {
		stranger.SetMembers([]peer.Member{a.Member})
		stranger.AwaitFirstPings(t.Context())
		assert.ErrorContains(t, stranger.Status(a.ID).Fault, "certificate", name)
	}
	for _, protocols := range [][]string{nil, {"sgd-grid/1"}, {"sgd-s3/1"}, {"sgd-grid/2"}} {
		conn, err := tls.Dial("tcp", a.Member.Address, &tls.Config{InsecureSkipVerify: true, NextProtos: protocols})
		if err == nil {
			_, err = conn.Read(make([]byte, 1))
			conn.Close()
		}
		assert.ErrorContains(t, err, "remote error", "%v", protocols)
	}

	a.SetMembers(nil)
	eventually(t, func() bool { return !b.Up(a.ID) })
}

func TestAJoinReachesOnlyTheGridOfItsFingerprint(t *testing.T) {
	t.Parallel()
	f, a, _ := pair(t)
	var asked atomic.Int32
	a.HandleJoin(func(request []byte) ([]byte, error) {
		if asked.Add(1); string(request) != "secret" {
			return nil, errors.New("wrong token")
		}
		return []byte("welcome"), nil
	})
	right := peer.FingerprintOf(f.Authority.Certificate())

	_, err := peer.Join(t.Context(), a.Member.Address, peer.Fingerprint{1}, time.Now(), []byte("secret"))
	assert.ErrorContains(t, err, "not a node of the grid")
	_, err = peer.Join(t.Context(), a.Member.Address, right, time.Now(), make([]byte, 9<<10))
	assert.ErrorIs(t, err, peer.ErrUnreachable)
	assert.Zero(t, asked.Load())

	_, err = peer.Join(t.Context(), a.Member.Address, right, time.Now(), []byte("guess"))
	assert.EqualError(t, err, "wrong token")
	reply, err := peer.Join(t.Context(), a.Member.Address, right, time.Now(), []byte("secret"))
	require.NoError(t, err)
	assert.Equal(t, "welcome", string(reply))
}
