package federation

import (
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/internal/federation/directory"
	"sgd/internal/platform/outbound"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

// fakeDirectory has the real checks of settings, and connects to nothing. A user's password is the name.
type fakeDirectory struct {
	directory.Client

	mu     sync.Mutex
	users  []directory.User
	groups []fakeGroup
	down   error
	calls  int
	bound  string // the last bind password
	// afterRead, if set, runs once between a read and its return.
	afterRead func()
}

type fakeGroup struct {
	id      uuid.UUID
	name    string
	members []uuid.UUID
}

func (d *fakeDirectory) Read(_ context.Context, source directory.Source) (*directory.Snapshot, error) {
	d.mu.Lock()
	snapshot := &directory.Snapshot{Users: slices.Clone(d.users)}
	for _, g := range d.groups {
		group := directory.Group{ID: g.id, Name: g.name}
		for i, user := range d.users {
			if slices.Contains(g.members, user.ID) {
				group.Users = append(group.Users, i)
			}
		}
		snapshot.Groups = append(snapshot.Groups, group)
	}
	after, err := d.afterRead, d.down
	d.calls, d.bound, d.afterRead = d.calls+1, source.BindPassword, nil
	d.mu.Unlock()
	if after != nil {
		after()
	}
	return snapshot, err
}

func (d *fakeDirectory) Authenticate(
	_ context.Context, _ directory.Source, name string, _ uuid.UUID, password string,
) error {
	if d.calls++; d.down == nil && password != name {
		return directory.ErrDenied
	}
	return d.down
}

func (d *fakeDirectory) Diagnose(_ context.Context, source directory.Source, _, _ string) directory.Diagnosis {
	d.bound = source.BindPassword
	return directory.Diagnosis{}
}

func (d *fakeDirectory) group(name string) *fakeGroup {
	i := slices.IndexFunc(d.groups, func(g fakeGroup) bool { return g.name == name })
	if i < 0 {
		i, d.groups = len(d.groups), append(d.groups, fakeGroup{id: uuid.New(), name: name})
	}
	return &d.groups[i]
}

func (d *fakeDirectory) add(name string, groups ...string) {
	id := uuid.New()
	d.users = append(d.users, directory.User{ID: id, Name: name})
	for _, name := range groups {
		group := d.group(name)
		group.members = append(group.members, id)
	}
}

func (d *fakeDirectory) remove(name string) {
	d.users = slices.DeleteFunc(d.users, func(u directory.User) bool { return u.Name == name })
}

// rig has a tenant that uses the grid's source, and has imported the group "staff" of ann and bob.
type rig struct {
	*Service
	t       *testing.T
	ctx     context.Context
	tenants *tenant.Store
	ldap    *fakeDirectory
	clock   time.Time
	account tenant.AccountID
}

func validSource() Source {
	return Source{BindPassword: "bind-secret", Settings: Settings{Settings: directory.Settings{
		Kind: directory.OpenLDAP, URL: "ldaps://ldap.invalid", BindDN: "cn=sgd", UserBaseDN: "o=x", GroupBaseDN: "o=x",
	}}}
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t, ctx: t.Context(), clock: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.ldap = &fakeDirectory{Client: directory.Client{Guard: outbound.AllowingLoopback()}}
	group, keyring := storagetest.New(t).Meta.Grid(), secret.NewKeyring(secret.Key{}, rand.Reader)
	now := func() time.Time { return r.clock }
	r.tenants = tenant.New(group, keyring, now, rand.Reader)
	r.Service = New(Config{
		Group: group, Tenants: r.tenants, Keyring: keyring, Directories: r.ldap, Now: now, Log: slog.New(slog.DiscardHandler),
	})
	created, _, err := r.tenants.Create(r.ctx, tenant.Settings{Name: "a"})
	require.NoError(t, err)
	r.account = created.ID
	r.ldap.add("ann", "staff")
	r.ldap.add("bob", "staff")
	r.ldap.add("eve", "others")
	require.NoError(t, r.SetSource(r.ctx, Grid, validSource()))
	require.NoError(t, r.SetMode(r.ctx, r.account, ModeGrid))
	r.importGroup("STAFF")
	return r
}

func (r *rig) importGroup(name string) {
	_, err := r.ImportGroup(r.ctx, r.account, name, "")
	require.NoError(r.t, err)
}

func (r *rig) sync() { require.NoError(r.t, r.Sync(r.ctx, Grid)) }

func (r *rig) key(user string) tenant.Credentials {
	key, err := r.tenants.CreateKey(r.ctx, r.account, tenant.FederatedUserPrefix+user, time.Time{})
	require.NoError(r.t, err)
	return key
}

// holder is the name of who can use a key, or empty.
func (r *rig) holder(key tenant.Credentials) string {
	identity, err := r.tenants.Identify(key.ID)
	if err != nil {
		require.ErrorIs(r.t, err, tenant.ErrUnknownKey)
		return ""
	}
	require.Equal(r.t, key.Secret, identity.Secret)
	return identity.User.Name
}

func (r *rig) users() (names []string) {
	users, err := r.tenants.Users(r.account)
	require.NoError(r.t, err)
	for _, user := range users[1:] { // after root
		names = append(names, user.Name)
	}
	return names
}

func (r *rig) status(scope tenant.AccountID) Status {
	described, err := r.Describe(scope)
	require.NoError(r.t, err)
	return *described.Status
}

func (r *rig) alertCodes() (codes []string) {
	r.refreshAlerts()
	for _, a := range r.Alerts() {
		require.NotContains(r.t, a.Message+a.Action, "%!")
		codes = append(codes, string(a.Code))
	}
	return codes
}
