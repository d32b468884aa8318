package federation

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/tenant"
)

func TestKeysFollowTheDirectory(t *testing.T) {
	r := newRig(t)
	require.Equal(t, []string{"ann", "bob"}, r.users())
	ann, bob, calls := r.key("ann"), r.key("bob"), r.ldap.calls
	require.Equal(t, "ann", r.holder(ann))
	require.Equal(t, calls, r.ldap.calls, "a key is judged without the directory")

	staff := r.ldap.group("staff")
	both := staff.members
	staff.members = both[1:]
	r.sync()
	require.Equal(t, []string{"", "bob"}, []string{r.holder(ann), r.holder(bob)})
	staff.members = both
	r.sync()
	require.Equal(t, "ann", r.holder(ann))

	r.ldap.users[0].Name = "Ann Marie"
	r.sync()
	require.Equal(t, "Ann Marie", r.holder(ann))

	r.ldap.remove("bob")
	r.ldap.add("BOB", "staff")
	r.sync()
	require.Equal(t, []string{"Ann Marie", "BOB"}, r.users())
	require.Empty(t, r.holder(bob), "a new user of the same name inherits no key")

	require.NoError(t, r.tenants.DeleteGroup(r.ctx, r.account, "federated-group/staff"))
	require.Empty(t, r.holder(ann), "without waiting for a sync")
	r.sync()
	require.Equal(t, []string{"Ann Marie"}, r.users(), "a user without keys is not kept")
	r.clock = r.clock.Add(tenant.KeepSuspended + time.Second)
	r.sync()
	keys, err := r.tenants.Keys(r.account)
	require.NoError(t, err)
	require.Len(t, keys, 1)
}

func TestNamesThatPassBetweenUsers(t *testing.T) {
	r := newRig(t)
	ann, bob := r.key("ann"), r.key("bob")
	r.ldap.users[0].Name, r.ldap.users[1].Name = "bob", "cy"
	r.sync()
	require.Equal(t, []string{"bob", "cy"}, []string{r.holder(ann), r.holder(bob)})
	r.ldap.users[0].Name, r.ldap.users[1].Name = "cy", "bob"
	r.sync()
	require.Equal(t, []string{"cy", ""}, []string{r.holder(ann), r.holder(bob)}, "in a swap, one starts anew")
	require.Equal(t, []string{"bob", "cy"}, r.users())
}

func TestRecreatedGroupGivesNothing(t *testing.T) {
	r := newRig(t)
	ann := r.key("ann")
	r.ldap.group("staff").name = "renamed"
	r.ldap.add("mallory", "staff")
	r.sync()
	require.Equal(t, []string{"ann", "bob"}, r.users())
	r.ldap.groups = r.ldap.groups[1:]
	r.sync()
	require.Empty(t, r.holder(ann))
	require.Equal(t, []string{`the group "staff" is no longer in the directory`}, r.status(r.account).Warnings)
	require.Equal(t, []string{"IdentitySyncIncomplete"}, r.alertCodes())
}

func TestOutageEndsAccessAfterTheGrace(t *testing.T) {
	r := newRig(t)
	r.sync()
	ann := r.key("ann")
	r.ldap.down = errors.New("ldap.invalid is silent")
	r.clock = r.clock.Add(DefaultGraceHours*time.Hour - time.Second)
	require.ErrorIs(t, r.Sync(r.ctx, Grid), ErrUnreadable)
	require.Equal(t, "ann", r.holder(ann))
	require.Equal(t, []string{"IdentitySourceFailing"}, r.alertCodes())
	require.Contains(t, r.status(Grid).Error, "ldap.invalid")
	require.Equal(t, borrowedFailure, r.status(r.account).Error)
	require.NotContains(t, r.Sync(r.ctx, r.account).Error(), "ldap.invalid")

	r.clock = r.clock.Add(time.Second)
	require.Empty(t, r.holder(ann), "also from the cache")
	require.Equal(t, []string{"IdentitySourceLapsed"}, r.alertCodes())

	longer := validSource()
	longer.GraceHours = 48
	require.NoError(t, r.SetSource(r.ctx, Grid, longer))
	require.Equal(t, "ann", r.holder(ann))
	r.ldap.down = nil
	r.sync()
	require.Empty(t, r.alertCodes())
}

func TestEmptyAnswerSuspendsAndDeletesNoKey(t *testing.T) {
	r := newRig(t)
	ann, users := r.key("ann"), r.ldap.users
	r.ldap.users = nil
	r.sync()
	require.Empty(t, r.holder(ann))
	require.Equal(t, []string{"IdentitySourceEmpty"}, r.alertCodes())
	r.ldap.users = users
	r.sync()
	require.Equal(t, "ann", r.holder(ann))
}

func TestEarlierReadNeverUndoesALaterOne(t *testing.T) {
	r := newRig(t)
	ann, otherNode := r.key("ann"), New(r.config)
	r.ldap.afterRead = func() {
		r.ldap.remove("ann")
		require.NoError(t, otherNode.Sync(r.ctx, r.account))
	}
	r.sync()
	require.Empty(t, r.holder(ann))

	r.ldap.add("cy", "staff")
	r.ldap.afterRead = func() { require.NoError(t, otherNode.SetSource(r.ctx, Grid, validSource())) }
	r.sync()
	require.NotContains(t, r.users(), "cy", "it was read with the former settings")
}

func TestMembersThatCannotBeStoredAreLeftOut(t *testing.T) {
	r := newRig(t)
	for _, name := range []string{"a/b", "..", "tab\t", strings.Repeat("x", 65), "twin", "TWIN", "root"} {
		r.ldap.add(name, "staff")
	}
	var many []string
	for i := range tenant.MaxGroupsPerUser + 1 {
		many = append(many, fmt.Sprint("g", i))
	}
	r.ldap.add("busy", many...)
	for _, name := range many {
		_, err := r.tenants.ImportGroup(r.ctx, r.account, r.ldap.group(name).id, name, "")
		require.NoError(t, err)
	}
	r.sync()
	require.Equal(t, []string{"ann", "bob", "root"}, r.users())
	require.Len(t, r.status(r.account).Warnings, 7)
	identity, err := r.tenants.Identify(r.key("root").ID)
	require.NoError(t, err)
	require.False(t, identity.User.IsRoot())
}

func TestFullTenantStillLosesMembersAndCanBeDeleted(t *testing.T) {
	r := newRig(t)
	bob := r.key("bob")
	for i := range tenant.MaxUsers {
		r.ldap.add(fmt.Sprint("user", i), "staff")
	}
	r.sync()
	require.Len(t, r.users(), tenant.MaxUsers-1)
	require.Contains(t, r.status(r.account).Warnings[0], "3 members are left out")
	r.ldap.remove("bob")
	r.sync()
	require.Empty(t, r.holder(bob))

	require.NoError(t, r.tenants.Delete(r.ctx, r.account))
	for _, table := range []byte("ugkF") {
		require.NoError(t, r.config.Group.ReadTable(table, func(key, _ []byte) error {
			require.NotContains(t, string(key), r.account)
			return nil
		}))
	}
}

func TestOnlyTheDirectoryChoosesMembers(t *testing.T) {
	r := newRig(t)
	_, err := r.tenants.CreateUser(r.ctx, r.account, "ann", tenant.UserSettings{Groups: []string{"federated-group/staff"}})
	require.ErrorIs(t, err, tenant.ErrInvalid)
	update := func(change func(*tenant.UserSettings)) error {
		_, err := r.tenants.UpdateUser(r.ctx, r.account, "federated-user/ann", func(u *tenant.UserSettings) error {
			change(u)
			return nil
		})
		return err
	}
	require.ErrorIs(t, update(func(u *tenant.UserSettings) { u.Groups[0] = "local" }), tenant.ErrInvalid)
	ann := r.key("ann")
	require.NoError(t, update(func(u *tenant.UserSettings) { u.Disabled = true }))
	r.ldap.users[0].FullName = "Ann"
	r.sync()
	require.Empty(t, r.holder(ann), "a sync does not enable her")

	_, err = r.ImportGroup(r.ctx, r.account, "absent", "")
	require.ErrorIs(t, err, tenant.ErrNotFound)
	_, err = r.ImportGroup(r.ctx, r.account, "staff", "")
	require.ErrorIs(t, err, tenant.ErrExists)
}

func TestRunSyncsWhatIsDue(t *testing.T) {
	r := newRig(t)
	r.sync()
	ann := r.key("ann")
	r.ldap.remove("ann")
	r.clock = r.clock.Add(DefaultSyncMinutes*time.Minute - time.Second)
	var syncs scheduled
	r.startDue(r.ctx, &syncs)
	syncs.Wait()
	require.Equal(t, "ann", r.holder(ann))

	r.clock = r.clock.Add(time.Second)
	ctx, stop := context.WithCancel(r.ctx)
	syncs.Go(func() { r.Run(ctx) })
	require.Eventually(t, func() bool { return r.holder(ann) == "" }, time.Minute, time.Millisecond)
	stop()
	syncs.Wait()
}

func TestTenantsCannotTakeTheGridsTurn(t *testing.T) {
	turns := newTurns()
	for i := range maxTenantReads {
		_, err := turns.take(t.Context(), tenant.AccountID(fmt.Sprint(i)))
		require.NoError(t, err)
	}
	leave, err := turns.take(t.Context(), Grid)
	require.NoError(t, err)
	for _, scope := range []tenant.AccountID{Grid, "another"} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		_, err = turns.take(ctx, scope)
		cancel()
		require.ErrorIs(t, err, context.DeadlineExceeded)
	}
	leave()
	require.Len(t, turns.busy, maxTenantReads)
}
