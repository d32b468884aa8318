package access

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/password/passwordtest"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const right, wrong = "correct horse", "battery staple"

// directory is an identity source whose members all have the password right.
type directory struct {
	members map[string]Member // by account and name
	failure error
	asked   int
}

func (d *directory) Authenticate(ctx context.Context, account tenant.AccountID, name, typed string) (Member, error) {
	if d.asked++; typed != right {
		return Member{}, ErrDenied
	}
	return d.Recheck(ctx, account, Member{Name: name})
}

func (d *directory) Recheck(_ context.Context, account tenant.AccountID, member Member) (Member, error) {
	member, found := d.members[string(account)+member.Name]
	if !found {
		return Member{}, ErrDenied
	}
	return member, d.failure
}

// rig has the administrator alice, and the tenant acme whose user bob is in the group staff.
type rig struct {
	*Service
	t         *testing.T
	ctx       context.Context
	now       time.Time
	tenants   *tenant.Store
	acme      tenant.AccountID
	directory *directory
	decoys    int
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, ctx: t.Context(), now: time.Now(), directory: &directory{members: map[string]Member{}}}
	group, keyring := storagetest.New(t).Meta.Grid(), secret.NewKeyring(secret.Key{}, rand.Reader)
	r.tenants = tenant.New(group, keyring, time.Now, rand.Reader)
	r.Service = New(Config{
		Group: group, Tenants: r.tenants, Keyring: keyring, Directory: r.directory, Hash: passwordtest.Hash,
		Now: func() time.Time { return r.now }, Random: rand.Reader, Log: slog.New(slog.DiscardHandler),
	})
	r.addAlice()
	acme, _, err := r.tenants.Create(r.ctx, tenant.Settings{Name: "acme"})
	require.NoError(t, err)
	r.acme = acme.ID
	r.ok(r.tenants.CreateGroup(r.ctx, r.acme, "staff", ""))
	r.grant(tenant.Rights{Permissions: []tenant.Permission{tenant.ManageBuckets, tenant.ManageOwnKeys}})
	r.addBob()
	return r
}

func (r *rig) ok(_ any, err error) {
	r.t.Helper()
	require.NoError(r.t, err)
}

func errorOf[T any](_ T, err error) error { return err }

func (r *rig) addAlice() { r.ok(r.CreateAdmin(r.ctx, "alice", AdminSettings{Role: RoleAdmin}, right)) }

func (r *rig) addBob() {
	r.ok(r.tenants.CreateUser(r.ctx, r.acme, "bob", tenant.UserSettings{Groups: []string{"staff"}}))
	require.NoError(r.t, r.SetPassword(r.ctx, r.acme, "bob", right))
}

func (r *rig) grant(rights tenant.Rights) {
	r.ok(r.tenants.SetGroupRights(r.ctx, r.acme, "staff", rights))
}

func (r *rig) disableAlice(disabled bool) {
	r.ok(r.UpdateAdmin(r.ctx, "alice", func(s *AdminSettings) { s.Disabled = disabled }))
}

func (r *rig) try(account, name, typed, client string) error {
	return errorOf(r.SignIn(r.ctx, Attempt{account, name, typed, client}))
}

func (r *rig) signIn(account, name string) Session {
	r.t.Helper()
	session, err := r.SignIn(r.ctx, Attempt{account, name, right, "192.0.2.1"})
	require.NoError(r.t, err)
	return session
}

// resume asks a service that has seen nothing before, as another node's has not.
func (r *rig) resume(session Session) (Caller, error) {
	resumed, err := New(r.config).Resume(r.ctx, session.Cookie)
	return resumed.Caller, err
}

func (r *rig) token(creator Caller, account tenant.AccountID, settings TokenSettings) string {
	r.t.Helper()
	_, text, err := r.CreateToken(r.ctx, creator, account, settings)
	require.NoError(r.t, err)
	return text
}

func TestWhatEndsASession(t *testing.T) {
	r := newRig(t)
	ends := func(account, name string, end func(Session)) {
		t.Helper()
		session := r.signIn(account, name)
		caller, err := r.resume(session)
		require.NoError(t, err)
		require.Equal(t, session.Caller, caller)
		end(session)
		require.ErrorIs(t, errorOf(r.resume(session)), ErrDenied)
	}
	for account, name := range map[string]string{"": "Alice", string(r.acme): "BOB"} {
		other := r.signIn(account, name)
		ends(account, name, func(s Session) { require.NoError(t, r.SignOut(r.ctx, s)) })
		r.ok(r.resume(other))
		ends(account, name, func(Session) { r.now = r.now.Add(SessionLife) })
		ends(account, name, func(s Session) { require.NoError(t, r.SetPassword(r.ctx, s.Caller.Tenant, name, right)) })
		ends(account, name, func(s Session) {
			require.ErrorIs(t, r.ChangePassword(r.ctx, s.Caller, "", wrong, wrong), ErrDenied)
			require.ErrorIs(t, r.ChangePassword(r.ctx, s.Caller, "", right, "short"), ErrInvalid)
			require.NoError(t, r.ChangePassword(r.ctx, s.Caller, "", right, right))
		})
	}
	ends("", "alice", func(Session) { r.disableAlice(true); r.disableAlice(false) })
	ends("", "alice", func(Session) { require.NoError(t, r.DeleteAdmin(r.ctx, "alice")); r.addAlice() })
	ends("acme", "bob", func(Session) { require.NoError(t, r.tenants.DeleteUser(r.ctx, r.acme, "bob")); r.addBob() })
	ends("acme", "bob", func(Session) { r.grant(tenant.Rights{}) })
	require.ErrorIs(t, r.try("acme", "bob", right, ""), ErrNoRights)
	r.grant(tenant.RootRights())
	ends("acme", "bob", func(Session) { require.NoError(t, r.tenants.Delete(r.ctx, r.acme)) })

	cookie := r.signIn("", "alice").Cookie
	for _, bad := range []string{"", "!", cookie[:len(cookie)-4], cookie[:60] + "AAAAAAAA" + cookie[68:]} {
		require.ErrorIs(t, errorOf(r.Resume(r.ctx, bad)), ErrDenied)
	}
}

func TestSignOutsStayBoundedAndAreSweptAway(t *testing.T) {
	r := newRig(t)
	kept, first := r.signIn("", "alice"), r.signIn("", "alice")
	for i := range maxSignOuts + 1 {
		require.NoError(t, r.SignOut(r.ctx, first))
		first.id = fmt.Sprint(i)
	}
	require.ErrorIs(t, errorOf(r.resume(kept)), ErrDenied)
	require.NoError(t, r.sweep(r.ctx))
	require.ErrorIs(t, errorOf(r.resume(first)), ErrDenied)

	r.now = r.now.Add(signOutLife - time.Minute)
	late := r.signIn("", "alice")
	r.now = r.now.Add(time.Hour)
	require.NoError(t, r.sweep(r.ctx))
	ended, err := r.signOutsOf(late.Caller.user())
	require.NoError(t, err)
	require.Zero(t, ended)
	r.ok(r.resume(late))
	r.disableAlice(true)
	r.disableAlice(false)
	require.ErrorIs(t, errorOf(r.resume(late)), ErrDenied)
}

func TestFailuresLookAlike(t *testing.T) {
	r := newRig(t)
	r.disableAlice(true)
	r.config.Hash = func(typed string, random io.Reader) (string, error) {
		r.decoys++
		return passwordtest.Hash(typed, random)
	}
	r.directory.members["down"], r.directory.failure = Member{ID: "1", Name: "down"}, errors.New("no route")
	for i, c := range []struct {
		account, name, typed string
		decoys               int
	}{
		{"acme", "bob", wrong, 0}, {"acme", "nobody", right, 1}, {"absent", "bob", right, 1}, {"acme", "root", right, 1},
		{"", "root", right, 1}, {"", "bob", right, 1}, {"", "alice", right, 1}, {"", "down", right, 1},
	} {
		client := fmt.Sprint("192.0.2.", i)
		r.decoys = 0
		for range 5 {
			require.Equal(t, ErrDenied, r.try(c.account, c.name, c.typed, client), c)
		}
		require.Equal(t, 5*c.decoys, r.decoys, "each guess costs one hash: %v", c)
		require.Equal(t, &ThrottledError{time.Minute}, r.try(c.account, c.name, right, client), c)
	}
	require.Equal(t, 15, r.directory.asked, "only names that are not local go to the directory")
	require.ErrorIs(t, r.try("", "down", "", ""), ErrInvalid)
	require.ErrorIs(t, r.try("", strings.Repeat("x", maxTypedBytes+1), right, ""), ErrInvalid)
}

func TestThrottling(t *testing.T) {
	r := newRig(t)
	throttled := func(err error) bool { _, is := errors.AsType[*ThrottledError](err); return is }
	var guesses sync.WaitGroup
	results := make(chan error, 12)
	for i := range cap(results) {
		spelling := []string{"bob", "BOB", "Bob"}[i%3]
		guesses.Go(func() { results <- r.try("ACME", spelling, wrong, fmt.Sprintf("2001:db8::%d", i)) })
	}
	guesses.Wait()
	close(results)
	judged := 0
	for err := range results {
		if !throttled(err) {
			judged++
		}
	}
	require.Equal(t, 5, judged, "neither haste, spelling nor an address in the same /64 buys a guess")
	require.Equal(t, skeleton("kiss"), skeleton(" \u212aI\u017f\u00ad\uff53"))
	require.NoError(t, r.try("acme", "bob", right, "192.0.2.1"), "the owner is not locked out")
	r.now = r.now.Add(time.Minute)
	require.NoError(t, r.try("acme", "bob", right, "2001:db8::1"))

	for i := range 20 {
		require.NoError(t, r.try("acme", "bob", right, "192.0.2.2"), "a success buys nothing")
		require.ErrorIs(t, r.try("", fmt.Sprint("name", i), wrong, "192.0.2.2"), ErrDenied)
	}
	require.True(t, throttled(r.try("", "another", wrong, "192.0.2.2")), "one client, many names")
	for i := range 30 {
		require.ErrorIs(t, r.try("", "alice", wrong, fmt.Sprint("198.51.100.", i)), ErrDenied)
	}
	require.True(t, throttled(r.try("", "alice", wrong, "203.0.113.1")), "one name, many clients")
}

func TestTheThrottleAndTheHashesAreBounded(t *testing.T) {
	now := time.Now()
	counts := newThrottle(func() time.Time { return now })
	var err error
	for i := 0; err == nil; i++ {
		err = counts.charge(allowances(Attempt{Name: fmt.Sprint(i), Client: fmt.Sprint(i)}))
	}
	require.ErrorIs(t, err, ErrBusy)
	now = now.Add(time.Minute)
	require.NoError(t, counts.charge(allowances(Attempt{Name: "a"})))
	require.Len(t, counts.debts, 3)

	hashing, release, running := newTurns(), make(chan struct{}), make(chan struct{}, maxHashing+maxWaiting)
	var all sync.WaitGroup
	for range maxHashing + maxWaiting {
		all.Go(func() {
			_ = hashing.do(t.Context(), func() error { running <- struct{}{}; <-release; return nil })
		})
	}
	full := func() bool { return len(hashing.admitted) == cap(hashing.admitted) && len(running) >= maxHashing }
	require.Eventually(t, full, time.Minute, time.Millisecond)
	require.ErrorIs(t, hashing.do(t.Context(), nil), ErrBusy)
	require.Len(t, running, maxHashing)
	close(release)
	all.Wait()
}

func TestFederatedUsersAreCheckedAgain(t *testing.T) {
	r := newRig(t)
	carol := Member{ID: "1", Name: "carol", Role: RoleAdmin, Rights: tenant.RootRights()}
	r.directory.members["carol"], r.directory.members[string(r.acme)+"carol"] = carol, carol
	ofGrid, ofTenant := r.signIn("", "carol"), r.signIn("acme", "carol")
	require.Equal(t, Caller{Name: "carol", ID: "1", Federated: true, Role: RoleAdmin, Via: ViaSession}, ofGrid.Caller)
	require.Empty(t, ofTenant.Caller.Role, "a tenant's directory gives no grid role")
	require.ErrorIs(t, r.ChangePassword(r.ctx, ofGrid.Caller, "", right, wrong), ErrInvalid)
	require.NoError(t, r.SignOut(r.ctx, ofTenant))
	token := r.token(ofGrid.Caller, "", TokenSettings{Name: "t", Role: RoleAdmin})

	r.directory.members["carol"] = Member{ID: "1", Name: "carol", Role: RoleReadOnly}
	caller, err := r.resume(ofGrid)
	require.NoError(t, err)
	require.Equal(t, RoleReadOnly, caller.Role)
	for _, changed := range []Member{{ID: "1", Name: "carol"}, {ID: "2", Name: "carol", Role: RoleAdmin}} {
		r.directory.members["carol"] = changed
		require.ErrorIs(t, errorOf(r.resume(ofGrid)), ErrDenied)
		require.ErrorIs(t, errorOf(r.IdentifyToken(r.ctx, token)), ErrDenied)
	}
}

func TestATokenNeverHasMoreThanItsOwner(t *testing.T) {
	r := newRig(t)
	identify := func(text string) Caller {
		caller, err := r.IdentifyToken(r.ctx, text)
		require.NoError(t, err)
		return caller
	}
	alice, bob := r.signIn("", "alice").Caller, r.signIn("acme", "bob").Caller
	full := r.token(alice, "", TokenSettings{Name: "full", Role: RoleAdmin})
	require.Equal(t, RoleReadOnly, identify(r.token(alice, "", TokenSettings{Name: "view", Role: RoleReadOnly})).Role)
	child := r.token(identify(full), "", TokenSettings{Name: "child", Role: RoleAdmin})
	r.ok(r.UpdateAdmin(r.ctx, "alice", func(s *AdminSettings) { s.Role = RoleReadOnly }))
	require.Equal(t, RoleReadOnly, identify(child).Role)
	require.NoError(t, r.DeleteAdmin(r.ctx, "alice"))
	require.ErrorIs(t, errorOf(r.IdentifyToken(r.ctx, full)), ErrDenied)

	greedy := r.token(bob, r.acme, TokenSettings{Name: "greedy", Rights: tenant.RootRights()})
	require.Equal(t, bob.Rights, identify(greedy).Rights)
	r.grant(tenant.Rights{Permissions: []tenant.Permission{tenant.RootAccess}, ReadOnly: true})
	require.True(t, identify(greedy).Rights.ReadOnly)
	_, _, err := r.CreateToken(r.ctx, bob, "", TokenSettings{Name: "up", Role: RoleAdmin})
	require.ErrorIs(t, err, ErrDenied)

	given := identify(r.token(LocalCaller(), r.acme, TokenSettings{Name: "given", Rights: bob.Rights}))
	require.Equal(t, string(r.acme)+"/root", given.String())
	require.Equal(t, bob.Rights, given.Rights)
	require.False(t, given.IsGrid())
}

func TestTokensExpireAndAreRevoked(t *testing.T) {
	r := newRig(t)
	text := r.token(LocalCaller(), "", TokenSettings{Name: "ci", Role: RoleAdmin})
	r.ok(r.IdentifyToken(r.ctx, text))
	for _, bad := range []string{"", TokenPrefix, text + "0", text[:len(text)-1], text[len(TokenPrefix):], "sgdapi___"} {
		require.ErrorIs(t, errorOf(r.IdentifyToken(r.ctx, bad)), ErrDenied)
	}
	for want, all := range map[error][]TokenSettings{
		ErrExists: {{Name: "CI", Role: RoleAdmin}},
		ErrInvalid: {
			{Name: "a"}, {Name: "a b", Role: RoleAdmin}, {Name: "a", Role: RoleAdmin, Expires: r.now.Add(-time.Hour)},
			{Name: "a", Role: RoleAdmin, Expires: r.now.Add(MaxTokenLife + time.Hour)},
		},
	} {
		for _, settings := range all {
			_, _, err := r.CreateToken(r.ctx, LocalCaller(), "", settings)
			require.ErrorIs(t, err, want, settings)
		}
	}
	require.NoError(t, r.config.Group.Read(func(view *meta.View) error {
		it := view.Scan([]byte(latch))
		defer it.Close()
		for ; it.Valid(); it.Next() {
			stored, err := it.Value()
			require.NoError(t, err)
			require.NotContains(t, string(stored), text[len(text)-32:])
			require.NotContains(t, string(stored), right)
		}
		return nil
	}))
	require.ErrorIs(t, r.RevokeToken(r.ctx, r.acme, "ci"), ErrNotFound)
	require.NoError(t, r.RevokeToken(r.ctx, "", "ci"))
	require.ErrorIs(t, errorOf(r.IdentifyToken(r.ctx, text)), ErrDenied)

	text = r.token(LocalCaller(), "", TokenSettings{Name: "ci", Role: RoleAdmin})
	r.now = r.now.Add(DefaultTokenLife)
	require.ErrorIs(t, errorOf(r.IdentifyToken(r.ctx, text)), ErrDenied)
	r.token(LocalCaller(), r.acme, TokenSettings{Name: "orphan", Rights: tenant.RootRights()})
	require.NoError(t, r.tenants.Delete(r.ctx, r.acme))
	left := func(account tenant.AccountID) []Token {
		require.NoError(t, r.sweep(r.ctx))
		tokens, err := r.Tokens(r.ctx, account)
		require.NoError(t, err)
		return tokens
	}
	require.Empty(t, left(r.acme))
	require.False(t, left("")[0].Active)
	r.now = r.now.Add(keepExpired + time.Hour)
	require.Empty(t, left(""))
}

func TestAdministrators(t *testing.T) {
	r := newRig(t)
	viewer := AdminSettings{Role: RoleReadOnly}
	for name, want := range map[string]error{
		"ALICE": ErrExists, "Root": ErrExists, "": ErrInvalid, "(local)": ErrInvalid, "a\n": ErrInvalid,
		strings.Repeat("a", maxNameLength+1): ErrInvalid,
	} {
		require.ErrorIs(t, errorOf(r.CreateAdmin(r.ctx, name, viewer, "")), want, name)
	}
	require.ErrorIs(t, errorOf(r.CreateAdmin(r.ctx, "a", AdminSettings{Role: "god"}, "")), ErrInvalid)
	require.ErrorIs(t, errorOf(r.CreateAdmin(r.ctx, "a", viewer, "short")), ErrInvalid)
	require.ErrorIs(t, errorOf(r.UpdateAdmin(r.ctx, "root", func(s *AdminSettings) { *s = viewer })), ErrInvalid)
	require.ErrorIs(t, r.DeleteAdmin(r.ctx, "ROOT"), ErrInvalid)
	require.ErrorIs(t, r.SetPassword(r.ctx, "", "nobody", right), ErrNotFound)

	for _, seed := range []string{right, wrong} {
		hash, err := r.HashPassword(r.ctx, seed)
		require.NoError(t, err)
		require.NoError(t, r.SeedRoot(r.ctx, hash))
	}
	r.signIn("", "root")
	admins, err := r.Admins()
	require.NoError(t, err)
	require.Len(t, admins, 2)
	require.Equal(t, Admin{Name: "root", AdminSettings: AdminSettings{Role: RoleAdmin}, HasPassword: true}, admins[0])

	require.NoError(t, r.change(r.ctx, func(txn *meta.Txn) error {
		txn.Put([]byte(adminKey("root")), []byte{recordVersion + 1})
		return nil
	}))
	require.ErrorAs(t, r.try("", "root", right, ""), new(*codec.VersionError))
}

func TestNewPasswordsTakeNoPlaceFromSignInsOrOtherAccounts(t *testing.T) {
	r := newRig(t)
	release, results := make(chan struct{}), make(chan error, maxChoosingInAccount+2)
	r.config.Hash = func(typed string, random io.Reader) (string, error) {
		<-release
		return passwordtest.Hash(typed, random)
	}
	holds := func(places chan struct{}, want int) {
		t.Helper()
		require.Eventually(t, func() bool { return len(places) == want }, time.Minute, time.Millisecond)
	}
	for range maxChoosingInAccount {
		go func() { results <- r.SetPassword(r.ctx, r.acme, "bob", right) }()
	}
	holds(r.choosing.turns.admitted, maxChoosingInAccount)
	holds(r.hashing.running, maxHashing)
	require.ErrorIs(t, r.SetPassword(r.ctx, r.acme, "root", right), ErrBusy)
	require.Empty(t, r.hashing.admitted)

	go func() { results <- r.SetPassword(r.ctx, "", "root", right) }()
	go func() { results <- r.try("", "alice", right, "") }()
	holds(r.choosing.turns.admitted, maxChoosingInAccount+1)
	holds(r.hashing.admitted, 1)
	close(release)
	for range cap(results) {
		require.NoError(t, <-results)
	}
	require.Empty(t, r.choosing.byAccount)
}

func TestLosingAllRightsOnlyPausesASession(t *testing.T) {
	r := newRig(t)
	session := r.signIn("acme", "bob")
	r.grant(tenant.Rights{})
	require.ErrorIs(t, errorOf(r.resume(session)), ErrDenied)
	r.grant(tenant.RootRights())
	r.ok(r.resume(session))
}
