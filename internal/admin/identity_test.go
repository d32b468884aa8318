package admin

import (
	"context"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/federation"
	"sgd/internal/federation/directory"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

// groupsOnly is a directory that has groups and no users, and connects to nothing.
type groupsOnly struct {
	federation.Directories
	groups []directory.Group
}

func (*groupsOnly) Check(directory.Source) error { return nil }

func (d *groupsOnly) Read(context.Context, directory.Source) (*directory.Snapshot, error) {
	return &directory.Snapshot{Groups: d.groups}, nil
}

func TestTheReadOnlyRoleSeesOnlyHowManyWarningsATenantsDirectoryHas(t *testing.T) {
	ctx, group := t.Context(), storagetest.New(t).Meta.Grid()
	services, ldap := servicesOn(t, group, nil), &groupsOnly{groups: []directory.Group{{ID: uuid.New(), Name: "payroll"}}}
	services.Federation = federation.New(federation.Config{
		Group: group, Tenants: services.Tenants, Keyring: secret.NewKeyring(secret.Key{}, rand.Reader),
		Directories: ldap, Now: time.Now, Log: services.Logger,
	})
	owner, _, err := services.Tenants.Create(ctx, tenant.Settings{Name: "acme"})
	require.NoError(t, err)
	require.NoError(t, services.Federation.SetMode(ctx, owner.ID, federation.ModeOwn))
	require.NoError(t, services.Federation.SetSource(ctx, owner.ID, federation.Source{
		BindPassword: "bind-secret", Settings: federation.Settings{Settings: directory.Settings{
			Kind: directory.OpenLDAP, URL: "ldaps://ldap.invalid", BindDN: "cn=sgd", UserBaseDN: "o=x", GroupBaseDN: "o=x",
		}},
	}))
	_, err = services.Federation.ImportGroup(ctx, owner.ID, "payroll", "")
	require.NoError(t, err)
	ldap.groups = nil
	require.NoError(t, services.Federation.Sync(ctx, owner.ID))

	handler := handlerOf(t, services)
	_, err = services.Access.CreateAdmin(ctx, "viewer", access.AdminSettings{Role: access.RoleReadOnly}, testPassword)
	require.NoError(t, err)
	line := strings.Replace(atSource(getSource, tenantSourcePath), "{tenant}", "acme", 1)
	seen := signedIn(t, handler, "", "viewer").expect(200, line, "")
	require.NotContains(t, seen, "payroll")
	require.Contains(t, seen, "1 warnings, which only administrators see")
	full, err := clientOf(t, handler).IdentitySource(ctx, "acme")
	require.NoError(t, err)
	require.Equal(t, []string{`the group "payroll" is no longer in the directory`}, full.Status.Warnings)

	alerts := services.Federation.Alerts()
	require.Len(t, alerts, 2, "the source is empty, and incomplete")
	for _, a := range alerts {
		require.NotContains(t, a.Message+a.Action, "payroll", "every role sees the alerts")
	}
}
