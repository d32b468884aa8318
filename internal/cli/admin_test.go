package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/tenant"
)

func TestAdministratorsPasswordsTokensAndCertificates(t *testing.T) {
	d := newDemo(t).start()
	text, err := os.ReadFile(d.path("password"))
	require.NoError(t, err)
	require.True(t, jsonOf[admin.User](d.shell, "tenant user show demo root").HasPassword)

	require.Contains(t, d.ok("admin add alice --role read-only"), "no password yet")
	d.fails(exitUsage, "use admin or read-only", "admin add eve --role root")
	d.fails(exitFailure, "the password is empty", "admin password alice")
	d.stdin = "short\n"
	d.fails(exitFailure, "at least 8 characters", "admin password alice")
	d.fails(exitUsage, "unknown flag", "admin password alice --password secret")
	d.ok("admin password alice --password-file", d.path("password"))
	alice := jsonOf[access.Admin](d.shell, "admin set alice --full-name Alice")
	require.Equal(t, access.AdminSettings{FullName: "Alice", Role: access.RoleReadOnly}, alice.AdminSettings)
	require.True(t, alice.HasPassword)
	d.ok("admin delete alice")
	require.Regexp(t, `^NAME.*\nroot +admin +enabled +-\n$`, d.ok("admin list"))

	d.ok("tenant group add demo staff")
	require.Contains(t, d.ok("tenant group rights demo staff --allow manageBuckets,manageOwnKeys --read-only"),
		"manageOwnKeys, manageBuckets (read-only)")
	d.fails(exitUsage, "use any of", "tenant group rights demo staff --allow all")
	require.Equal(t, tenant.Rights{}.Tidy(),
		jsonOf[admin.Group](d.shell, "tenant group rights demo staff --allow none").Rights)
	d.ok("tenant user add demo bob")
	d.stdin = "correct horse\n"
	d.ok("tenant user password demo bob")
	require.True(t, jsonOf[admin.User](d.shell, "tenant user show demo bob").HasPassword)

	for command, rights := range map[string]string{
		"admin token %": "--role admin", "tenant token % demo": "--allow rootAccess",
	} {
		line := func(verb string) string { return strings.Replace(command, "%", verb, 1) }
		d.fails(exitUsage, "two years", line("add")+" ci --expires never "+rights)
		created := jsonOf[admin.NewAPIToken](d.shell, line("add")+" ci --expires 12h "+rights)
		require.True(t, strings.HasPrefix(created.Token, access.TokenPrefix))
		require.Regexp(t, `\nci .* active\n`, d.ok(line("list")))
		require.NotContains(t, d.ok(line("list"), "--json"), created.Token)
		d.ok(line("delete"), "ci")
		require.Equal(t, "[]\n", d.ok(line("list"), "--json"))
	}

	ca, err := os.ReadFile(d.path("state/ca.crt"))
	require.NoError(t, err)
	require.Equal(t, string(ca), d.ok("grid certificate ca"))
	d.ok("grid certificate set manager --certificate-file", d.path("state/server.crt"),
		"--key-file", d.path("state/server.key"))
	require.Regexp(t, `manager +custom`, d.ok("grid certificate list"))
	d.ok("grid certificate delete manager")
	d.fails(exitFailure, `no node is in the HA group "s4"`, "grid endpoint create typo --port 10443 --ha-group s4")
	d.fails(exitFailure, "absent", "grid certificate list --node absent")

	chosen := strings.TrimSpace(string(text))
	require.GreaterOrEqual(t, len(chosen), 20)
	require.Contains(t, d.stop(), chosen)
	require.Contains(t, d.start().stop(), chosen, "a later run keeps the password")
}
