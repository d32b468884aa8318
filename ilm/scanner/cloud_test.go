package scanner

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/object"
)

func TestObjectsMoveOutWithAgeAndBack(t *testing.T) {
	r := newCloudRig(t)
	aging := rule("aging", "", threeFlash, "10", twoHDD+", "+inVault, "20", inVault, "30")
	r.apply(aging)
	sizes := map[string]int{"empty": 0, "small": kib, "large": mib + 1}
	for key, size := range sizes {
		r.put(r.b, key, size)
	}
	requireAll := func() {
		for key, size := range sizes {
			r.requireIntact(r.b, key, size)
		}
	}
	all := Tally{3, mib + 1 + kib}
	require.Zero(t, r.run())
	require.Equal(t, "moves to 2 copies on hdd and cloud pool vault", r.explain(r.b, "small", "").Steps[0].Action)

	r.advance(10 * day)
	simulation, err := r.Simulate(r.ctx, policyOf(aging))
	require.NoError(t, err)
	require.Equal(t, Effect{Matched: all, Move: all, ToCloud: all, DeleteLater: all}, simulation.Total)
	require.False(t, r.explain(r.b, "empty", "").Placed)
	r.requireSettles()
	require.Equal(t, "2 copies on hdd", r.where(r.b, "large"))
	gets := r.vault.Count(cloudtest.Get)
	requireAll()
	require.Equal(t, gets, r.vault.Count(cloudtest.Get), "the grid's copy is read first")

	r.advance(10 * day)
	r.requireSettles()
	r.requireHolds("empty", "small", "large")
	require.Zero(t, r.stack.LiveBytes())
	requireAll()
	explained := r.explain(r.b, "small", "")
	require.True(t, explained.Placed)
	require.Empty(t, explained.Stored)
	require.Equal(t, &CloudLocation{"vault", r.pool.ID.String(), r.copyOf("small").Name(), kib, true, "readable"},
		explained.Cloud)
	usage, err := r.objects.Usage(r.owner)
	require.NoError(t, err)
	require.Equal(t, []int64{all.Objects, all.Bytes, all.Bytes}, []int64{usage.Objects, usage.Bytes, usage.QuotaBytes})
	require.Equal(t, CloudUsage{Tally: all}, r.usage())
	require.Zero(t, r.run(), "a pass finds more to do")

	simulation, err = r.Simulate(r.ctx, policyOf(rule("home", "", coded, "forever")))
	require.NoError(t, err)
	require.Equal(t, Effect{Matched: all, Move: all, FromCloud: all}, simulation.Total)
	r.moveTo(coded)
	require.Equal(t, CloudStatus{Pool: "vault", MovedOut: all, MovedBack: all}, r.vaultStatus())
	r.requireHolds()
	require.Equal(t, "4+2 on hdd", r.where(r.b, "large"))
	requireAll()
}

func TestPartsRangesAndCopiesAreReadThrough(t *testing.T) {
	r := newCloudRig(t)
	r.options.CompressObjects = true
	key := &object.CustomerKey{1}
	const first = object.MinPartSize + 3
	data := r.putParts("parts", object.Encryption{CustomerKey: key}, first, 300*kib)
	hollow := r.putParts("hollow", object.Encryption{}, 0)
	text := bytes.Repeat([]byte("plain words "), 100_000)
	r.put(r.b, "text", 0, func(req *object.PutRequest) { req.Body, req.Encryption.SSE = body(text), true })
	requireAll := func() {
		parts := func(span *object.Range, number int) object.GetRequest {
			return object.GetRequest{Target: object.Target{Key: "parts"}, CustomerKey: key, Range: span, PartNumber: number}
		}
		r.requireReads(parts(nil, 0), data)
		r.requireReads(parts(nil, 2), data[first:])
		r.requireReads(parts(&object.Range{First: first - 5, Last: first + 70_000}, 0), data[first-5:first+70_001])
		r.requireReads(whole("hollow"), hollow)
		r.requireReads(object.GetRequest{Target: object.Target{Key: "text"}, Range: &object.Range{First: -1, Last: 9}},
			text[len(text)-9:])
	}
	r.moveTo(inVault)
	r.requireHolds("parts", "hollow", "text")
	require.Zero(t, r.stack.LiveBytes())
	requireAll()
	require.Less(t, len(r.vault.Data(r.copyOf("text").Name())), len(text)/10, "it is not compressed there")
	_, err := r.read(whole("parts"))
	require.ErrorIs(t, err, object.ErrInvalidRequest, "it is read without the customer's key")
	stored, err := io.ReadAll(r.cfg.Cloud.Open(r.ctx, r.copyOf("parts").Copy, 0, kib))
	require.NoError(t, err)
	require.False(t, bytes.Contains(stored, data[100:132]), "the copy's own key is enough to read it")

	source := object.Source{Bucket: r.b, Target: object.Target{Key: "text"}}
	_, err = r.objects.Copy(r.ctx, r.b, &object.CopyRequest{Key: "copied", Source: source})
	require.NoError(t, err)
	r.requireReads(whole("copied"), text)
	r.remove("copied")
	_, err = r.objects.Copy(r.ctx, r.b, &object.CopyRequest{Key: "text", Source: source, ReplaceMetadata: true})
	require.NoError(t, err)
	r.requireHolds("parts", "hollow", "text")

	r.moveTo(twoHDD)
	r.requireHolds()
	requireAll()
	for _, key := range []string{"parts", "hollow", "text"} {
		r.remove(key)
	}
	r.clearUp()
	require.Zero(t, r.stack.LiveBytes())
}

func TestEveryEndOfAVersionDeletesItsCopy(t *testing.T) {
	r := newCloudRig(t)
	r.b = r.withLifecycle(r.b, expireAfter(1, "expired"))
	for _, key := range []string{"deleted", "overwritten", "expired", "kept"} {
		r.put(r.b, key, kib)
	}
	r.putParts("parts", object.Encryption{}, kib)
	r.moveTo(inVault)
	r.remove("deleted")
	r.remove("parts")
	r.put(r.b, "overwritten", 2*kib)
	r.restart()
	r.advance(3 * day)
	r.requireSettles()
	r.requireHolds("overwritten", "kept")

	r.b = r.configure(r.b, func(s *object.Settings) { s.Versioning = object.VersioningEnabled })
	r.remove("kept")
	r.clearUp()
	hidden := object.Target{Key: "kept", VersionID: object.NullVersion}
	r.requireReads(object.GetRequest{Target: hidden}, content("kept", kib))
	r.apply(rule("brief", "ingest: dualCommit", inVault, "1"))
	r.advance(day)
	r.run()
	r.run()
	r.requireHolds()
	require.Zero(t, r.usage())
}

func TestLockableObjectsStayOnTheGrid(t *testing.T) {
	r := newCloudRig(t)
	locked := r.create(object.CreateBucketRequest{Name: "locked", ObjectLock: true})
	r.put(locked, "k", kib)
	_, err := r.Apply(r.ctx, policyOf(rule("named", "match: {buckets: [locked]}, ingest: dualCommit", inVault, "forever"),
		rule("rest", "", twoHDD, "forever")), true)
	require.ErrorIs(t, err, ErrInvalid)

	simulation, err := r.Simulate(r.ctx, policyOf(rule("all", "ingest: dualCommit", inVault, "forever")))
	require.NoError(t, err)
	require.Equal(t, Tally{1, kib}, simulation.Total.BarredFromCloud)
	r.moveTo(inVault)
	require.Equal(t, "4+2 on hdd", r.where(locked, "k"))
	r.b = locked
	_, err = r.objects.CopyToCloud(r.ctx, locked, r.scan("k"), r.pool.ID, r.cfg.Pace)
	require.ErrorIs(t, err, object.ErrLockedOut)
	r.requireHolds()
}

func TestTheGridsCopyGoesOnlyForAVerifiedOne(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", 100*kib)
	r.vault.FailNext(cloudtest.Put, 1, cloudtest.Corrupt)
	r.keepIn("{copies: 1, pool: hdd}, " + inVault)
	r.run()
	require.Contains(t, r.vaultStatus().Problem, "fails its check")
	require.Len(t, r.CloudAlerts(), 1)
	require.Equal(t, "4+2 on hdd", r.where(r.b, "k"), "one copy is all that there is")
	r.requireHolds()
	r.requireSettles()
	require.Empty(t, r.CloudAlerts())
	require.Equal(t, "1 copy on hdd", r.where(r.b, "k"))
	require.ErrorContains(t, r.objects.LeaveGrid(r.ctx, r.b, r.scan("k"), object.Verified{}), "not been verified")

	// The copy rots in the pool before the grid's is due to go.
	rotten := r.copyOf("k").Name()
	r.vault.Replace(rotten, make([]byte, len(r.vault.Data(rotten))))
	r.moveTo(inVault)
	require.NotEqual(t, rotten, r.copyOf("k").Name())
	r.requireHolds("k")
	r.requireIntact(r.b, "k", 100*kib)

	name := r.copyOf("k").Name()
	good := r.vault.Data(name)
	for want, data := range map[error][]byte{cloud.ErrDamaged: good[:70*kib], cloud.ErrMissing: nil} {
		r.vault.Replace(name, data)
		_, err := r.read(whole("k"))
		require.ErrorIs(t, err, want)
	}
	r.keepIn(twoHDD)
	r.run()
	require.EqualValues(t, 1, r.vaultStatus().Failed)
	r.vault.Replace(name, good)
	r.requireSettles()
	r.requireIntact(r.b, "k", 100*kib)
}

func TestALostGridCopyIsReadAndFetchedFromThePool(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", 100*kib)
	r.moveTo("{copies: 1, pool: hdd}, " + inVault)
	r.pull(r.explain(r.b, "k", "").Stored[0].Drives...)
	r.requireIntact(r.b, "k", 100*kib)
	r.moveTo(twoHDD)
	r.requireHolds()
	r.requireIntact(r.b, "k", 100*kib)
}

func TestAChangeDuringAMoveLosesAndLeaksNothing(t *testing.T) {
	r := newCloudRig(t)
	for _, during := range []cloudtest.Operation{cloudtest.Put, cloudtest.Get} {
		r.keepIn(inVault)
		r.put(r.b, "k", kib)
		r.vault.OnNext(during, func() { r.remove("k") })
		r.requireSettles()
		r.requireHolds()

		r.put(r.b, "k", kib)
		r.vault.OnNext(during, func() { r.put(r.b, "k", 2*kib) })
		r.run()
		r.requireSettles()
		r.requireHolds("k")
		r.requireIntact(r.b, "k", 2*kib)

		r.keepIn(twoHDD)
		r.vault.OnNext(cloudtest.Get, func() { r.put(r.b, "k", 3*kib) })
		r.requireSettles()
		r.requireHolds()
		r.requireIntact(r.b, "k", 3*kib)
		r.remove("k")
		require.Zero(t, r.stack.LiveBytes())
	}
}

func TestANewPolicyStopsAnUpload(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", twoParts)
	r.keepIn(inVault)
	applied := make(chan struct{})
	r.vault.OnNext(cloudtest.Complete, func() {
		defer close(applied)
		r.keepIn(coded)
	})
	_, err := r.RunOnce(r.ctx)
	require.ErrorIs(t, err, errReplaced)
	<-applied
	r.requireSettles()
	r.clearUp()
	// The completion may have arrived after the deletion.
	r.advance(2 * time.Hour)
	r.requireHolds()
	r.requireIntact(r.b, "k", twoParts)
}

// Another node gives an upload up when its writer has stalled for too long. The writer may still go on.
func TestAnUploadThatWasGivenUpIsNotAdopted(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", kib)
	stalled, scanned := r.objects, r.scan("k")
	r.vault.OnNext(cloudtest.Put, func() {
		_, err := stalled.CopyToCloud(r.ctx, r.b, scanned, r.pool.ID, r.cfg.Pace)
		require.ErrorIs(t, err, object.ErrCloudBusy)
		r.connect()
		r.clearUp()
	})
	_, err := stalled.CopyToCloud(r.ctx, r.b, scanned, r.pool.ID, r.cfg.Pace)
	require.ErrorIs(t, err, object.ErrChanged)
	require.Len(t, r.vault.Keys(), 1)
	r.requireHolds()
	require.Nil(t, r.scan("k").Cloud)
}

func TestAPowerCutAtAnyWriteOfAMove(t *testing.T) {
	for name, way := range map[string][2]string{"out": {twoHDD, inVault}, "back": {inVault, twoHDD}} {
		t.Run(name, func(t *testing.T) {
			r := newCloudRig(t)
			r.put(r.b, "whole", kib)
			parts := r.putParts("parts", object.Encryption{}, kib)
			// A commit is about six writes and flushes.
			for writes, cut := 1, true; cut; writes += 5 {
				r.moveTo(way[0])
				r.clearUp()
				r.keepIn(way[1])
				_, err := r.pass(r.ctx, passOrder{reason: Asked})
				require.NoError(t, err)
				r.stack.Power.CutAfter(writes)
				_ = r.finishLanes(r.ctx) // It fails if the cut is in time.
				if cut = r.stack.Power.Off(); writes == 1 {
					require.True(t, cut)
				}
				r.restart()
				r.clearUp()
				r.requireIntact(r.b, "whole", kib)
				r.requireReads(whole("parts"), parts)

				if r.requireSettles(); way[1] == inVault {
					r.requireHolds("whole", "parts")
					require.Zero(t, r.stack.LiveBytes())
				} else {
					r.requireHolds()
				}
			}
		})
	}
}

func TestAPowerCutBetweenPartsLeavesNoUpload(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", twoParts)
	r.keepIn(inVault)
	r.vault.SetFault(func(op cloudtest.Operation, _ string) cloudtest.Fault {
		if op != cloudtest.Complete {
			return cloudtest.None
		}
		r.stack.Power.Cut()
		return cloudtest.Deny
	})
	_, _ = r.RunOnce(r.ctx) // Nothing can be stored any more.
	r.vault.SetFault(nil)
	r.restart()
	require.Len(t, r.vault.Keys(), 1)
	require.Equal(t, CloudUsage{PendingDeletions: 1}, r.usage())
	r.requireHolds()
	r.requireIntact(r.b, "k", twoParts)
}

func TestAReadFollowsAnObjectThatMoves(t *testing.T) {
	r := newCloudRig(t)
	r.put(r.b, "k", kib)
	open := func() *object.Object {
		o, err := r.objects.Get(r.ctx, r.b, new(whole("k")))
		require.NoError(t, err)
		t.Cleanup(o.Close)
		return o
	}
	onGrid := open()
	r.moveTo(inVault)
	early, late := open(), open()
	begun, err := early.Body(r.ctx)
	require.NoError(t, err)
	r.moveTo(twoHDD)
	r.requireHolds()
	readers := []io.Reader{begun}
	for _, o := range []*object.Object{onGrid, late} {
		data, err := o.Body(r.ctx)
		require.NoError(t, err)
		readers = append(readers, data)
	}
	for _, reader := range readers {
		data, err := io.ReadAll(reader)
		require.NoError(t, err)
		require.Equal(t, content("k", kib), data)
	}
}

func TestArchivedObjectsAreRestoredToMoveOn(t *testing.T) {
	r := newCloudRig(t)
	other, _ := r.addPool("other")
	r.put(r.b, "k", kib)
	r.moveTo(inVault)
	r.vault.Transition("", cloudtest.DeepArchive)
	require.Equal(t, "archived", r.explain(r.b, "k", "").Cloud.State)
	r.keepIn("{cloudPool: other}")
	r.run()
	r.run()
	require.Equal(t, 1, r.vault.Count(cloudtest.Restore))
	require.Equal(t, CloudStatus{Pool: "other", Restoring: 1}, r.status().Cloud[0])
	r.vault.FinishRestores()
	r.requireSettles()
	r.requireHolds()
	require.Equal(t, []string{r.copyOf("k").Name()}, other.Keys())
	require.Zero(t, r.stack.LiveBytes())

	other.Transition("", cloudtest.Glacier)
	r.keepIn(twoHDD)
	r.run()
	require.False(t, r.status().Settling, "a restore takes hours")
	other.FinishRestores()
	r.advance(restoreRetry)
	require.NoError(t, r.finishLanes(r.ctx))
	r.clearUp()
	require.Empty(t, other.Keys())
	r.requireIntact(r.b, "k", kib)
}

func TestAPoolThatHangsHoldsNothingElseUp(t *testing.T) {
	r := newCloudRig(t)
	other, _ := r.addPool("other")
	r.putMany(r.b, "hung", 2*laneWorkers, 10)
	for _, key := range []string{"other", "local"} {
		r.put(r.b, key, kib)
	}
	r.apply(rule("hung", "match: {key: {startsWith: hung}}, ingest: dualCommit", inVault, "forever"),
		rule("other", "match: {key: {equals: other}}, ingest: dualCommit", "{cloudPool: other}", "forever"),
		rule("rest", "", twoHDD, "forever"))
	r.vault.FailNext(cloudtest.Put, 1000, cloudtest.Hang)
	puts := r.vault.Count(cloudtest.Put)
	ctx, stop := context.WithCancel(r.ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		r.Run(ctx)
	}()
	require.Eventually(t, func() bool {
		return r.vault.Count(cloudtest.Put) == puts+laneWorkers && len(other.Keys()) == 1 &&
			r.where(r.b, "other") == "" && r.where(r.b, "local") == "2 copies on hdd"
	}, time.Minute, 5*time.Millisecond)
	require.True(t, r.status().Settling)
	stop()
	<-stopped
	r.vault.SetFault(nil)
	r.requireSettles()
	r.clearUp()
	require.Len(t, r.vault.Keys(), 2*laneWorkers)
}

func TestAPoolThatFailsIsLeftAlone(t *testing.T) {
	r := newCloudRig(t)
	r.keepIn(inVault)
	const objects = maxLaneFailures + 2*laneWorkers
	r.putMany(r.b, "k", objects, 10)
	puts := r.vault.Count(cloudtest.Put)
	r.vault.FailNext(cloudtest.Put, 1000, cloudtest.Deny)
	r.run()
	require.LessOrEqual(t, r.vault.Count(cloudtest.Put)-puts, maxLaneFailures+laneWorkers)
	require.EqualValues(t, objects, r.vaultStatus().Failed)

	// Without its marker it gets nothing, and the interim copies are placed.
	marker := r.vault.Data(cloud.MarkerName)
	r.vault.Replace(cloud.MarkerName, marker)
	require.Error(t, r.cfg.Cloud.Test(r.ctx, r.pool.ID))
	r.vault.SetFault(nil)
	r.run()
	require.Empty(t, r.vault.Keys())
	require.Equal(t, "4+2 on hdd", r.where(r.b, "k0000"))

	r.vault.Replace(cloud.MarkerName, nil)
	_, err := r.cfg.Cloud.Update(r.ctx, "vault", func(*cloud.Settings) {}, true)
	require.NoError(t, err)
	require.NoError(t, r.finishLanes(r.ctx))
	require.EqualValues(t, objects, r.usage().Objects)
}

func TestALaneFindsWhatItWasNotGiven(t *testing.T) {
	r := newCloudRig(t)
	r.keepIn(inVault)
	r.put(r.b, "k", kib)
	r.put(r.bucket("more"), "k", kib)
	full := &lane{entries: map[cloudJob]*laneEntry{}, queue: make([]cloudJob, maxLaneQueue)}
	full.add(cloudJob{bucket: "data"})
	require.Empty(t, full.entries)
	r.lanes.of(r.pool.ID).overflowed = full.overflowed
	require.NoError(t, r.finishLanes(r.ctx))
	require.Equal(t, CloudStatus{Pool: "vault", MovedOut: Tally{2, 2 * kib}}, r.vaultStatus())
}

func TestOnlyAnUnusedPoolIsDeleted(t *testing.T) {
	r := newCloudRig(t)
	requireRefused := func(force bool, words string) {
		t.Helper()
		err := r.DeleteCloudPool(r.ctx, "vault", r.outbox(), force)
		require.ErrorIs(t, err, cloud.ErrInUse)
		require.ErrorContains(t, err, words)
	}
	r.keepIn(inVault)
	requireRefused(true, "the ILM policy names")
	r.put(r.b, "k", kib)
	r.moveTo(twoHDD + ", " + inVault)
	r.keepIn(twoHDD)
	requireRefused(true, "copies of 1 objects")

	r.vault.FailAll(cloudtest.Deny) // A pool that is gone for good can be left.
	r.requireSettles()
	requireRefused(false, "still to be deleted")
	require.NoError(t, r.DeleteCloudPool(r.ctx, "vault", r.outbox(), true))
	r.clearUp()
	r.requireIntact(r.b, "k", kib)
	_, err := r.Apply(r.ctx, policyOf(rule("all", "ingest: dualCommit", inVault, "forever")), true)
	require.ErrorContains(t, err, "there is no cloud pool")

	other, _ := r.addPool("other")
	require.NoError(t, r.DeleteCloudPool(r.ctx, "other", r.outbox(), false))
	require.Nil(t, other.Data(cloud.MarkerName))
}
