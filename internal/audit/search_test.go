package audit

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/fanout/fanouttest"
)

func TestFilters(t *testing.T) {
	r := newRig(t)
	start := r.now()
	r.advance(time.Second)
	r.put("a/1")
	r.advance(time.Second)
	other := putOf("b/2")
	other.Account, other.Tenant, other.Bucket, other.Client = "9", "Globex", "logs", "[2001:db8::5]:1"
	r.Request(other)
	r.advance(time.Second)
	denied := putOf("a/3")
	denied.ErrorStatus, denied.Version = 403, nil
	r.Request(denied)
	network, err := ParseClient("2001:db8::/32")
	require.NoError(t, err)
	address, err := ParseClient("192.0.2.7")
	require.NoError(t, err)
	for _, c := range []struct {
		filter Filter
		want   string
	}{
		{Filter{Since: start.Add(2 * time.Second)}, "b/2 a/3"},
		{Filter{Since: start.Add(time.Second), Until: start.Add(2 * time.Second)}, "a/1"},
		{Filter{Types: []string{typePut}}, "a/1 b/2"},
		{Filter{Tenant: "globex"}, "b/2"},
		{Filter{Tenant: "12345678901234567890"}, "a/1 b/2 a/3"},
		{Filter{Bucket: "photos"}, "a/1 a/3"},
		{Filter{KeyPrefix: "a/", Result: AnySuccess}, "a/1"},
		{Filter{Result: AnyFailure}, "a/3"},
		{Filter{Client: network}, "b/2"},
		{Filter{Client: address, Result: resultDenied}, "a/3"},
	} {
		found, _ := export(t, r.searcher(), c.filter)
		require.Equal(t, c.want, strings.Join(each(found, keyOf), " "), "%+v", c.filter)
	}
	for _, wrong := range []Filter{{Types: []string{"PUT"}}, {Result: "ok"}, {Since: start, Until: start}} {
		require.ErrorIs(t, wrong.Check(), ErrInvalid)
	}
}

func TestSearchingAGrid(t *testing.T) {
	grids, all := fanouttest.New(t, 3), disk.NodeID{}
	var (
		rigs      []*rig
		searchers []*Searcher
		keys      []string
	)
	for _, grid := range grids {
		r := newRig(t)
		r.set(func(s *Settings) { s.MaxBytes = 4 << 20 })
		rigs, searchers = append(rigs, r), append(searchers, NewSearcher(r.Log, grid))
	}
	const count = 1500 // several files and steps on each node
	for i := range count {
		keys = append(keys, fmt.Sprint(i))
		put := putOf(keys[i])
		put.Duration = time.Duration(i+1) * time.Microsecond
		rigs[i%3].advance(time.Second) // so the three have messages of one microsecond
		rigs[i%3].Request(put)
	}
	s, puts := searchers[0], Filter{Types: []string{typePut}}

	exported, unanswered := export(t, s, puts)
	require.Empty(t, unanswered)
	require.ElementsMatch(t, keys, each(exported, keyOf))
	require.True(t, slices.IsSortedFunc(exported, func(a, b Message) int { return a.Time.Compare(b.Time) }))

	var paged []string
	for page, more := puts, true; more; {
		found, err := s.Newest(t.Context(), all, page, 400)
		require.NoError(t, err)
		require.LessOrEqual(t, len(found.Items), 402)
		paged, more = append(paged, each(found.Items, keyOf)...), found.More
		page.Until = found.Items[len(found.Items)-1].Time
	}
	require.ElementsMatch(t, keys, paged)
	found, err := s.Newest(t.Context(), grids[1].Self, puts, 1)
	require.NoError(t, err)
	require.Equal(t, []string{"n1 1498"}, each(found.Items, func(m Message) string { return m.Node + " " + m.Key }))

	summary, err := s.Summarize(t.Context(), all, puts, ByTenant)
	require.NoError(t, err)
	require.Equal(t, []Group{{"acme", count, 0, 100 * count, 1, count, count / 2}}, summary.Groups)

	enough := errors.New("enough")
	_, err = s.Export(t.Context(), all, puts, func(*Message) error { return enough })
	require.ErrorIs(t, err, enough)
	require.Eventually(t, func() bool { return len(s.slots)+len(searchers[1].slots) == 0 }, patience, tick)

	grids[2].Peers.Close()
	summary, err = s.Summarize(t.Context(), all, puts, ByType)
	require.NoError(t, err)
	require.EqualValues(t, count/3*2, summary.Groups[0].Count)
	require.Len(t, summary.Unanswered, 1)
	require.Equal(t, "n2", summary.Unanswered[0].Name)
}

func TestDamageIsNamedAndTheRestIsRead(t *testing.T) {
	r := newRig(t)
	r.put("lost")
	r.advance(3 * day)
	r.put("before")
	r.tend()
	require.NoError(t, os.Truncate(filepath.Join(r.dir, "2030-01-31.txt.gz"), 20))
	r.files.write([]byte("2030-02-03T12:00:00.000001 " + strings.Repeat("?", 2*maxLine) + "\n"))
	r.advance(time.Second)
	r.put("after")
	found, unanswered := export(t, r.searcher(), Filter{})
	require.Equal(t, []string{"before", "after"}, each(found, keyOf))
	require.Contains(t, unanswered[0].Error, "2030-01-31.txt.gz cannot be read")
}

func TestASummaryIsBounded(t *testing.T) {
	all := tallies{}
	for i := range MaxGroups + 5 {
		all.count(ByBucket, &fields{bucket: fmt.Append(nil, i), micros: -1})
	}
	require.Len(t, all, MaxGroups+1)
	require.Equal(t, Group{Name: OtherGroups, Count: 5, Failures: 5}, all.groups()[0])
}
