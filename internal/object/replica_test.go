package object

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
	"sgd/internal/codec"
	"sgd/internal/platform/outbox"
)

// linked gives a bucket versioning and a link. In these tests, another bucket plays the other grid.
func (r *rig) linked(b *Bucket) *Bucket {
	r.t.Helper()
	b = r.configure(b, func(s *Settings) { s.Versioning = VersioningEnabled })
	require.NoError(r.t, r.SetLink(r.ctx, b, Link{Connection: uuid.New(), Bucket: "there", DeleteMarkers: true}))
	b, err := r.Refresh(b)
	require.NoError(r.t, err)
	return b
}

// outgoing is nil if the link has nothing to send of a version. Its replica has been through its encoding.
func (r *rig) outgoing(b *Bucket, key, versionID string) *Outgoing {
	r.t.Helper()
	id, _ := parseIdent(versionID)
	entry := outgoingEntry{bucketID: b.ID, bucket: b.Name, key: key, link: b.Links[0].ID, version: id}
	o, err := r.Outgoing(entry.encode())
	require.NoError(r.t, err)
	if o != nil {
		w := codec.NewWriter(1)
		o.Encode(w)
		wire := codec.NewReader("replica", 1, w.Record())
		o.Replica = DecodeReplica(wire)
		require.NoError(r.t, wire.Finish())
	}
	return o
}

func (r *rig) carry(from, to *Bucket, key, versionID, data string) {
	r.t.Helper()
	o := r.outgoing(from, key, versionID)
	if o.AttributesOnly {
		require.NoError(r.t, errOf(r.AmendReplica(r.ctx, to, o.Replica)))
	} else {
		require.NoError(r.t, r.PutReplica(r.ctx, to, o.Replica, strings.NewReader(data)))
	}
	require.NoError(r.t, o.Sent(r.ctx))
}

func (r *rig) history(b *Bucket) []Entry {
	r.t.Helper()
	var all []Entry
	for req := (ListRequest{Limit: 3}); ; {
		page, err := r.ListVersions(r.ctx, b, req)
		require.NoError(r.t, err)
		if all = append(all, page.Entries...); !page.Truncated {
			return all
		}
		req.After, req.AfterID = page.Next, page.NextID
	}
}

// The clock mostly stands still, so that both sides give their versions the same stamps.
func TestTwoSidesEndWithTheSameHistoryInWhateverOrderVersionsArrive(t *testing.T) {
	r := newRig(t)
	sides := [2]*Bucket{r.linked(r.bucket("east")), r.linked(r.bucket("west"))}
	type written struct {
		side          int
		version, data string
	}
	var waiting []written
	random := rand.New(rand.NewPCG(1, 2))
	deliver := func() {
		i := random.IntN(len(waiting))
		w := waiting[i]
		waiting = append(waiting[:i], waiting[i+1:]...)
		o := r.outgoing(sides[w.side], "key", w.version)
		r.carry(sides[w.side], sides[1-w.side], "key", w.version, w.data)
		require.NoError(t, r.PutReplica(r.ctx, sides[1-w.side], o.Replica, strings.NewReader(w.data)), "again")
	}
	for i := range 120 {
		switch side, data := random.IntN(2), fmt.Sprint("data ", i); random.IntN(8) {
		case 0:
			r.pass(time.Second)
		case 1:
			waiting = append(waiting, written{side, r.delete(sides[side], "key", "").VersionID, ""})
		case 2, 3:
			if len(waiting) > 0 {
				deliver()
			}
		default:
			waiting = append(waiting, written{side, r.put(sides[side], "key", data).VersionID, data})
		}
	}
	for len(waiting) > 0 {
		deliver()
	}
	r.restart()
	history := r.history(sides[0])
	require.Greater(t, len(history), 50)
	require.Equal(t, history, r.history(sides[1]))
	usage := r.usage().Buckets
	require.Equal(t, usage[0].Usage, usage[1].Usage)
	for _, entry := range history {
		if !entry.DeleteMarker {
			data, err := r.tryRead(sides[0], at("key", ""))
			require.Equal(t, history[0].DeleteMarker, err != nil)
			if err == nil {
				r.expect(sides[1], at("key", ""), data)
			}
			east, west := r.stat(sides[0], "key", entry.VersionID), r.stat(sides[1], "key", entry.VersionID)
			statuses := []CrossGridStatus{east.CrossGrid, west.CrossGrid}
			require.ElementsMatch(t, []CrossGridStatus{CrossGridCompleted, CrossGridReplica}, statuses)
		}
		r.delete(sides[0], "key", entry.VersionID)
		r.delete(sides[1], "key", entry.VersionID)
		history = history[1:]
	}
	require.Empty(t, r.history(sides[1]))
}

func TestTheStatusFollowsAVersionAndItsTags(t *testing.T) {
	r := newRig(t)
	east, west := r.linked(r.bucket("east")), r.linked(r.bucket("west"))
	id := r.put(east, "key", "data").VersionID
	status := func() CrossGridStatus { return r.stat(east, "key", id).CrossGrid }
	tag := func(b *Bucket, value string) {
		r.pass(time.Second)
		require.NoError(t, errOf(r.SetTags(r.ctx, b, Target{"key", id}, []Pair{{Name: "t", Value: value}}, nil)))
	}
	require.Equal(t, CrossGridPending, status())
	o := r.outgoing(east, "key", id)
	require.NoError(t, o.Refused(r.ctx))
	require.Equal(t, CrossGridFailure, status())

	tag(east, "while it travels")
	require.NoError(t, r.PutReplica(r.ctx, west, o.Replica, strings.NewReader("data")))
	require.NoError(t, o.Sent(r.ctx))
	require.Equal(t, CrossGridPending, status())
	r.carry(east, west, "key", id, "")
	require.Equal(t, CrossGridCompleted, status())
	require.Nil(t, r.outgoing(east, "key", id))
	require.Equal(t, "while it travels", r.stat(west, "key", id).Tags[0].Value)

	tag(east, "earlier")
	tag(west, "later")
	r.carry(east, west, "key", id, "")
	r.carry(west, east, "key", id, "")
	require.Equal(t, "later", r.stat(east, "key", id).Tags[0].Value)
	require.Equal(t, "later", r.stat(west, "key", id).Tags[0].Value)

	r.delete(west, "key", id)
	tag(east, "after the other side has deleted it")
	r.carry(east, west, "key", id, "")
	require.Empty(t, r.history(west))

	require.NoError(t, r.RemoveLink(r.ctx, east, east.Links[0].Connection))
	unlinked, err := r.Refresh(east)
	require.NoError(t, err)
	require.Empty(t, r.stat(unlinked, "key", id).CrossGrid)
}

func TestLocksTravelAndAreNeverWeakenedFromAfar(t *testing.T) {
	r := newRig(t)
	east, west := r.linked(r.lockBucket()), r.create(CreateBucketRequest{Name: "west", ObjectLock: true})
	until := func(days time.Duration) Retention { return Retention{ModeGovernance, r.now().Add(days * day)} }
	id := r.put(east, "key", "data").VersionID
	target := Target{"key", id}
	retain := func(retention Retention) Retention {
		require.NoError(t, errOf(r.SetRetention(r.ctx, east, target, retention, true, nil)))
		r.carry(east, west, "key", id, "data")
		return r.stat(west, "key", id).Retention
	}
	require.Equal(t, until(10), retain(until(10)))
	require.Equal(t, until(20), retain(until(20)))
	require.Equal(t, until(20), retain(until(5)))
	require.Equal(t, until(20), retain(Retention{}))
	require.ErrorIs(t, errOf(r.Delete(r.ctx, west, DeleteRequest{Target: target})), ErrAccessDenied)

	require.NoError(t, errOf(r.SetLegalHold(r.ctx, west, target, HoldOn, nil)))
	r.pass(time.Second)
	require.NoError(t, errOf(r.SetTags(r.ctx, east, target, []Pair{{Name: "t"}}, nil)))
	r.carry(east, west, "key", id, "")
	require.Equal(t, HoldOn, r.stat(west, "key", id).LegalHold, "a later tag must not lift a hold")
	hold := func(b *Bucket, state LegalHold) {
		r.pass(time.Second)
		require.NoError(t, errOf(r.SetLegalHold(r.ctx, b, target, state, nil)))
		if b == east {
			r.carry(east, west, "key", id, "")
		}
	}
	hold(east, HoldOn)
	hold(east, HoldOff)
	require.Equal(t, HoldOn, r.stat(west, "key", id).LegalHold, "it was set here")
	hold(west, HoldOff)
	hold(east, HoldOn)
	require.Equal(t, HoldOn, r.stat(west, "key", id).LegalHold)
	hold(east, HoldOff)
	require.Equal(t, HoldOff, r.stat(west, "key", id).LegalHold)

	longer := until(90)
	require.NoError(t, errOf(r.SetRetention(r.ctx, east, target, longer, false, nil)))
	r.pass(time.Second)
	require.NoError(t, errOf(r.SetRetention(r.ctx, west, target, until(30), false, nil)))
	r.carry(east, west, "key", id, "")
	require.Equal(t, longer, r.stat(west, "key", id).Retention, "the earlier change is the stronger")

	locked := r.write(east, &PutRequest{
		Key: "late", Body: during("data", func() {}), Attributes: Attributes{Retention: until(1)},
	})
	r.pass(2 * day)
	o := r.outgoing(east, "late", locked.VersionID)
	plain := r.linked(r.bucket("plain"))
	require.ErrorIs(t, r.PutReplica(r.ctx, plain, o.Replica, strings.NewReader("data")), ErrInvalidBucketState)
	r.carry(east, west, "late", locked.VersionID, "data")
	require.Equal(t, locked.Retention, r.stat(west, "late", "").Retention)
}

func TestAMultipartReplicaResumesAndKeepsItsETag(t *testing.T) {
	r := newRig(t)
	east, west := r.linked(r.bucket("east")), r.linked(r.bucket("west"))
	u := r.begin(east, &CreateUploadRequest{
		Key: "key", ChecksumAlgorithm: checksum.SHA256, Encryption: Encryption{SSE: true},
	})
	first := noise(1, MinPartSize)
	source := r.complete(east, completion(u, r.part(east, u, 3, first), r.part(east, u, 7, "end")))
	replica := r.outgoing(east, "key", source.VersionID).Replica
	begin := func(wantHeld int) string {
		id, held, err := r.BeginReplica(r.ctx, west, replica)
		require.NoError(t, err)
		require.Equal(t, wantHeld, held)
		return id
	}
	send := func(uploadID string, number int, data string) error {
		target := PartTarget{Key: "key", UploadID: uploadID, Number: number}
		return r.PutReplicaPart(r.ctx, west, target, during(data, func() {}))
	}
	ofClient := r.begin(west, &CreateUploadRequest{Key: "key"})
	require.ErrorIs(t, send(ofClient.ID, 1, "x"), ErrNoSuchUpload)

	require.NoError(t, send(begin(0), 1, first))
	require.NoError(t, send(begin(1), 2, "bad"))
	require.ErrorIs(t, r.CompleteReplica(r.ctx, west, replica, begin(2)), ErrBadDigest)
	require.NoError(t, send(begin(0), 1, first))
	require.NoError(t, send(begin(1), 2, "end"))
	require.NoError(t, r.CompleteReplica(r.ctx, west, replica, begin(2)))

	r.expect(west, at("key", source.VersionID), first+"end")
	arrived, err := r.Head(r.ctx, west, at("key", ""))
	require.NoError(t, err)
	defer arrived.Close()
	require.Equal(t, source.Entry, arrived.Entry)
	require.Equal(t, SSE, arrived.Encryption)
	require.Equal(t, r.usage().Bytes, r.usage().QuotaBytes)
}

func TestWhatALinkRefuses(t *testing.T) {
	r := newRig(t)
	plain := r.bucket("plain")
	require.ErrorIs(t, r.SetLink(r.ctx, plain, Link{Bucket: "there"}), ErrInvalidBucketState)
	east, west := r.linked(r.bucket("east")), r.linked(r.bucket("west"))
	err := r.tryConfigure(east, func(s *Settings) { s.Versioning = VersioningSuspended })
	require.ErrorIs(t, err, ErrInvalidBucketState)
	ownKey := Encryption{CustomerKey: &CustomerKey{}}
	_, err = r.Put(r.ctx, east, &PutRequest{Key: "key", Body: unread(t, 1), Encryption: ownKey})
	require.ErrorIs(t, err, ErrInvalidRequest)

	replica := r.outgoing(east, "key", r.put(east, "key", "data").VersionID).Replica
	require.ErrorIs(t, r.PutReplica(r.ctx, plain, replica, strings.NewReader("data")), ErrInvalidBucketState)
	require.ErrorIs(t, r.PutReplica(r.ctx, west, replica, strings.NewReader("date")), ErrBadDigest)
	require.ErrorIs(t, r.PutReplica(r.ctx, west, replica, strings.NewReader("dat")), ErrIncompleteBody)
	r.wall.Add(-2 * MaxReplicaLead.Milliseconds())
	require.ErrorIs(t, r.PutReplica(r.ctx, west, replica, strings.NewReader("data")), ErrInvalidRequest)
	require.Empty(t, r.history(west))
}

func TestALoneMarkerIsNotExpiredOnceAReplicaIsBehindIt(t *testing.T) {
	r := newRig(t)
	east, west := r.linked(r.bucket("east")), r.linked(r.bucket("west"))
	id := r.put(east, "key", "data").VersionID
	r.pass(time.Second)
	r.delete(west, "key", "")
	scanned, _, err := r.Walk(r.ctx, west, Cursor{}, 10)
	require.NoError(t, err)
	require.True(t, scanned[0].OnlyVersion)
	r.carry(east, west, "key", id, "data")
	require.ErrorIs(t, r.Remove(r.ctx, west, &scanned[0]), ErrChanged)
}

func TestResendLeavesOutWhatRulesHaveDeleted(t *testing.T) {
	r := newRig(t)
	b := r.configure(r.bucket("east"), func(s *Settings) { s.Versioning = VersioningEnabled })
	r.put(b, "expired", "data")
	scanned, _, err := r.Walk(r.ctx, b, Cursor{}, 1)
	require.NoError(t, err)
	require.NoError(t, r.Expire(r.ctx, b, &scanned[0]))
	r.delete(b, "deleted", "")
	b = r.linked(b)
	for _, want := range []int{2, 0} {
		resent, err := r.Resend(r.ctx, b, b.Links[0].ID, false, Cursor{})
		require.NoError(t, err)
		require.Equal(t, Resent{Queued: want}, resent)
	}
	scanned, _, err = r.Walk(r.ctx, b, Cursor{}, 3)
	require.NoError(t, err)
	require.Equal(t, []bool{true, false, true}, []bool{scanned[0].Awaited, scanned[1].Awaited, scanned[2].Awaited})
	require.NoError(t, r.outgoing(b, "expired", scanned[2].VersionID).Refused(r.ctx))
	scanned, _, err = r.Walk(r.ctx, b, Cursor{}, 3)
	require.NoError(t, err)
	require.True(t, scanned[2].Awaited, "a refused version is tried again")
}

func TestAVersionThatChangesFromAfarWhileItIsSentIsQueuedAgain(t *testing.T) {
	r := newRig(t)
	east, west := r.linked(r.bucket("east")), r.linked(r.bucket("west"))
	id := r.put(east, "key", "data").VersionID
	o := r.outgoing(east, "key", id)
	require.NoError(t, r.PutReplica(r.ctx, west, o.Replica, strings.NewReader("data")))
	require.NoError(t, errOf(r.SetTags(r.ctx, west, Target{"key", id}, []Pair{{Name: "t"}}, nil)))
	r.carry(west, east, "key", id, "")
	require.NoError(t, o.Sent(r.ctx))
	backlogs, err := outbox.New(outbox.Config{Meta: r.stack.Meta, Now: time.Now}).Backlogs(east.Links[0].Queue(east))
	require.NoError(t, err)
	require.EqualValues(t, 2, backlogs[0].Waiting)
}
