//go:build system

package ldap_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/federation/directory"
	"sgd/test/harness"
)

func TestGridsDirectory(t *testing.T) {
	server, d := startSlapd(t), startDemo(t)
	const odd = "o'b (x*), é"
	server.addUsers("ann", "bob", "cy", odd, "outsider")
	server.addGroup("team", userDN("bob"), userDN(odd), groupDN("Storage Users"))
	server.addGroup("Storage Users", userDN("ann"), groupDN("team"))
	server.add(groupDN("readers"), "objectClass", "posixGroup", "gidNumber", "7", "memberUid", "cy", "memberUid", "bob")
	server.add(groupDN("ops"), "objectClass", "groupOfUniqueNames", "uniqueMember", userDN("ann"))
	way := startRelay(t, "127.0.0.1", server.plain)
	d.identity("set").Run(server.flags("openldap", "ldap://"+way.address)...)
	sync := d.identity("sync")

	refused := d.Sgd.Exits(1, "tenant", "group", "add", "demo", "federated-group/team")
	require.Contains(t, refused.Stderr, "has not given the tenant one")
	d.identity().Run("mode", "demo", "grid")
	require.Equal(t, []string{"federated-user/ann", "federated-user/bob", "federated-user/" + odd},
		d.importGroup("storage users", "full").Members)
	d.importGroup("readers", "read-only")
	d.identity().Run("role", "set", "ops", "admin")
	root := d.trySignIn(http.StatusOK, "demo", "root", d.Password())
	root.expect(http.StatusOK, "PUT "+ofDemo+"/groups/federated-group%2FStorage%20Users/rights",
		`{"permissions":["rootAccess"]}`)
	root.expect(http.StatusForbidden, "PUT "+ofDemo+"/identity-mode", `{"mode":"own"}`)
	require.NotContains(t, root.expect(http.StatusOK, "GET "+ofDemo+"/identity-source", ""), way.address)

	d.signIn("demo", odd)
	d.trySignIn(http.StatusUnauthorized, "demo", "ann", passwordOf("bob"))
	d.trySignIn(http.StatusUnauthorized, "demo", "outsider", passwordOf("outsider"))
	ann, gridAnn := d.signIn("demo", "ann"), d.signIn("", "ann")
	annsWays := []visitor{
		ann, ann.withNewToken(ofDemo, `{"name":"t","permissions":["rootAccess"]}`),
		gridAnn, gridAnn.withNewToken("/grid", `{"name":"t","role":"admin"}`),
	}
	annsKey := harness.Decode[admin.NewKey](t, ann.expect(http.StatusOK, "POST "+ofDemo+"/keys", "{}"))
	bobsKey, cysKey, calls := d.newKey("bob"), d.newKey("cy"), way.connections.Load()
	require.Equal(t, []string{allowed, allowed, denied}, []string{d.put(annsKey), d.put(bobsKey), d.put(cysKey)})
	for _, v := range annsWays {
		v.expect(http.StatusOK, "GET "+ofDemo+"/buckets/docs/objects", "")
	}
	ann.expect(http.StatusOK, "PUT "+ofDemo+"/buckets/docs/documents/policy", fmt.Sprintf(`{"document":%q}`,
		`{"Statement":{"Effect":"Allow","Action":"s3:PutObject","Resource":"arn:aws:s3:::docs/*","Principal":{"AWS":"`+
			d.user("cy").ARN+`"}}}`))
	require.Equal(t, allowed, d.put(cysKey))
	require.Equal(t, calls, way.connections.Load(), "requests do not call the directory")

	t.Log("ann is deleted and made anew, bob leaves a group, and cy is locked")
	server.remove(userDN("ann"))
	server.addUsers("ann")
	d.trySignIn(http.StatusUnauthorized, "demo", "ann", passwordOf("ann"))
	server.replace(groupDN("team"), "member", userDN(odd))
	server.replace(userDN("cy"), "pwdAccountLockedTime", "000001010000Z")
	sync.Run()
	require.Equal(t, []string{unknownKey, denied, unknownKey}, []string{d.put(annsKey), d.put(bobsKey), d.put(cysKey)})
	for _, v := range annsWays {
		v.expect(http.StatusUnauthorized, "GET "+ofDemo+"/buckets/docs/objects", "")
	}
	ann = d.signIn("demo", "ann")

	t.Log("cy comes back under another name")
	server.replace(userDN("cy"), "pwdAccountLockedTime")
	require.NoError(t, server.root.ModifyDN(ldap.NewModifyDNRequest(userDN("cy"), "uid=cyril", true, "")))
	server.replace(groupDN("team"), "member", userDN("cyril"))
	sync.Run()
	require.Equal(t, allowed, d.put(cysKey))

	t.Log("the directory is down, also after a restart")
	way.cut.Store(true)
	require.Contains(t, sync.Exits(1).Stderr, "the directory could not be read")
	d.trySignIn(http.StatusUnauthorized, "demo", "bob", passwordOf("bob"))
	d.Kill()
	require.NotContains(t, d.Log(), servicePassword)
	require.NotContains(t, d.Log(), passwordOf(""))
	d.Start()
	harness.Await(t, "the alert", func() bool { return slices.Equal(d.alerts(), []string{"IdentitySourceFailing"}) })
	require.Equal(t, allowed, d.put(cysKey))
	ann.expect(http.StatusOK, "GET "+ofDemo+"/keys", "")

	t.Log("it answers with nothing, and then as before")
	way.cut.Store(false)
	d.identity("set").Run("--user-filter", "(sn=nobody)")
	require.Equal(t, []string{"IdentitySourceEmpty"}, d.alerts())
	require.Equal(t, unknownKey, d.put(cysKey))
	d.identity("set").Run("--user-filter", "")
	require.Empty(t, d.alerts())
	require.Equal(t, allowed, d.put(cysKey))
}

func TestTenantsOwnDirectory(t *testing.T) {
	server, d := startSlapd(t), startDemo(t)
	for i := range 600 { // More than a page, and than the server's limit.
		server.addUsers(fmt.Sprint("user", i))
	}
	server.addGroup("ends", userDN("user0"), userDN("user599"))
	settings := append(server.flags("openldap", "ldaps://"+server.ldaps), "--tenant", "demo")
	require.Contains(t, d.identity("set").Exits(1, settings...).Stderr, "has not allowed the tenant one")
	d.identity().Run("mode", "demo", "own")

	otherHost := startRelay(t, "127.0.0.2", server.ldaps)
	server.write("wrong", "wrong")
	for _, c := range []struct {
		stage  directory.Stage
		detail string
		flags  []string
	}{
		{directory.StageTLS, "give the certificate of the CA", []string{"--ca-file", d.State().CACertificate()}},
		{directory.StageTLS, "not 127.0.0.2", []string{"--url", "ldaps://" + otherHost.address}},
		{directory.StageTLS, "ldap:// or ldaps://", []string{"--url", "ldaps://" + server.plain}},
		{directory.StageBind, "the password is wrong", []string{"--bind-password-file", server.path("wrong")}},
		{directory.StageUsers, "base DN is not on this server", []string{"--user-base-dn", "ou=x," + suffix}},
		{directory.StageUsers, "size.prtotal=unlimited", []string{"--bind-dn", limited}},
		{directory.StageUsers, "has no UUID in sn", []string{"--user-uuid-attribute", "sn"}},
		{directory.StageGroups, "no group below", []string{"--group-base-dn", people}},
		{directory.StageGroups, "names one of the users in owner", []string{"--member-attribute", "owner"}},
	} {
		result := d.identity("test", "--json").WithArgs(settings...).Exits(1, c.flags...)
		steps := harness.Decode[directory.Diagnosis](t, result.Stdout).Steps
		require.Equal(t, c.stage, steps[len(steps)-1].Name, result)
		require.Contains(t, steps[len(steps)-1].Detail, c.detail)
	}
	require.Contains(t, d.identity("test").WithArgs(settings...).Run("--url", "ldap://"+server.plain, "--no-tls",
		"--ca-file", ""), "600 enabled users")

	d.identity("set").Run(settings...)
	require.Equal(t, []string{"federated-user/user0", "federated-user/user599"}, d.importGroup("ends", "full").Members)
	key := d.newKey("user599")
	require.Equal(t, allowed, d.put(key))
	root := d.trySignIn(http.StatusOK, "demo", "root", d.Password())
	require.NotContains(t, root.expect(http.StatusOK, "GET "+ofDemo+"/identity-source", ""), servicePassword)
	for login, want := range map[string]bool{
		fmt.Sprintf(`{"user":"user0","password":%q}`, passwordOf("user0")): true,
		fmt.Sprintf(`{"user":"*er0","password":%q}`, passwordOf("user0")):  false,
		`{"user":"user0","password":""}`:                                   false,
	} {
		answer := root.expect(http.StatusOK, "POST "+ofDemo+"/identity-source/test", login)
		require.Equal(t, want, harness.Decode[directory.Diagnosis](t, answer).OK, answer)
	}

	t.Log("the administrator takes the exception for loopback back")
	d.Sgd.Run("grid", "options", "set", "--forbid-destination", "127.0.0.0/8")
	require.Contains(t, root.expect(http.StatusConflict, "POST "+ofDemo+"/identity-source/sync", ""), "may not connect")
	require.Contains(t, d.identity("set").Exits(1, settings...).Stderr, "may not connect")
	d.identity().Run("mode", "demo", "none")
	require.Equal(t, unknownKey, d.put(key))
	require.Empty(t, d.alerts())
}

// The entries have Active Directory's classes and attributes, from the schema that comes with slapd.
func TestActiveDirectorySchema(t *testing.T) {
	server, d := startSlapd(t), startDemo(t)
	guid := byte(0)
	add := func(class, dn, name string, more ...string) {
		guid++
		server.add(dn, slices.Concat(more, []string{
			"objectClass", class, "objectClass", "extensibleObject", "sAMAccountName", name,
			"objectGUID", string(guid) + "\x00\x00\x00\x02\x00\x03\x00\x84\x05\x06\x07\x08\x09\x0a\xff",
			"instanceType", "4", "nTSecurityDescriptor", "x", "objectCategory", suffix,
		})...)
	}
	account := func(class, name, control string) string {
		dn := "cn=" + name + "," + people
		add(class, dn, name, "sn", name, "userAccountControl", control, "primaryGroupID", "513",
			"displayName", "Full "+name, "userPassword", passwordOf(name))
		return dn
	}
	ann := account("user", "ann", "512")
	account("user", "gone", "514")
	account("computer", "host$", "4096")
	add("group", groupDN("everybody"), "Domain Users", "groupType", "2",
		"objectSid", "\x01\x02\x00\x00\x00\x00\x00\x05\x15\x00\x00\x00\x01\x02\x00\x00")
	add("group", groupDN("storage"), "storage", "groupType", "2", "member", groupDN("everybody"))

	d.identity("set").Run(server.flags("active-directory", "ldaps://"+server.ldaps)...)
	d.identity().Run("mode", "demo", "grid")
	require.Equal(t, []string{"federated-user/ann"}, d.importGroup("storage", "full").Members)
	user := d.user("ann")
	require.Equal(t, "00000001-0002-0003-8405-060708090aff", user.ID.String())
	require.Equal(t, "Full ann", user.FullName)
	d.identity().Run("role", "set", "Domain Users", "read-only")
	viewer, key := d.signIn("", "ann"), d.newKey("ann")
	viewer.expect(http.StatusOK, "GET /grid/identity-source", "")
	viewer.expect(http.StatusForbidden, "POST /grid/identity-source/sync", "")
	require.Equal(t, allowed, d.put(key))

	server.replace(ann, "userAccountControl", "514")
	d.identity().Run("sync")
	require.Equal(t, unknownKey, d.put(key))
	viewer.expect(http.StatusUnauthorized, "GET /grid/identity-source", "")
}
