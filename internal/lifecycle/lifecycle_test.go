package lifecycle

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func rules(rules ...Rule) *Configuration { return &Configuration{Rules: rules} }

func TestValidate(t *testing.T) {
	midnight := time.Date(2030, 1, 2, 0, 0, 0, 0, time.UTC)
	days, tagged := &Expiration{Days: new(1)}, Filter{Tags: []Tag{{Name: "a"}}}
	for i, c := range []struct {
		config *Configuration
		want   error
	}{
		{rules(Rule{Expiration: days}, Rule{Expiration: &Expiration{Date: midnight}}), nil},
		{rules(Rule{Expiration: &Expiration{ExpiredDeleteMarker: new(false)}}), nil},
		{rules(Rule{Filter: tagged, Noncurrent: &NoncurrentExpiration{Days: 1, NewerVersions: 100}}), nil},
		{rules(), ErrMalformed},
		{rules(make([]Rule, MaxRules+1)...), ErrArgument},
		{rules(Rule{}), ErrRequest},
		{rules(Rule{ID: "a", Expiration: days}, Rule{ID: "a", Expiration: days}), ErrArgument},
		{rules(Rule{ID: strings.Repeat("a", MaxIDLength+1), Expiration: days}), ErrArgument},
		{rules(Rule{Expiration: &Expiration{}}), ErrMalformed},
		{rules(Rule{Expiration: &Expiration{Days: new(1), Date: midnight}}), ErrMalformed},
		{rules(Rule{Expiration: &Expiration{Days: new(0)}}), ErrArgument},
		{rules(Rule{Expiration: &Expiration{Date: midnight.Add(time.Second)}}), ErrArgument},
		{rules(Rule{Filter: tagged, Expiration: &Expiration{ExpiredDeleteMarker: new(true)}}), ErrRequest},
		{rules(Rule{Filter: tagged, AbortIncomplete: &AbortIncomplete{Days: 1}}), ErrRequest},
		{rules(Rule{AbortIncomplete: &AbortIncomplete{}}), ErrArgument},
		{rules(Rule{Noncurrent: &NoncurrentExpiration{}}), ErrArgument},
		{rules(Rule{Noncurrent: &NoncurrentExpiration{Days: 1, NewerVersions: 101}}), ErrArgument},
		{rules(Rule{Expiration: days, Filter: Filter{Prefix: "\xff"}}), ErrArgument},
		{rules(Rule{Expiration: days, Filter: Filter{Tags: []Tag{{Name: "a"}, {Name: "a"}}}}), ErrRequest},
		{rules(Rule{Expiration: days, Filter: Filter{SizeGreaterThan: new(int64(5)), SizeLessThan: new(int64(5))}}),
			ErrArgument},
	} {
		require.ErrorIs(t, c.config.Validate(), c.want, "case %d", i)
	}
}

func TestNamedAvoidsTakenIDs(t *testing.T) {
	config := rules(Rule{}, Rule{ID: "rule-1"}, Rule{})
	require.Equal(t, rules(Rule{ID: "rule-2"}, Rule{ID: "rule-1"}, Rule{ID: "rule-3"}), config.Named())
	require.Empty(t, config.Rules[0].ID)
}

func TestEvaluate(t *testing.T) {
	created := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	superseded, date, tag := created.Add(time.Hour), created.Truncate(day).Add(3*day), Tag{Name: "a", Value: "1"}
	config := rules(
		Rule{ID: "off", Expiration: &Expiration{Days: new(1)}},
		Rule{ID: "logs", Enabled: true, Filter: Filter{Prefix: "logs/"}, Expiration: &Expiration{Days: new(10)}},
		Rule{ID: "date", Enabled: true, Expiration: &Expiration{Date: date}, Filter: Filter{
			Prefix: "logs/", Tags: []Tag{tag}, SizeGreaterThan: new(int64(1)), SizeLessThan: new(int64(3)),
		}},
		Rule{ID: "far", Enabled: true, Filter: Filter{Prefix: "far/"}, Expiration: &Expiration{Days: new(MaxDays)}},
		Rule{
			ID: "old", Enabled: true, Filter: Filter{Prefix: "old/"},
			Noncurrent:      &NoncurrentExpiration{Days: 2, NewerVersions: 1},
			Expiration:      &Expiration{ExpiredDeleteMarker: new(true)},
			AbortIncomplete: &AbortIncomplete{Days: 4},
		},
	)
	ends := func(at time.Time, rule string) Verdict { return Verdict{Expiry{at, rule}, true} }
	byDays := ends(created.Add(10*day), "logs")
	for i, c := range []struct {
		version Version
		want    Verdict
	}{
		{Version{Key: "other"}, Verdict{}},
		{Version{Key: "logs/a"}, byDays},
		{Version{Key: "logs/a", Size: 2, Tags: []Tag{{Name: "b"}, tag}}, ends(date, "date")},
		{Version{Key: "logs/a", Size: 1, Tags: []Tag{tag}}, byDays},
		{Version{Key: "logs/a", Size: 3, Tags: []Tag{tag}}, byDays},
		{Version{Key: "logs/a", Size: 2, Tags: []Tag{{Name: "a", Value: "2"}}}, byDays},
		{Version{Key: "logs/a", NoncurrentSince: superseded}, Verdict{}},
		{Version{Key: "logs/a", DeleteMarker: true}, Verdict{}},
		{Version{Key: "logs/a", DeleteMarker: true, OnlyVersion: true}, byDays},
		{Version{Key: "far/a"}, ends(endOfTime(), "far")},
		{Version{Key: "old/a"}, Verdict{}},
		{Version{Key: "old/a", NoncurrentSince: superseded}, Verdict{Governed: true}},
		{Version{Key: "old/a", NoncurrentSince: superseded, NewerNoncurrent: 1}, ends(superseded.Add(2*day), "old")},
		{Version{Key: "old/a", DeleteMarker: true}, Verdict{}},
		{Version{Key: "old/a", DeleteMarker: true, OnlyVersion: true}, ends(created, "old")},
	} {
		c.version.Created = created
		require.Equal(t, c.want, config.Evaluate(c.version), "case %d", i)
	}
	require.True(t, byDays.Due(byDays.At))
	require.False(t, byDays.Due(byDays.At.Add(-time.Nanosecond)))
	require.False(t, Expiry{}.Due(created))
	require.Equal(t, Expiry{created.Add(4 * day), "old"}, config.UploadExpiry("old/a", created))
	require.Zero(t, config.UploadExpiry("logs/a", created))

	var none *Configuration
	require.Zero(t, none.Evaluate(Version{}))
	require.Zero(t, none.UploadExpiry("old/a", created))
}
