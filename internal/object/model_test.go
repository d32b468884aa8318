package object

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const modelSteps = 400

// TestAgainstModel drives random operations against the Store and a plain model. SGD_SEED repeats a run.
func TestAgainstModel(t *testing.T) {
	t.Parallel()
	seed := rand.Uint64()
	if text := os.Getenv("SGD_SEED"); text != "" {
		var err error
		seed, err = strconv.ParseUint(text, 10, 64)
		require.NoError(t, err)
	}
	for stream, locks := range []bool{false, true} {
		t.Run(fmt.Sprint("locks=", locks), func(t *testing.T) {
			t.Logf("SGD_SEED=%d", seed)
			m := &model{rig: newRig(t), random: rand.New(rand.NewPCG(seed, uint64(stream)))}
			m.versions = map[string][]*modelVersion{}
			m.b = m.create(CreateBucketRequest{Name: "model", ObjectLock: locks})
			m.run()
		})
	}
}

type model struct {
	*rig
	random   *rand.Rand
	b        *Bucket
	versions map[string][]*modelVersion // newest first
	uploads  []*modelUpload             // oldest first
}

type modelVersion struct {
	id, data     string
	marker, hold bool
	retention    Retention
}

type modelUpload struct {
	*Upload
	parts map[int]string
}

func pick[T any](m *model, from ...T) T { return from[m.random.IntN(len(from))] }

func (m *model) key() string { return pick(m, "a", "a/", "a/b", "a/b/c", "a\x00", "ab", "b/a", "é") }

func (m *model) data() string {
	m.options.CompressObjects, m.options.EncryptObjects = pick(m, true, false), pick(m, true, false)
	return strings.Repeat(fmt.Sprint(m.random.Uint32()), m.random.IntN(20))
}

func (m *model) run() {
	for step := range modelSteps {
		if step == modelSteps/2 {
			m.restart()
		}
		if !m.b.ObjectLock && step >= modelSteps/5 && step%25 == 0 {
			m.b = m.versioning(m.b, pick(m, VersioningEnabled, VersioningSuspended))
		}
		pick(m, m.doPut, m.doPut, m.doCopy, m.doDelete, m.doDeleteVersion, m.doDeleteVersion, m.doLock, m.doLock,
			m.doUpload, m.doUpload, m.doUpload, m.doTime)()
		pick(m, m.checkRead, m.checkRead, m.checkList, m.checkVersions, m.checkUploads, m.checkUsage)()
	}
	m.pass(1000 * day)
	for key, versions := range m.versions {
		for _, v := range versions {
			if v.hold {
				require.NoError(m.t, errOf(m.SetLegalHold(m.ctx, m.b, Target{key, v.id}, HoldOff, nil)))
			}
		}
	}
	m.requireCleanEnd()
}

func (m *model) current(key string) *modelVersion {
	if versions := m.versions[key]; len(versions) > 0 && !versions[0].marker {
		return versions[0]
	}
	return nil
}

func (m *model) drop(key, id string) {
	m.versions[key] = slices.DeleteFunc(m.versions[key], func(v *modelVersion) bool { return v.id == id })
}

func (m *model) add(key string, v *modelVersion) {
	require.Equal(m.t, m.b.Versioning != VersioningEnabled, v.id == NullVersion)
	if v.id == NullVersion {
		m.drop(key, NullVersion)
	}
	m.versions[key] = slices.Insert(m.versions[key], 0, v)
}

func (m *model) doPut() {
	key, data, ifAbsent := m.key(), m.data(), m.random.IntN(4) == 0
	req := &PutRequest{Key: key, Body: text(data)}
	if ifAbsent {
		req.Conditions.IfNoneMatch = "*"
	}
	info, err := m.Put(m.ctx, m.b, req)
	if ifAbsent && m.current(key) != nil {
		require.ErrorIs(m.t, err, ErrPreconditionFailed)
		return
	}
	require.NoError(m.t, err)
	m.add(key, &modelVersion{id: info.VersionID, data: data})
}

func (m *model) doCopy() {
	source := m.key()
	key := pick(m, source, m.key())
	result, err := m.Copy(m.ctx, m.b, &CopyRequest{Key: key, Source: from(m.b, source), ReplaceMetadata: true})
	if m.current(source) == nil {
		require.ErrorIs(m.t, err, ErrNoSuchKey)
		return
	}
	require.NoError(m.t, err)
	m.add(key, &modelVersion{id: result.VersionID, data: m.current(source).data})
}

func (m *model) doDelete() {
	key := m.key()
	deleted := m.delete(m.b, key, "")
	if require.Equal(m.t, m.b.Versioning != Unversioned, deleted.DeleteMarker); deleted.DeleteMarker {
		m.add(key, &modelVersion{id: deleted.VersionID, marker: true})
	} else {
		m.drop(key, NullVersion)
	}
}

func (m *model) anyVersion() (string, *modelVersion) {
	if key := m.key(); len(m.versions[key]) > 0 {
		return key, pick(m, m.versions[key]...)
	}
	return "", nil
}

func (m *model) retained(v *modelVersion, bypass bool) bool {
	running := v.retention.Until.UnixMilli() > min(m.wall.Load(), m.steady.Load())
	return running && (v.retention.Mode == ModeCompliance || !bypass)
}

func (m *model) doDeleteVersion() {
	key, v := m.anyVersion()
	if v == nil {
		return
	}
	bypass := pick(m, true, false)
	deleted, err := m.Delete(m.ctx, m.b, DeleteRequest{Target: Target{key, v.id}, BypassGovernance: bypass})
	if v.hold || m.retained(v, bypass) {
		require.ErrorIs(m.t, err, ErrAccessDenied)
		return
	}
	require.NoError(m.t, err)
	require.Equal(m.t, Deleted{VersionID: v.id, DeleteMarker: v.marker, Removed: deleted.Removed}, deleted)
	require.Equal(m.t, v.id, deleted.Removed.VersionID)
	m.drop(key, v.id)
	require.ErrorIs(m.t, errOf(m.tryRead(m.b, at(key, v.id))), ErrNoSuchVersion)
}

func (m *model) doLock() {
	key, v := m.anyVersion()
	if v == nil || v.marker || !m.b.ObjectLock {
		return
	}
	if m.random.IntN(3) == 0 {
		hold := pick(m, HoldOn, HoldOff)
		require.NoError(m.t, errOf(m.SetLegalHold(m.ctx, m.b, Target{key, v.id}, hold, nil)))
		v.hold = hold == HoldOn
		return
	}
	until, bypass := m.now().Add(pick(m, time.Hour, day, 9*day)), pick(m, true, false)
	to := pick(m, Retention{}, Retention{ModeGovernance, until}, Retention{ModeCompliance, until})
	_, err := m.SetRetention(m.ctx, m.b, Target{key, v.id}, to, bypass, nil)
	if m.retained(v, bypass) && (to.Mode != v.retention.Mode || to.Until.Before(v.retention.Until)) {
		require.ErrorIs(m.t, err, ErrAccessDenied)
		return
	}
	require.NoError(m.t, err)
	v.retention = to
}

func (m *model) doUpload() {
	if len(m.uploads) < 3 {
		m.uploads = append(m.uploads, &modelUpload{m.begin(m.b, &CreateUploadRequest{Key: m.key()}), map[int]string{}})
	}
	u, number := pick(m, m.uploads...), pick(m, 1, 2, MaxParts)
	data, uploaded := u.parts[number]
	switch choice := m.random.IntN(8); {
	case choice == 0:
		require.NoError(m.t, m.AbortUpload(m.ctx, m.b, u.Key, u.ID))
	case choice < 6 && uploaded:
		req := completion(u.Upload, CompletedPart{Number: number, ETag: md5Hex(data)})
		info := m.complete(m.b, req)
		require.Equal(m.t, info, m.complete(m.b, req))
		m.add(u.Key, &modelVersion{id: info.VersionID, data: data})
	default:
		u.parts[number] = m.data()
		m.part(m.b, u.Upload, number, u.parts[number])
		return
	}
	m.uploads = slices.DeleteFunc(m.uploads, func(other *modelUpload) bool { return other == u })
}

func (m *model) doTime() {
	m.pass(pick(m, time.Second, time.Hour, day))
	m.wall.Store(m.steady.Load() + pick(m, 0, 0, -5*day, 50*day).Milliseconds())
	require.NoError(m.t, m.Sweep(m.ctx))
}

func (m *model) checkRead() {
	if key := m.key(); m.current(key) != nil {
		m.expect(m.b, at(key, ""), m.current(key).data)
	} else {
		require.ErrorIs(m.t, errOf(m.tryRead(m.b, at(key, ""))), ErrNoSuchKey)
	}
	if key, v := m.anyVersion(); v != nil && !v.marker {
		m.expect(m.b, at(key, v.id), v.data)
		require.Equal(m.t, v.retention, m.stat(m.b, key, v.id).Retention)
	}
}

func (m *model) checkUsage() {
	var want Usage
	for _, v := range slices.Concat(slices.Collect(maps.Values(m.versions))...) {
		if !v.marker {
			want.Objects++
			want.Bytes += int64(len(v.data))
		}
	}
	charged := want.Bytes
	for _, u := range m.uploads {
		for _, data := range u.parts {
			charged += int64(len(data))
		}
	}
	require.Equal(m.t, want, m.usage().Usage)
	require.Equal(m.t, charged, m.usage().QuotaBytes)
}

// row is a listed entry: its key, and the rest of it in words.
type row struct{ key, detail string }

func (m *model) checkList() {
	var all []row
	for key := range m.versions {
		if v := m.current(key); v != nil {
			all = append(all, row{key, fmt.Sprint(len(v.data))})
		}
	}
	checkListing(m, all, m.List, func(e Entry) row { return row{e.Key, fmt.Sprint(e.Size)} })
}

func (m *model) checkVersions() {
	var all []row
	for key, versions := range m.versions {
		for i, v := range versions {
			all = append(all, row{key, fmt.Sprint(v.id, v.marker, i == 0)})
		}
	}
	checkListing(m, all, m.ListVersions, func(e Entry) row {
		return row{e.Key, fmt.Sprint(e.VersionID, e.DeleteMarker, e.IsLatest)}
	})
	require.Len(m.t, m.scan(m.b), len(all))
}

func (m *model) checkUploads() {
	var all []row
	for _, u := range m.uploads {
		all = append(all, row{u.Key, u.ID})
	}
	// Uploads of one key are ordered by their IDs, which follow the clock.
	slices.SortFunc(all, func(a, b row) int { return cmp.Compare(a.detail, b.detail) })
	checkListing(m, all, m.ListUploads, func(u Upload) row { return row{u.Key, u.ID} })
}

func checkListing[T any](
	m *model, all []row, list func(context.Context, *Bucket, ListRequest) (*Page[T], error), show func(T) row,
) {
	req := ListRequest{
		Prefix: pick(m, "", "", "a", "a/", "z"), Delimiter: pick(m, "", "", "/", "b/", "\x00"),
		After: pick(m, "", "", "0", m.key()), Limit: 1 + m.random.IntN(6),
	}
	slices.SortStableFunc(all, func(a, b row) int { return cmp.Compare(a.key, b.key) })
	var want, got []row
	var wantPrefixes, gotPrefixes []string
	for _, r := range all {
		rest, selected := strings.CutPrefix(r.key, req.Prefix)
		if i := strings.Index(rest, req.Delimiter); selected && req.Delimiter != "" && i >= 0 {
			if common := req.Prefix + rest[:i] + req.Delimiter; common > req.After {
				wantPrefixes = slices.Compact(append(wantPrefixes, common))
			}
		} else if selected && r.key > req.After {
			want = append(want, r)
		}
	}
	for more := true; more; {
		page, err := list(m.ctx, m.b, req)
		require.NoError(m.t, err)
		for _, entry := range page.Entries {
			got = append(got, show(entry))
		}
		gotPrefixes = append(gotPrefixes, page.CommonPrefixes...)
		more, req.After, req.AfterID = page.Truncated, page.Next, page.NextID
		require.Equal(m.t, len(got)+len(gotPrefixes) < len(want)+len(wantPrefixes), more, "%+v", req)
	}
	require.Equal(m.t, want, got, "%+v", req)
	require.Equal(m.t, wantPrefixes, gotPrefixes, "%+v", req)
}
