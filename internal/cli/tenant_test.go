package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"sgd/internal/admin"
	"sgd/internal/tenant"
)

func TestTenantCommands(t *testing.T) {
	n := newAdminNode(t)
	// Scripts rely on these three names.
	created := jsonOf[map[string]any](n.shell, "tenant create backups --quota 10GB --select")
	identity, err := n.tenants.Identify(created["accessKey"].(string))
	require.NoError(t, err)
	require.Equal(t, identity.Secret, created["secretKey"])
	require.EqualValues(t, identity.Tenant.ID, created["accountId"])
	require.Equal(t, tenant.Settings{Name: "backups", QuotaBytes: 10e9, Select: true}, identity.Tenant.Settings)
	account := string(identity.Tenant.ID)

	require.Equal(t, "NAME     ACCOUNT ID            BUCKETS  OBJECTS  STORED   QUOTA\n"+
		"backups  "+account+"  2        7        3.0 MiB  10GB\n", n.ok("tenant list"))
	require.Regexp(t, `Secret key: +\w{40}\n`, n.ok("tenant create", "two words"))
	n.fails(exitFailure, `tenant "Backups" already exists`, "tenant create Backups")

	require.Equal(t, admin.TenantSettings{Name: "vault", QuotaBytes: 10e9, PlatformServices: true, Select: true},
		jsonOf[admin.Tenant](n.shell, "tenant set backups --name vault --platform-services").TenantSettings)
	n.ok("tenant set vault --quota none --select=false")
	require.Regexp(t, `Quota: +none\nPlatform services: +on\nS3 Select: +off\n`, n.ok("tenant show", account))

	require.Equal(t, "Deleted tenant vault.\n", n.ok("tenant delete vault"))
	n.fails(exitFailure, `tenant "vault" does not exist`, "tenant delete vault")
}

func TestUserAndGroupCommands(t *testing.T) {
	n := newAdminNode(t)
	account := string(jsonOf[admin.NewTenant](n.shell, "tenant create a").AccountID)
	n.ok("tenant group add a readers --policy read-only")
	n.ok("tenant group add a writers")
	require.Contains(t, n.ok("tenant user add a job.1 --group readers --full-name", "Night job"),
		"arn:aws:iam::"+account+":user/job.1\n")
	require.Equal(t, "NAME     POLICY     MEMBERS\nreaders  read-only  job.1\nwriters  none       -\n",
		n.ok("tenant group list a"))

	n.ok("tenant user set a job.1 --add-group writers --remove-group Readers --disabled")
	n.fails(exitFailure, `"readers" is not one of the user's groups`, "tenant user set a job.1 --remove-group readers")
	n.fails(exitFailure, `group "absent" does not exist`, "tenant user set a job.1 --add-group absent")
	require.Equal(t, "NAME   STATE     GROUPS   FULL NAME\njob.1  disabled  writers  Night job\n"+
		"root   enabled   -        -\n", n.ok("tenant user list a"))
	require.Regexp(t, `Members: +job.1\n(?s:.*)Policy: +full\n`, n.ok("tenant group set a writers --policy full"))

	n.ok("tenant group delete a writers")
	require.Equal(t, []string{}, jsonOf[admin.User](n.shell, "tenant user show a job.1").Groups)
	n.ok("tenant user delete a job.1")
	n.fails(exitFailure, "does not exist", "tenant user show a job.1")
}

func TestPolicyFiles(t *testing.T) {
	const text = "{\"Statement\":\n{\"Effect\":\"Allow\",\"Action\":\"*\",\"Resource\":\"arn:aws:s3:::b/日本<*\"}}"
	n, path := newAdminNode(t), filepath.Join(t.TempDir(), "policy.json")
	n.ok("tenant create a")
	n.stdin = text
	n.ok("tenant group add a g --policy-file -")
	requireStored := func() {
		require.Equal(t, admin.GroupPolicy{Policy: text}, jsonOf[admin.Group](n.shell, "tenant group show a g").GroupPolicy)
	}
	requireStored()

	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, content := range []string{"\uFEFF" + text, utf16} {
		n.ok("tenant group set a g --policy none")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		n.ok("tenant group set a g --policy-file", path)
		requireStored()
	}
	for message, content := range map[string]string{
		"ends too early":                "{",
		"policy.json is empty":          "",
		"save it as UTF-8":              strings.Replace(text, "日本", "\x93\xfa", 1),
		`unknown action "s3:GetObjekt"`: strings.Replace(text, `"*"`, `"s3:GetObjekt"`, 1),
		"policy.json: policy is too":    text + strings.Repeat(" ", 1<<19),
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		n.fails(exitFailure, message, "tenant group set a g --policy-file", path)
	}
	n.fails(exitFailure, "no such file", "tenant group set a g --policy-file", "")
	requireStored()
}

func TestKeyCommands(t *testing.T) {
	n := newAdminNode(t)
	n.ok("tenant create a")
	key := jsonOf[admin.NewKey](n.shell, "tenant key add a root --expires 2d")
	require.Equal(t, n.now.Add(48*time.Hour), key.Expires)
	require.NotContains(t, n.ok("tenant key list a --json"), key.SecretKey)
	n.now = key.Expires
	require.Regexp(t, key.AccessKey+` +root +2030-01-01T00:00:00Z +2030-01-03T00:00:00Z \(expired\)\n`,
		n.ok("tenant key list a"))
	require.Regexp(t, `Expires: +never`, n.ok("tenant key set a --expires never", key.AccessKey))
	n.ok("tenant key delete a", key.AccessKey)
	_, err := n.tenants.Identify(key.AccessKey)
	require.ErrorIs(t, err, tenant.ErrUnknownKey)
}

func TestParseExpiry(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for text, hours := range map[string]time.Duration{
		"12h": 12, "90d": 90 * 24, "2030-01-02": 24, "2030-01-01T18:00:00+09:00": 9,
	} {
		expires, err := parseExpiry(text, now)
		require.NoError(t, err)
		require.Equal(t, hours*time.Hour, expires.Sub(now), text)
	}
	for _, text := range []string{"", "0d", "-1d", "30", "999999d", "0001-01-01", "2030-01-01", "2030-01-02T00:00:00"} {
		_, err := parseExpiry(text, now)
		require.Error(t, err, text)
	}
}
