package federation

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

func (r *rig) requireDenied(_ access.Member, err error) {
	r.t.Helper()
	require.ErrorIs(r.t, err, access.ErrDenied)
}

func TestTenantsMembersSignIn(t *testing.T) {
	r := newRig(t)
	rights := tenant.Rights{Permissions: []tenant.Permission{tenant.ManageOwnKeys}}
	_, err := r.tenants.SetGroupRights(r.ctx, r.account, "federated-group/staff", rights)
	require.NoError(t, err)
	ann, err := r.Authenticate(r.ctx, r.account, "ANN", "ann")
	require.NoError(t, err)
	require.Equal(t, access.Member{ID: r.ldap.users[0].ID.String(), Name: "federated-user/ann", Rights: rights}, ann)
	r.requireDenied(r.Authenticate(r.ctx, r.account, "ann", "wrong"))

	calls := r.ldap.calls
	r.requireDenied(r.Authenticate(r.ctx, r.account, "eve", "eve"))
	r.requireDenied(r.Authenticate(r.ctx, r.account, "root", "root"))
	r.requireDenied(r.Authenticate(r.ctx, Grid, "ann", "ann"))
	r.requireDenied(r.Recheck(r.ctx, Grid, ann))
	require.Equal(t, calls, r.ldap.calls, "the directory hears of no stranger's password")

	r.ldap.users[0].Name = "anna"
	r.sync()
	r.ldap.down = errors.New("down")
	renamed, err := r.Recheck(r.ctx, r.account, ann)
	require.NoError(t, err)
	require.Equal(t, "federated-user/anna", renamed.Name)
	_, err = r.Authenticate(r.ctx, r.account, "anna", "anna")
	require.ErrorIs(t, err, r.ldap.down)

	r.ldap.down = nil
	r.ldap.remove("anna")
	r.ldap.add("ann", "staff")
	r.sync()
	r.requireDenied(r.Recheck(r.ctx, r.account, ann))
}

func TestGridRolesComeFromGroups(t *testing.T) {
	r := newRig(t)
	r.ldap.add("cy", "staff", "ops")
	require.NoError(t, r.SetAdminGroup(r.ctx, "ops", access.RoleAdmin))
	require.NoError(t, r.SetAdminGroup(r.ctx, "staff", access.RoleReadOnly))
	require.Error(t, r.SetAdminGroup(r.ctx, "others", "owner"))
	groups, err := r.AdminGroups()
	require.NoError(t, err)
	require.Equal(t, []AdminGroup{
		{"ops", access.RoleAdmin, []string{"cy"}}, {"staff", access.RoleReadOnly, []string{"ann", "bob", "cy"}},
	}, groups)
	cy, err := r.Authenticate(r.ctx, Grid, "federated-user/cy", "cy")
	require.NoError(t, err)
	require.Equal(t, access.RoleAdmin, cy.Role)

	require.NoError(t, r.DeleteAdminGroup(r.ctx, "ops"))
	cy, err = r.Recheck(r.ctx, Grid, cy)
	require.NoError(t, err)
	require.Equal(t, access.RoleReadOnly, cy.Role)

	r.clock = r.clock.Add(DefaultGraceHours * time.Hour)
	r.requireDenied(r.Recheck(r.ctx, Grid, cy))
	r.ldap.remove("cy")
	r.sync()
	r.requireDenied(r.Recheck(r.ctx, Grid, cy))
	_, err = r.Authenticate(r.ctx, Grid, "ann", "ann")
	require.NoError(t, err)
}
