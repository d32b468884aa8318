package tenant

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestIdentityIsCachedUntilSomethingChanges(t *testing.T) {
	f := newFixture(t)
	f.addGroup("Readers", readOnlyPolicy)
	key := f.addUser("clerk", "readers", "READERS")
	first := f.identify(key)
	require.False(t, first.User.IsRoot())
	require.Equal(t, []string{"Readers"}, first.User.Groups)
	require.Equal(t, PresetReadOnly, first.Groups[0].Preset())
	require.Zero(t, testing.AllocsPerRun(1000, func() { _, _ = f.Identify(key.ID) }))

	require.NoError(t, second(f.SetGroupPolicy(t.Context(), f.account, "readers", fullPolicy)))
	require.Equal(t, PresetFull, f.identify(key).Groups[0].Preset())
	require.Equal(t, PresetReadOnly, first.Groups[0].Preset(), "an identity in use does not change")

	require.NoError(t, second(f.Update(t.Context(), f.account, func(s *Settings) { s.QuotaBytes = 9 })))
	require.EqualValues(t, 9, f.identify(key).Tenant.QuotaBytes)

	require.NoError(t, f.changeUser("clerk", UserSettings{Disabled: true}))
	f.requireRefused(key)
	require.NoError(t, f.changeUser("clerk", UserSettings{}))
	require.Empty(t, f.identify(key).Groups)

	require.NoError(t, f.DeleteKey(t.Context(), f.account, key.ID))
	f.requireRefused(key)
	keys, err := f.Keys(f.account)
	require.NoError(t, err)
	require.Equal(t, []Key{f.root.Key}, keys)
	for _, id := range []string{"", strings.ToLower(f.root.ID), strings.Repeat("A", 1<<16)} {
		f.requireRefused(Credentials{Key: Key{ID: id}})
	}
}

func TestKeyExpiry(t *testing.T) {
	f := newFixture(t)
	require.ErrorIs(t, second(f.CreateKey(t.Context(), f.account, RootName, f.clock)), ErrInvalid)
	key, err := f.CreateKey(t.Context(), f.account, RootName, f.clock.Add(time.Hour))
	require.NoError(t, err)
	f.clock = f.clock.Add(time.Hour - 1)
	f.identify(key)
	f.clock = f.clock.Add(1)
	f.requireRefused(key)
	require.NoError(t, second(f.SetKeyExpiry(t.Context(), f.account, key.ID, time.Time{})))
	require.True(t, f.identify(key).Key.Expires.IsZero())
}

func TestANameUsedAgainInheritsNothing(t *testing.T) {
	f := newFixture(t)
	f.addGroup("staff", "")
	key := f.addUser("clerk", "staff")
	before := f.identify(key)

	require.NoError(t, f.DeleteGroup(t.Context(), f.account, "staff"))
	require.Empty(t, f.identify(key).Groups)
	f.addGroup("staff", fullPolicy)
	require.Empty(t, f.identify(key).Groups)

	require.NoError(t, f.DeleteUser(t.Context(), f.account, "clerk"))
	newKey := f.addUser("clerk")
	f.requireRefused(key)
	require.NotEqual(t, before.User.ID, f.identify(newKey).User.ID)
}

func TestTenantsAreApart(t *testing.T) {
	f := newFixture(t)
	f.addGroup("staff", fullPolicy)
	f.addUser("keeper")
	other, _, err := f.Create(t.Context(), Settings{Name: "other"})
	require.NoError(t, err)
	for i, err := range []error{
		f.DeleteKey(t.Context(), other.ID, f.root.ID),
		second(f.SetKeyExpiry(t.Context(), other.ID, f.root.ID, time.Time{})),
		second(f.CreateUser(t.Context(), other.ID, "clerk", UserSettings{Groups: []string{"staff"}})),
		second(f.User(other.ID, "keeper")),
		second(f.Group(other.ID, "staff")),
		second(f.Users(f.account[:1])),
	} {
		require.ErrorIs(t, err, ErrNotFound, "call %d", i)
	}
	require.NoError(t, f.Delete(t.Context(), other.ID))
	users, err := f.Users(f.account)
	require.NoError(t, err)
	require.Len(t, users, 2)
}

func TestUserAndGroupRules(t *testing.T) {
	f := newFixture(t)
	f.addGroup("staff", "")
	before := f.records()
	for _, name := range []string{"", "a/b", "a*", "..", "-a", "a b", "é", strings.Repeat("a", 65)} {
		require.ErrorIs(t, second(f.CreateUser(t.Context(), f.account, name, UserSettings{})), ErrInvalid, name)
		require.ErrorIs(t, second(f.CreateGroup(t.Context(), f.account, name, "")), ErrInvalid, name)
	}
	require.ErrorIs(t, second(f.CreateUser(t.Context(), f.account, "ROOT", UserSettings{})), ErrExists)
	require.ErrorIs(t, second(f.CreateGroup(t.Context(), f.account, "Staff", "")), ErrExists)
	for i, err := range []error{
		f.DeleteUser(t.Context(), f.account, "Root"),
		f.changeUser(RootName, UserSettings{Groups: []string{"staff"}}),
		f.changeUser(RootName, UserSettings{FullName: "a\x1b[2J"}),
		second(f.SetGroupPolicy(t.Context(), f.account, "staff", strings.Repeat(" ", MaxPolicySize+1))),
		second(Preset("admin").Policy()),
	} {
		require.ErrorIs(t, err, ErrInvalid, "call %d", i)
	}
	require.Equal(t, before, f.records())
}
