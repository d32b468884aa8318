package object

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKeysListInByteOrder(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(r.bucket("neighbour"), "a", "")
	keys := []string{
		"a", "a\x00", "a\x00\x00", "a\x00\x01", "a\x00b", "a\x01", "a//b", "../x", "/lead", "a b+%", "日本語", "\U0010ffff",
	}
	for _, key := range keys {
		r.put(b, key, key)
	}
	slices.Sort(keys)
	var listed []string
	for req := (ListRequest{Limit: 5}); ; {
		page, err := r.List(r.ctx, b, req)
		require.NoError(t, err)
		for _, entry := range page.Entries {
			listed = append(listed, entry.Key)
			r.expect(b, at(entry.Key, ""), entry.Key)
		}
		if req.After = page.Next; !page.Truncated {
			break
		}
	}
	require.Equal(t, keys, listed)

	page, err := r.List(r.ctx, b, ListRequest{Prefix: "a\x00", Delimiter: "\x00", Limit: 10})
	require.NoError(t, err)
	require.Equal(t, []string{"a\x00\x00"}, page.CommonPrefixes)
	require.Len(t, page.Entries, 3)
	page, err = r.List(r.ctx, b, ListRequest{})
	require.NoError(t, err)
	require.Equal(t, &Page[Entry]{}, page)
}

func TestVersionListingResumesAfterDeletions(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	var want []string
	for _, state := range []Versioning{VersioningEnabled, VersioningEnabled, VersioningSuspended, VersioningEnabled} {
		b = r.versioning(b, state)
		r.wall.Add(-day.Milliseconds()) // order holds although the clock runs backwards
		want = slices.Insert(want, 0, r.put(b, "key", "data").VersionID)
	}
	page, err := r.ListVersions(r.ctx, b, ListRequest{After: "key", AfterID: NullVersion, Limit: 10})
	require.NoError(t, err)
	require.Len(t, page.Entries, 2)
	require.ErrorIs(t, errOf(r.ListVersions(r.ctx, b, ListRequest{AfterID: NullVersion, Limit: 1})), ErrInvalidArgument)

	req := ListRequest{Limit: 1}
	for i, versionID := range want {
		page, err := r.ListVersions(r.ctx, b, req)
		require.NoError(t, err)
		require.Equal(t, versionID, page.Entries[0].VersionID)
		require.Equal(t, i < len(want)-1, page.Truncated)
		if req.After, req.AfterID = page.Next, page.NextID; i != 2 {
			r.delete(b, "key", versionID)
		}
	}
	r.requireCleanEnd()
}
