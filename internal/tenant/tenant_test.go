package tenant

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
)

// fixture is a store with one tenant, on a clock that the test moves.
type fixture struct {
	*Store
	t       *testing.T
	stack   *storagetest.Stack
	clock   time.Time
	account AccountID
	root    Credentials
}

func newFixture(t *testing.T) *fixture { return newFixtureOn(t, storagetest.New(t)) }

func newFixtureOn(t *testing.T, stack *storagetest.Stack) *fixture {
	f := &fixture{t: t, stack: stack, clock: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	f.open(secret.Key{1})
	created, root, err := f.Create(t.Context(), Settings{Name: "Café", QuotaBytes: 5, Select: true})
	require.NoError(t, err)
	f.account, f.root = created.ID, root
	return f
}

func (f *fixture) open(key secret.Key) {
	now := func() time.Time { return f.clock }
	f.Store = New(f.stack.Meta.Grid(), secret.NewKeyring(key, rand.Reader), now, rand.Reader)
}

func (f *fixture) addGroup(name, policy string) {
	_, err := f.CreateGroup(f.t.Context(), f.account, name, policy)
	require.NoError(f.t, err)
}

// addUser returns the new user's first key.
func (f *fixture) addUser(name string, groups ...string) Credentials {
	_, err := f.CreateUser(f.t.Context(), f.account, name, UserSettings{Groups: groups})
	require.NoError(f.t, err)
	key, err := f.CreateKey(f.t.Context(), f.account, name, time.Time{})
	require.NoError(f.t, err)
	return key
}

func (f *fixture) changeUser(name string, settings UserSettings) error {
	_, err := f.UpdateUser(f.t.Context(), f.account, name, func(u *UserSettings) error {
		*u = settings
		return nil
	})
	return err
}

func (f *fixture) identify(key Credentials) *Identity {
	identity, err := f.Identify(key.ID)
	require.NoError(f.t, err)
	return identity
}

func (f *fixture) requireRefused(key Credentials) {
	_, err := f.Identify(key.ID)
	require.ErrorIs(f.t, err, ErrUnknownKey)
}

// countBuckets does what the object layer does when it creates or deletes a bucket.
func (f *fixture) countBuckets(account AccountID, delta int64) error {
	return f.group.Update(f.t.Context(), []byte("bucket"), func(txn *meta.Txn) error {
		RequireExists(txn, account)
		txn.Add(BucketCountKey(account), delta)
		return nil
	})
}

// records counts what all of the package's tables hold.
func (f *fixture) records() int {
	count := 0
	require.NoError(f.t, f.group.Read(func(view *meta.View) error {
		for _, table := range []byte{tenantTable, nameTable, userTable, groupTable, keyTable, bucketCountTable} {
			for it := view.Scan([]byte{table}); it.Valid(); it.Next() {
				count++
			}
		}
		return nil
	}))
	return count
}

func second[T any](_ T, err error) error { return err }

func TestATenantSurvivesAPowerCutWithItsSecretWrapped(t *testing.T) {
	f := newFixture(t)
	require.Regexp(t, `^[1-9][0-9]{19}$`, f.account)
	require.Regexp(t, `^[A-Z0-9]{20} [A-Za-z0-9]{40}$`, f.root.ID+" "+f.root.Secret)
	f.stack.Restart()
	require.True(t, f.stack.Contains([]byte(f.root.ID)))
	require.False(t, f.stack.Contains([]byte(f.root.Secret)))

	f.open(secret.Key{1})
	identity := f.identify(f.root)
	require.Equal(t, Tenant{f.account, f.clock, Settings{Name: "Café", QuotaBytes: 5, Select: true}}, identity.Tenant)
	require.True(t, identity.User.IsRoot())
	require.Equal(t, f.root, Credentials{identity.Key, identity.Secret})
	require.NotContains(t, fmt.Sprintf("%v %+v", identity, identity), f.root.Secret)

	f.open(secret.Key{2})
	require.ErrorAs(t, second(f.Identify(f.root.ID)), new(*secret.WrongKeyError))
}

func TestTenantNames(t *testing.T) {
	long := strings.Repeat("語", MaxNameLength)
	f := newFixture(t)
	create := func(name string) error {
		_, _, err := f.Create(t.Context(), Settings{Name: name})
		return err
	}
	for _, name := range []string{"", "..", " a", "a\nb", "a\u202eb", "a\xff", long + "語", string(f.account)} {
		require.ErrorIs(t, create(name), ErrInvalid, name)
	}
	for _, same := range []string{"Café", "CAFÉ", "cafe\u0301"} {
		require.ErrorIs(t, create(same), ErrExists)
	}
	require.NoError(t, create(long))
	require.ErrorIs(t, second(f.Find(long+strings.Repeat("x", 1<<16))), ErrNotFound)

	rename := func(name string) error {
		return second(f.Update(t.Context(), f.account, func(s *Settings) { s.Name = name }))
	}
	require.ErrorIs(t, rename(long), ErrExists)
	require.NoError(t, rename("CAFÉ"))
	require.NoError(t, rename("Bistro"))
	require.ErrorIs(t, second(f.Find("Café")), ErrNotFound)
	for _, reference := range []string{"bistro", string(f.account)} {
		found, err := f.Find(reference)
		require.NoError(t, err)
		require.Equal(t, "Bistro", found.Name)
	}
	require.ErrorIs(t, second(f.Update(t.Context(), f.account, func(s *Settings) { s.QuotaBytes = -1 })), ErrInvalid)

	all, err := f.List()
	require.NoError(t, err)
	require.Len(t, all, 2)
	require.Equal(t, []string{"Bistro", long}, []string{all[0].Name, all[1].Name})
}

func TestDeleteWaitsForTheLastBucketAndLeavesNothing(t *testing.T) {
	f := newFixture(t)
	f.addGroup("readers", readOnlyPolicy)
	key := f.addUser("clerk", "readers")
	require.NoError(t, f.countBuckets(f.account, 1))
	require.ErrorIs(t, f.Delete(t.Context(), f.account), ErrHasBuckets)
	f.identify(key)

	require.NoError(t, f.countBuckets(f.account, -1))
	require.NoError(t, second(f.Get(f.account)))
	require.NoError(t, f.Delete(t.Context(), f.account))
	require.Zero(t, f.records())
	f.requireRefused(key)
	require.ErrorIs(t, second(f.Get(f.account)), ErrNotFound)
	require.ErrorIs(t, f.countBuckets(f.account, 1), ErrNotFound)
	require.ErrorIs(t, second(f.CreateUser(t.Context(), f.account, "late", UserSettings{})), ErrNotFound)
}

func TestDeletingATenantAndCreatingItsBucketExcludeEachOther(t *testing.T) {
	f := newFixture(t)
	for i := range 30 {
		created, _, err := f.Create(t.Context(), Settings{Name: fmt.Sprint("tenant", i)})
		require.NoError(t, err)
		var deleteErr, bucketErr error
		var both sync.WaitGroup
		both.Go(func() { deleteErr = f.Delete(t.Context(), created.ID) })
		both.Go(func() { bucketErr = f.countBuckets(created.ID, 1) })
		both.Wait()
		if deleteErr == nil {
			require.ErrorIs(t, bucketErr, ErrNotFound)
		} else {
			require.ErrorIs(t, deleteErr, ErrHasBuckets)
			require.NoError(t, bucketErr)
		}
	}
}

func TestTheLargestTenantRefusesMoreAndCanBeDeleted(t *testing.T) {
	f := newFixture(t)
	name := func(i int) string { return fmt.Sprintf("%0*d", MaxNameLength, i) }
	require.NoError(t, f.grow(t.Context(), func(txn *meta.Txn) error {
		for i := range MaxGroups {
			txn.Put(memberKey(groupTable, f.account, name(i)), Group{Name: name(i)}.encode())
		}
		keys := 1
		for i := range MaxUsers - 1 {
			user := userRecord{User: User{Name: name(i)}}
			for ; keys < MaxKeys && len(user.keys) < MaxKeysPerUser; keys++ {
				key := keyRecord{Key: Key{ID: fmt.Sprintf("%020d", keys), User: user.Name}, account: f.account}
				txn.Put(tableKey(keyTable, key.ID), key.encode())
				user.keys = append(user.keys, key.ID)
			}
			putUser(txn, f.account, user)
		}
		return nil
	}))
	var groups []string
	for i := range MaxGroupsPerUser + 1 {
		groups = append(groups, name(i))
	}
	require.NoError(t, f.changeUser(name(0), UserSettings{Groups: groups[1:]}))
	for limit, err := range map[string]error{
		"1000 users in a tenant":       second(f.CreateUser(t.Context(), f.account, "more", UserSettings{})),
		"500 groups in a tenant":       second(f.CreateGroup(t.Context(), f.account, "more", "")),
		"100 access keys for a user":   second(f.CreateKey(t.Context(), f.account, name(0), time.Time{})),
		"3000 access keys in a tenant": second(f.CreateKey(t.Context(), f.account, RootName, time.Time{})),
		"32 groups for a user":         f.changeUser(name(0), UserSettings{Groups: groups}),
	} {
		require.ErrorIs(t, err, ErrLimit)
		require.ErrorContains(t, err, limit)
	}
	require.NoError(t, f.Delete(t.Context(), f.account))
	require.Zero(t, f.records())
}

func TestAFullNodeStillTakesAccessAway(t *testing.T) {
	f := newFixtureOn(t, storagetest.NewShaped(t, storagetest.Shape{Flash: 1, DriveSize: 40 << 20}))
	f.addGroup("staff", fullPolicy)
	key := f.addUser("clerk", "staff")

	filler, partition := make([]byte, 64<<10), f.stack.Meta.Partitions()[0]
	var err error
	for i := 0; err == nil; i++ {
		_, _ = rand.Read(filler)
		err = partition.Update(t.Context(), []byte("z"), func(txn *meta.Txn) error {
			txn.Put(fmt.Append(nil, "z", i), filler)
			return nil
		})
	}
	require.ErrorIs(t, err, meta.ErrFull)
	require.ErrorIs(t, second(f.CreateKey(t.Context(), f.account, "clerk", time.Time{})), meta.ErrFull)

	require.NoError(t, second(f.SetGroupPolicy(t.Context(), f.account, "staff", "")))
	require.NoError(t, f.DeleteKey(t.Context(), f.account, key.ID))
	f.requireRefused(key)
	require.NoError(t, f.changeUser("clerk", UserSettings{Disabled: true}))
	require.NoError(t, f.Delete(t.Context(), f.account))
}
