package scanner

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/object"
	"sgd/internal/tenant"
)

func TestPolicyIsCheckedConfirmedAndStored(t *testing.T) {
	r := newRig(t)
	for message, proposal := range map[string]Proposal{
		"the pool has 3 of the 4":             policyOf(rule("r", "", "{copies: 4, pool: flash}", "forever")),
		"p.yaml:2: rules[0].match.tenants[0]": policyOf(rule("r", "match: {tenants: [nobody]}", coded, "forever")),
		`"rules" is missing`:                  {},
	} {
		_, err := r.Apply(r.ctx, proposal, true)
		require.ErrorIs(t, err, ErrInvalid)
		require.ErrorContains(t, err, message)
	}
	deleting := policyOf(rule("mine", "match: {tenants: [Acme]}", twoHDD, "30"), rule("rest", "", coded, "forever"))
	_, err := r.Apply(r.ctx, deleting, false)
	require.ErrorIs(t, err, ErrUnconfirmed)
	require.True(t, r.status().BuiltIn)
	applied, err := r.Apply(r.ctx, deleting, true)
	require.NoError(t, err)
	require.Equal(t, deleting.Text, applied.Text)

	_, err = r.tenants.Update(r.ctx, r.owner, func(s *tenant.Settings) { s.Name = "renamed" })
	require.NoError(t, err)
	r.restart()
	stored, err := r.Policy()
	require.NoError(t, err)
	require.Equal(t, applied, stored)
	b := r.bucket("data")
	r.put(b, "k", 10)
	require.Equal(t, "2 copies on hdd", r.where(b, "k"), "the rule follows the tenant, not its name")

	reset, err := r.Reset(r.ctx)
	require.NoError(t, err)
	require.Equal(t, uint64(2), reset.Revision)
	require.Equal(t, Counts{Moved: Tally{1, 10}}, r.run())
	require.Equal(t, "3 copies on flash", r.where(b, "k"))
}

func TestNewPolicyMovesStoredObjectsByEveryFilter(t *testing.T) {
	r := newRig(t)
	b, other := r.versioned("data"), r.bucket("other")
	abroad := r.create(object.CreateBucketRequest{Name: "abroad", Region: "eu-west-1"})
	r.put(b, "early", 1)
	r.advance(2 * day)
	old := r.put(b, "plain", 1)
	r.put(b, "plain", 1)
	r.put(b, "a.log", 1)
	r.put(b, "big", 100)
	r.put(b, "meta", 1, func(req *object.PutRequest) { req.Metadata = []ilm.Pair{{Name: "m", Value: "v"}} })
	r.put(b, "tag", 1, func(req *object.PutRequest) { req.Tags = []ilm.Pair{{Name: "t", Value: "v"}} })
	r.put(other, "k", 1)
	r.put(abroad, "k", 1)
	r.put(b, "read", 1)
	r.advance(2 * day)
	r.requireIntact(r.configure(b, func(s *object.Settings) { s.TrackLastAccess = true }), "read", 1)

	var rules []string
	cases := []struct {
		match          string
		b              *object.Bucket
		key, versionID string
	}{
		{"noncurrent: true", b, "plain", old.VersionID}, {"key: {endsWith: .log}", b, "a.log", ""},
		{"size: {atLeast: 100}", b, "big", ""}, {"metadata: [{name: M, equals: v}]", b, "meta", ""},
		{"tags: [{name: t, exists: true}]", b, "tag", ""}, {"buckets: [other], tenants: [acme]", other, "k", ""},
		{"region: {equals: eu-west-1}", abroad, "k", ""}, {"ingestTime: {equals: 2030-03-04}", b, "early", ""},
		{"lastAccess: {after: 2030-03-07}", b, "read", ""},
	}
	for i, c := range cases {
		rules = append(rules, rule(numbered("r", i), "match: {"+c.match+"}", coded+", "+twoHDD, "forever"))
	}
	r.apply(append(rules, rule("rest", "", threeFlash, "forever"))...)
	require.Equal(t, Counts{Moved: Tally{9, 108}}, r.run())
	require.Zero(t, r.run())
	for i, c := range cases {
		e := r.explain(c.b, c.key, c.versionID)
		require.Equal(t, numbered("r", i), e.Rule)
		require.Len(t, e.Skipped, i)
		require.Len(t, e.Stored, 2)
	}
	require.Equal(t, "3 copies on flash", r.where(b, "plain"))
	require.Equal(t, "4+2 on hdd, 2 copies on hdd", r.where(b, "big"))
	r.requireIntact(b, "big", 100)
}

func TestPeriodsCountFromEachReferenceTime(t *testing.T) {
	r := newRig(t)
	stages := []string{threeFlash, "10", coded, "20"}
	r.apply(rule("old", "match: {noncurrent: true}", stages...),
		rule("made", "match: {key: {equals: made}}, referenceTime: creation, ingest: dualCommit", stages...),
		rule("read", "match: {key: {equals: read}}, referenceTime: lastAccess", stages...),
		rule("rest", "", stages...))
	b := r.configure(r.bucket("data"), func(s *object.Settings) { s.TrackLastAccess = true })
	versions := r.versioned("versions")
	r.put(b, "made", 1, func(req *object.PutRequest) {
		req.Metadata = []ilm.Pair{{Name: "creation-time", Value: "1898399167"}} // five days ago
	})
	r.put(b, "read", 2)
	r.put(b, "plain", 4)
	r.put(versions, "k", 8)
	require.Equal(t, Counts{Moved: Tally{1, 1}}, r.run(), "from interim copies")
	r.advance(2 * day)
	r.requireIntact(b, "read", 2)
	r.advance(day)
	r.put(versions, "k", 0)

	want := map[int]Counts{
		5: {Moved: Tally{1, 1}}, 10: {Moved: Tally{1, 4}}, 12: {Moved: Tally{1, 2}}, 13: {Moved: Tally{1, 8}},
		15: {Deleted: Tally{1, 1}}, 20: {Deleted: Tally{1, 4}}, 22: {Deleted: Tally{1, 2}}, 23: {Deleted: Tally{2, 8}},
	}
	for today := 4; today <= 23; today++ {
		r.advance(day - time.Millisecond)
		require.Zero(t, r.run(), "just before day %d", today)
		r.advance(time.Millisecond)
		require.Equal(t, want[today], r.run(), "day %d", today)
	}
	require.Zero(t, r.stack.LiveBytes())
}

func TestIngestBehavioursWithAndWithoutTheDrives(t *testing.T) {
	r := newRig(t)
	r.apply(rule("s", "match: {key: {startsWith: s}}, ingest: strict", coded, "forever"),
		rule("d", "match: {key: {startsWith: d}}, ingest: dualCommit", coded, "forever"), rule("b", "", coded, "forever"))
	b := r.bucket("data")
	reduced := func(req *object.PutRequest) { req.ReducedRedundancy = true }
	putAll := func(want map[string]string) {
		for key, placement := range want {
			r.put(b, key, 100, func(req *object.PutRequest) { req.ReducedRedundancy = key[1] == 'r' })
			require.Equal(t, placement, r.where(b, key), key)
		}
	}
	require.Equal(t, PolicyChanged, r.tick())
	putAll(map[string]string{"sr": "4+2 on hdd", "br": "4+2 on hdd", "d1": "2 copies on flash", "dr": "1 copy on flash"})
	locked := r.create(object.CreateBucketRequest{Name: "locked", ObjectLock: true})
	r.put(locked, "d", 100, reduced)
	require.Equal(t, "2 copies on flash", r.where(locked, "d"))
	require.True(t, r.status().Settling)
	require.EqualValues(t, 3, r.status().Awaiting)
	require.Empty(t, r.passesIn(10), "interim copies need no pass")
	require.Equal(t, "4+2 on hdd", r.where(b, "dr"))
	require.False(t, r.status().Settling)

	backdated := request("b", 1)
	backdated.Metadata = []ilm.Pair{{Name: "creation-time", Value: "1"}}
	_, err := r.objects.Put(r.ctx, b, backdated)
	require.ErrorIs(t, err, ilm.ErrCreationTime)

	plugBack := r.pull("hdd0")
	_, err = r.objects.Put(r.ctx, b, request("s2", 100))
	require.ErrorIs(t, err, ilm.ErrUnachievable)
	putAll(map[string]string{"b2": "2 copies on flash", "br2": "1 copy on flash"})
	require.Equal(t, []Reason{DrivesChanged}, r.passesIn(20))
	status := r.status()
	require.EqualValues(t, 2, status.Unachievable)
	require.Contains(t, status.Problem, `"data/b2": 4+2 on hdd cannot be had`)
	require.False(t, status.Settling)
	require.Contains(t, r.explain(b, "b2", "").Steps[0].Action, "stays where it is")

	plugBack()
	require.True(t, r.status().Settling)
	require.Equal(t, []Reason{DrivesChanged}, r.passesIn(20))
	require.Equal(t, "4+2 on hdd", r.where(b, "b2"))
	require.Zero(t, r.status().Unachievable)
	r.requireIntact(b, "b2", 100)
}

func TestDefaultDoesNotChurnWhenDrivesChange(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.put(b, "small", kib)
	r.put(b, "large", mib)
	plugBack := r.pull("hdd0", "flash0")
	r.put(b, "small2", kib)
	r.put(b, "large2", mib)
	require.Equal(t, "3 copies on hdd", r.where(b, "small2"))
	require.Equal(t, "3+2 on hdd", r.where(b, "large2"))
	require.Zero(t, r.run())
	plugBack()
	for _, name := range []string{"hdd6", "hdd7", "hdd8"} {
		r.stack.Plug(r.stack.Power.NewDisk(name, 1<<30))
		_, err := r.stack.AddDrive(name, disk.HDD, true)
		require.NoError(t, err)
	}
	require.Equal(t, "6+2 on hdd", r.drives().Large().String())
	require.False(t, r.status().Settling)
	require.Zero(t, r.run())
}

func TestMultipartObjectIsJudgedWhole(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	require.Equal(t, Routine, r.tick())
	upload, err := r.objects.CreateUpload(r.ctx, b, &object.CreateUploadRequest{Key: "k"})
	require.NoError(t, err)
	complete := &object.CompleteRequest{Key: "k", UploadID: upload.ID}
	data := content("k", object.MinPartSize+10)
	for i, part := range [][]byte{data[:object.MinPartSize], data[object.MinPartSize:]} {
		target := object.PartTarget{Key: "k", UploadID: upload.ID, Number: i + 1}
		stored, err := r.objects.PutPart(r.ctx, b, target, body(part))
		require.NoError(t, err)
		complete.Parts = append(complete.Parts, object.CompletedPart{Number: i + 1, ETag: stored.ETag})
	}
	_, err = r.objects.CompleteUpload(r.ctx, b, complete)
	require.NoError(t, err)
	require.Equal(t, "4+2 on hdd, 3 copies on flash", r.where(b, "k"))
	require.False(t, r.status().Settling)
	require.Empty(t, r.tick())
	require.Equal(t, "4+2 on hdd", r.where(b, "k"))
	r.requireIntact(b, "k", len(data))
}

func TestUnreadableObjectDoesNotStopThePass(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.apply(rule("a", "match: {key: {equals: a}}", "{copies: 1, pool: hdd}", "forever"), rule("r", "", coded, "forever"))
	r.put(b, "a", 10)
	r.put(b, "b", 20)
	r.pull(r.explain(b, "a", "").Stored[0].Drives...)
	r.apply(rule("r", "", threeFlash, "forever"))
	counts := r.run()
	require.Contains(t, counts.Problem, `"data/a"`)
	require.Equal(t, Counts{Moved: Tally{1, 20}, Failed: 1, Problem: counts.Problem}, counts)
	require.EqualValues(t, 1, r.status().Failed)
}

func TestReplacedPolicyIsNotActedOn(t *testing.T) {
	r := newRig(t)
	first, second := r.bucket("aaa"), r.bucket("bbb")
	r.putMany(first, "k", 5, 10)
	r.put(second, "k", 10)
	r.advance(2 * day)
	r.apply(rule("thin", "match: {buckets: [aaa]}", "{copies: 1, pool: hdd}", "forever"), rule("drop", "", coded, "1"))
	reads, replaced := 0, make(chan error, 1)
	r.onMove = func(ctx context.Context) {
		if reads++; reads == 3 {
			go func() {
				_, err := r.Reset(r.ctx)
				replaced <- err
			}()
			<-ctx.Done()
		}
	}
	counts, err := r.RunOnce(r.ctx)
	require.ErrorIs(t, err, errReplaced)
	require.NoError(t, <-replaced)
	require.Zero(t, counts.Moved.Objects+counts.Deleted.Objects)
	require.Equal(t, "3 copies on flash", r.where(first, numbered("k", 0)))
	require.Equal(t, PolicyChanged, r.tick())
	require.Equal(t, Counts{Scanned: 6}, r.status().Last.Counts)
}

func TestSimulationForetellsThePassAndChangesNothing(t *testing.T) {
	r := newRig(t)
	b, locked := r.bucket("data"), r.create(object.CreateBucketRequest{Name: "locked", ObjectLock: true})
	r.put(b, "tmp/old", 1)
	r.put(locked, "tmp/old", 2)
	r.advance(3 * day)
	r.put(b, "tmp/new", 4)
	r.put(b, "keep", 8)
	rules := []string{rule("tmp", "match: {key: {startsWith: tmp/}}", threeFlash, "2"), rule("rest", "", coded, "forever")}
	revision := r.stack.Meta.Grid().Revision() + r.stack.Meta.Partitions()[0].Revision()
	result, err := r.Simulate(r.ctx, policyOf(rules...))
	require.NoError(t, err)
	require.Equal(t, revision, r.stack.Meta.Grid().Revision()+r.stack.Meta.Partitions()[0].Revision())
	require.Equal(t, []RuleEffect{
		{"tmp", Effect{Matched: Tally{3, 7}, Delete: Tally{1, 1}, Kept: Tally{1, 2}, DeleteLater: Tally{1, 4}}},
		{"rest", Effect{Matched: Tally{1, 8}, Move: Tally{1, 8}}},
	}, result.Rules)
	require.Len(t, result.Warnings, 1)
	r.apply(rules...)
	require.Equal(t, Counts{Moved: result.Total.Move, Deleted: result.Total.Delete}, r.run())
}

func TestExplain(t *testing.T) {
	r := newRig(t)
	b, start := r.bucket("data"), r.now()
	r.put(b, "k", 10)
	r.apply(rule("big", "match: {size: {atLeast: 1MiB}}", coded, "forever"), rule("rest", "", twoHDD, "5", coded, "9"))
	require.Equal(t, Explanation{
		Bucket: "data", Key: "k", VersionID: "null", Current: true, Size: 10, Rule: "rest",
		Skipped:       []ilm.Mismatch{{Rule: "big", Unmet: "size atLeast 1MiB"}},
		ReferenceTime: ilm.FromIngest, Since: start, Period: 1, Wanted: []string{"2 copies on hdd"},
		Stored: []Location{{"3 copies on flash", 10, []string{"flash0", "flash1", "flash2"}}},
		Steps: []Step{
			{ByILM, "moves to 2 copies on hdd", start}, {ByILM, "moves to 4+2 on hdd", start.Add(5 * day)},
			{ByILM, "is deleted", start.Add(9 * day)},
		},
	}, r.explain(b, "k", ""))
	r.run()
	r.withLifecycle(b, expireAfter(2, ""))
	require.Equal(t, []Step{{ByLifecycle, `is deleted (rule "life0")`, start.Add(2 * day)}}, r.explain(b, "k", "").Steps)
	for _, missing := range [][3]string{{"none", "k"}, {"data", "x"}, {"data", ""}, {"data", "k", "v1"}} {
		_, err := r.Explain(r.ctx, missing[0], missing[1], missing[2])
		require.ErrorIs(t, err, ErrNotFound)
	}
}
