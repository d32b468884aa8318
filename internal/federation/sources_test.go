package federation

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
	"sgd/internal/federation/directory"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

func TestBindPasswordIsWrappedAndGoesOnlyToItsServer(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.config.Group.ReadTable('F', func(_, value []byte) error {
		require.NotContains(t, string(value), "bind-secret")
		return nil
	}))
	kept := Source{Settings: validSource().Settings}
	kept.UserBaseDN = "o=y"
	require.NoError(t, r.SetSource(r.ctx, Grid, kept))
	r.sync()
	require.Equal(t, "bind-secret", r.ldap.bound)
	for _, change := range []func(*Source){
		func(s *Source) { s.URL = "ldaps://other.invalid" },
		func(s *Source) { s.NoTLS = true },
		func(s *Source) { s.CACertificate = "another" },
		func(s *Source) { s.BindDN = "cn=other" },
	} {
		moved := kept
		change(&moved)
		require.ErrorContains(t, r.SetSource(r.ctx, Grid, moved), "give the bind password again")
		_, err := r.Test(r.ctx, Grid, &moved, "", "")
		require.ErrorContains(t, err, "give the bind password again")
	}
	kept.SyncMinutes, kept.GraceHours = 31, 1
	require.ErrorIs(t, r.SetSource(r.ctx, Grid, kept), tenant.ErrInvalid)
}

func TestModesAreTheAdministrators(t *testing.T) {
	r := newRig(t)
	ann := r.key("ann")
	described, err := r.Describe(r.account)
	require.NoError(t, err)
	require.Nil(t, described.Source, "the grid's settings are not the tenant's to see")
	for _, mode := range []Mode{ModeGrid, ModeNone} {
		require.NoError(t, r.SetMode(r.ctx, r.account, mode))
		require.ErrorIs(t, r.SetSource(r.ctx, r.account, validSource()), ErrNoSource)
		require.ErrorIs(t, r.DeleteSource(r.ctx, r.account), ErrNoSource)
		_, err = r.Test(r.ctx, r.account, nil, "", "")
		require.ErrorIs(t, err, ErrNoSource)
	}
	r.sync()
	require.Empty(t, r.holder(ann))
	_, err = r.ImportGroup(r.ctx, r.account, "others", "")
	require.ErrorIs(t, err, ErrNoSource)
	require.ErrorIs(t, r.SetMode(r.ctx, r.account, "all"), tenant.ErrInvalid)

	require.NoError(t, r.SetMode(r.ctx, r.account, ModeOwn))
	require.ErrorIs(t, r.SetSource(r.ctx, r.account, Source{Settings: validSource().Settings}), directory.ErrInvalid)
	require.NoError(t, r.SetSource(r.ctx, r.account, validSource()))
	r.sync()
	require.Empty(t, r.holder(ann), "the grid's syncs no longer count")
	require.NoError(t, r.Sync(r.ctx, r.account))
	require.Equal(t, "ann", r.holder(ann))
}

func TestDeletedSourceVouchesForNobody(t *testing.T) {
	r := newRig(t)
	ann := r.key("ann")
	require.NoError(t, r.DeleteSource(r.ctx, Grid))
	require.Empty(t, r.holder(ann))
	require.NoError(t, r.SetSource(r.ctx, Grid, validSource()))
	require.Empty(t, r.holder(ann))
	r.sync()
	require.Equal(t, "ann", r.holder(ann))
}

func TestNewerRecordIsRefusedByName(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.change(r.ctx, func(txn *meta.Txn) error {
		txn.Put([]byte(sourceTable), []byte{recordVersion + 1, '{', '}'})
		return nil
	}))
	_, err := r.Describe(Grid)
	var newer *codec.VersionError
	require.ErrorAs(t, err, &newer)
	require.Equal(t, "identity source", newer.Format)
}
