package cli

import (
	"context"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
	"sgd/internal/federation"
)

// sourceFlags are the flags that change an identity source's settings.
type sourceFlags struct {
	app          *app
	cmd          *cobra.Command
	given        federation.Settings
	passwordFile string
}

// textSetting is a setting that is text, with its flag.
type textSetting struct {
	flag, usage string
	value       *string
}

func textSettingsOf(s *federation.Settings) []textSetting {
	return []textSetting{
		{"kind", "the `kind` of directory: openldap or active-directory", (*string)(&s.Kind)},
		{"url", "the server's `URL`: ldaps://HOST[:PORT], or ldap://HOST[:PORT] for StartTLS", &s.URL},
		{"bind-dn", "the `DN` of the account that reads the directory", &s.BindDN},
		{"user-base-dn", "the `DN` that the users are below", &s.UserBaseDN},
		{"group-base-dn", "the `DN` that the groups are below", &s.GroupBaseDN},
		{"user-filter", "an LDAP `filter` for users, in place of the kind's", &s.UserFilter},
		{"group-filter", "an LDAP `filter` for groups, in place of the kind's", &s.GroupFilter},
		{"user-name-attribute", "the `attribute` with a user's name", &s.Attributes.UserName},
		{"user-uuid-attribute", "the `attribute` with a user's UUID", &s.Attributes.UserUUID},
		{"full-name-attribute", "the `attribute` with a user's full name", &s.Attributes.FullName},
		{"group-name-attribute", "the `attribute` with a group's name", &s.Attributes.GroupName},
		{"group-uuid-attribute", "the `attribute` with a group's UUID", &s.Attributes.GroupUUID},
		{"member-attribute", "the `attribute` with the DNs of a group's members", &s.Attributes.Member},
	}
}

func (a *app) addSourceFlags(cmd *cobra.Command) *sourceFlags {
	f, flags := &sourceFlags{app: a, cmd: cmd}, cmd.Flags()
	for _, setting := range textSettingsOf(&f.given) {
		flags.StringVar(setting.value, setting.flag, "", setting.usage)
	}
	flags.BoolVar(&f.given.NoTLS, "no-tls", false, "send passwords in the clear")
	flags.IntVar(&f.given.SyncMinutes, "sync-minutes", federation.DefaultSyncMinutes, "`minutes` between syncs")
	flags.IntVar(&f.given.GraceHours, "grace-hours", federation.DefaultGraceHours,
		"`hours` for which users keep their access while the directory cannot be read")
	flags.String("ca-file", "", "a PEM `file` with the CA of the server's certificate; empty for the system's")
	flags.StringVar(&f.passwordFile, "bind-password-file", "",
		"a `file` whose first line is the bind DN's password, or - for standard input")
	return f
}

// over returns the stored source, if there is one, with what the flags change.
func (f *sourceFlags) over(ctx context.Context, node *admin.Client, owner string) (federation.Source, error) {
	var source federation.Source
	stored, err := node.IdentitySource(ctx, owner)
	if err != nil {
		return source, err
	}
	if stored.Source != nil {
		source.Settings = *stored.Source
	}
	given := textSettingsOf(&f.given)
	for i, setting := range textSettingsOf(&source.Settings) {
		takeFlag(f.cmd, setting.flag, setting.value, *given[i].value)
	}
	takeFlag(f.cmd, "no-tls", &source.NoTLS, f.given.NoTLS)
	takeFlag(f.cmd, "sync-minutes", &source.SyncMinutes, f.given.SyncMinutes)
	takeFlag(f.cmd, "grace-hours", &source.GraceHours, f.given.GraceHours)
	authorities, err := fileFlag(f.cmd, "ca-file", f.app.readAuthorities)
	takeFlag(f.cmd, "ca-file", &source.CACertificate, orEmpty(authorities))
	if err == nil && f.passwordFile != "" {
		source.BindPassword, err = f.app.readPassword(ctx, f.passwordFile, "Bind password: ")
	}
	return source, err
}

func takeFlag[T any](cmd *cobra.Command, flag string, setting *T, given T) {
	if cmd.Flags().Changed(flag) {
		*setting = given
	}
}
