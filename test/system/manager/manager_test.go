//go:build system

// Package manager uses the Grid Manager and the Tenant Manager of a demo, in Chromium.
package manager

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"sgd/ilm/scanner"
	"sgd/internal/admin"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	// markup is the name of everything that can have such a name.
	markup     = `<b>"A&B'<img src=x onerror=alert(1)>`
	password   = "correct horse"
	storedPage = "<!doctype html><script>document.title = 'rendered'</script>"
	driveSize  = 512 * units.MiB
)

func TestMain(m *testing.M) { harness.Main(m) }

// story is one day of a grid. Each step builds on those before it.
type story struct {
	*browser
	node   *harness.Node
	bucket *harness.Bucket
	// other is a second grid.
	other      *harness.Node
	spareDrive string
}

func TestManagers(t *testing.T) {
	node := harness.Demo(t, driveSize)
	s := &story{
		browser: openBrowser(t, node.ManagerURL()), node: node, other: harness.Demo(t, driveSize),
		spareDrive: harness.NewDriveFile(t, driveSize),
	}
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"sign in", s.signInByKeyboard},
		{"empty pages", func() { require.Contains(s.t, s.tour(noButton), "#/ilm/cloud-pools") }},
		{"create a tenant", s.createTenant},
		{"create a key and a bucket", s.createKeyAndBucket},
		{"objects and versions", s.browseObjects},
		{"bucket settings", s.changeBucketSettings},
		{"a user with few rights", s.limitUser},
		{"ILM", s.applyPolicy},
		{"a failed drive", s.loseDrive},
		{"grid settings", s.changeGridSettings},
		{"a Cloud Storage Pool", s.useCloudPool},
		{"cross-grid replication", s.replicateToOtherGrid},
		{"full pages", func() { s.pressEverything("#/audit/summary") }},
		{"read-only role", s.readOnlyRole},
		{"own password", s.changePassword},
	} {
		if !t.Run(step.name, func(t *testing.T) {
			s.t = t
			step.run()
			require.Empty(t, s.take(&s.errors), "the console has errors")
		}) {
			return
		}
	}
}

func (s *story) signInByKeyboard() {
	s.do(chromedp.Navigate(s.origin))
	s.see("Sign in")
	s.press("root" + kb.Tab + "wrong password" + kb.Enter)
	s.refused(http.StatusUnauthorized)
	s.act("settled")
	require.Len(s.t, inPage[[]string](s.browser, "faults"), 1, "the form says why")
	s.fill("Password", "")
	s.press(s.node.Password() + kb.Enter)
	s.see("Healthy", "1 of 1", "Capacity by grade", "Ingest and retrieval")

	s.do(chromedp.Reload())
	s.see("Healthy")
}

func (s *story) createTenant() {
	focusOn := func(name string) {
		s.await("the focus on "+name, func() bool { return inPage[string](s.browser, "focused") == name })
	}
	s.visit("#/tenants")
	s.press(kb.Tab + kb.Enter)
	focusOn("Name")
	s.press(kb.Escape)
	focusOn("Create tenant")

	s.click("Create tenant")
	s.fill("Name", markup, "Quota", "2 GB", "Password of its root user", password, "Repeat the password", password)
	s.click("Allow platform services", "Create tenant")
	s.see("It cannot be shown again")
	s.click("Done")
	s.see(markup, "2 GB")
	created := harness.Decode[admin.Tenant](s.t, s.node.Sgd.Run("tenant", "show", markup, "--json"))
	require.Equal(s.t, admin.TenantSettings{Name: markup, QuotaBytes: 2e9, PlatformServices: true}, created.TenantSettings)
}

func (s *story) createKeyAndBucket() {
	s.signIn(markup, "root", password)
	s.click("Access keys", "Create key", "Create key")
	s.see("It cannot be shown again")
	s.node.AccessKey = inPage[string](s.browser, "fact", "Access key ID")
	s.node.SecretKey = inPage[string](s.browser, "fact", "Secret access key")
	s.click("Done")
	s.see(s.node.AccessKey)
	require.NotContains(s.t, s.text(), s.node.SecretKey)

	s.click("Buckets", "Create bucket")
	s.fill("Name", "site")
	s.click("Create bucket", "site")
	s.see("This bucket is empty")
	s.upload("page.html", storedPage)
	s.see("page.html")
	require.Equal(s.t, storedPage, s.get("page.html"))
}

// client has the key that was made in the browser.
func (s *story) client() *s3.Client { return s.node.NewClient(s.node.HTTPS(), s.node.SecretKey) }

func (s *story) get(key string) string {
	object, err := s.client().GetObject(s.t.Context(), &s3.GetObjectInput{Bucket: new("site"), Key: &key})
	require.NoError(s.t, err)
	defer object.Body.Close()
	content, err := io.ReadAll(object.Body)
	require.NoError(s.t, err)
	return string(content)
}

func (s *story) browseObjects() {
	for _, key := range []string{markup, "../" + markup, "a#b?c=%2F +/d"} {
		_, err := s.client().PutObject(s.t.Context(), &s3.PutObjectInput{
			Bucket: new("site"), Key: &key, Body: strings.NewReader(key), Metadata: map[string]string{"note": markup},
		})
		require.NoError(s.t, err)
	}
	s.click("Settings", "Change Versioning", "Save", "Objects", "../", markup)
	require.Equal(s.t, "../"+markup, inPage[string](s.browser, "fact", "Key"))
	require.Equal(s.t, "note="+markup, inPage[string](s.browser, "fact", "Metadata"))
	s.click("Close", "site", "a#b?c=%2F +/", "d")
	require.Equal(s.t, "a#b?c=%2F +/d", inPage[string](s.browser, "fact", "Key"))
	s.click("Close", "site")

	// Even at its own address, and without the link's download attribute, a stored page is only saved.
	links := inPage[[]string](s.browser, "links", `a[aria-label="Download page.html"]`)
	require.ErrorContains(s.t, chromedp.Do(s.ctx, chromedp.Navigate(s.origin+links[0])), "ERR_ABORTED")
	require.Equal(s.t, storedPage, s.downloaded("page.html"))

	s.upload("page.html", "second")
	s.see("exists already")
	s.refused(http.StatusConflict)
	require.Equal(s.t, storedPage, s.get("page.html"))
	s.click("Replace objects of the same name", "Upload", "Delete page.html", "Delete object", "Show versions")
	s.see("Delete marker")
	s.do(chromedp.SendKeys(chromedp.CSS("[type=search]"), "page"+kb.Enter))
	s.await("the search", func() bool { return !strings.Contains(s.text(), "../") })
	s.do(chromedp.Click(chromedp.CSS("tr:has(.badge.warn) .actions button")))
	s.click("Delete marker")
	require.Equal(s.t, "second", s.get("page.html"))
}

func (s *story) changeBucketSettings() {
	s.click("Lifecycle")
	for _, name := range []string{markup, "second"} {
		s.click("Add rule to Lifecycle")
		s.fill("Name", name, "Key starts with", name+" ", "Days until objects expire", "30")
		s.click("I understand that this also deletes objects that are already stored", "Add rule")
	}
	s.click("Remove 2", "Remove rule")
	lifecycle, err := s.client().GetBucketLifecycleConfiguration(s.t.Context(),
		&s3.GetBucketLifecycleConfigurationInput{Bucket: new("site")})
	require.NoError(s.t, err)
	require.Len(s.t, lifecycle.Rules, 1)
	require.Equal(s.t, markup+" ", *lifecycle.Rules[0].Filter.Prefix)
	require.EqualValues(s.t, 30, *lifecycle.Rules[0].Expiration.Days)

	s.click("Policy and CORS", "Add rule to CORS")
	s.fill("Origins", "https://a.example, https://b.example")
	s.click("Add rule")
	cors, err := s.client().GetBucketCors(s.t.Context(), &s3.GetBucketCorsInput{Bucket: new("site")})
	require.NoError(s.t, err)
	require.Equal(s.t, []string{"https://a.example", "https://b.example"}, cors.CORSRules[0].AllowedOrigins)

	s.click("Service endpoints", "Create endpoint")
	s.fill("Name", markup, "URN", "urn:site:webhook:::events", "URL", s.receiver())
	s.click("Save", "Buckets", "site", "Replication and events", "Add rule to Event notifications")
	s.fill("Name", markup)
	s.click("Add rule")
	s.see("s3:ObjectCreated:*")
	s.click("Objects")
	s.upload("announced.txt", "news")
	s.click("Service endpoints")
	s.see("Delivering")
}

func (s *story) limitUser() {
	s.click("Groups", "Add group")
	s.fill("Name", "readers", "S3 policy", "Read-only access")
	s.click("Browse objects", "Read-only", "Save", "Users", "Add user")
	s.fill("User name", "reader", "Full name", markup)
	s.click("readers", "Save", "Set password of reader")
	s.fill("New password", password, "Repeat the password", password)
	s.click("Set password")
	s.pressEverything("#/buckets/site/services")

	s.signIn(markup, "reader", password)
	s.take(&s.changes)
	pages := s.tour(anyButton)
	require.Contains(s.t, pages, "#/buckets/site")
	require.NotContains(s.t, pages, "#/users")
	require.NotContains(s.t, pages, "#/buckets/site/settings")
	require.Empty(s.t, s.take(&s.changes))
}

func (s *story) applyPolicy() {
	s.bucket = s.node.NewBucket("films")
	s.bucket.Put("long", 24*units.MiB)
	s.signIn("", "root", s.node.Password())
	s.click("Policy", "Edit policy", "Add rule")
	s.fill("Name", markup, "Value", "films", "Data+parity", "3+2")
	s.click("Add period")
	s.fill("Kind of placement", "Copies", "End of the last period", "delete", "Day of deletion", "365")
	s.click("Keep in draft", "YAML", "Forms")
	s.see("Bucket is films", "3+2 erasure coding in hdd", "Day 30", "3 copies in hdd", "Day 365", "Deleted")

	s.click("Activate")
	s.see("24 MiB", "deletes objects on day 365")
	s.click("Activate policy")
	require.True(s.t, s.node.Status().ILM.BuiltIn, "the warning was not confirmed")
	s.click("I have read the warnings, and want this policy", "Activate policy")
	s.see("Revision 1")
	s.node.AwaitHealth()

	s.click("Object look-up")
	s.fill("Bucket", "films", "Key", "long")
	s.click("Look up")
	s.see(markup, "As the rule wants", "3+2")
}

func (s *story) setBackgroundRate(rate string) {
	s.click("Grid options")
	s.fill("Bytes a second on each node", rate)
	s.click("Save")
}

func (s *story) loseDrive() {
	object := harness.Decode[scanner.Explanation](s.t, s.node.Sgd.Run("ilm", "explain", "films/long", "--json"))
	drive := regexp.MustCompile(`hdd\d`).FindString(object.Stored[0].Drives[0])
	openNode := func() { s.click("Nodes", s.node.Status().Name) }
	s.setBackgroundRate("256 KiB")
	s.node.DeleteDrives(drive)
	s.click("Dashboard")
	s.see("Degraded", "1 lost")

	openNode()
	s.see("Missing")
	s.click(drive, "Fail", "Fail drive")
	s.see("Failed", "Rebuilding:", "Rebuilding lost data")
	s.click(drive, "Replace")
	s.fill("Path on the node", s.spareDrive)
	s.click("Format and add", "Close")

	s.setBackgroundRate("")
	s.node.AwaitHealth()
	openNode()
	s.see("Any 2 drives can fail without loss")
	require.NotContains(s.t, s.text(), "Failed")
	s.bucket.Verify()
}

// pressEverything confirms nothing, so nothing may be destroyed. The tour must get as far as deepPage.
func (s *story) pressEverything(deepPage string) {
	s.take(&s.changes)
	require.Contains(s.t, s.tour(anyButton), deepPage)
	destroys := regexp.MustCompile(`^DELETE |/(fail|drain|removal|maintenance|policy)\b`)
	require.Empty(s.t, slices.DeleteFunc(s.take(&s.changes), func(change string) bool {
		return !destroys.MatchString(change)
	}))
}

func (s *story) readOnlyRole() {
	s.signIn("", "viewer", password)
	s.take(&s.changes)
	pages := s.tour(anyButton)
	require.Contains(s.t, pages, "#/options")
	require.NotContains(s.t, pages, "#/audit")
	require.Empty(s.t, s.take(&s.changes))

	status := inPage[int](s.browser, "request", http.MethodPost, "/tenants", `{"name": "sneaked in"}`)
	require.Equal(s.t, http.StatusForbidden, status)
	s.refused(http.StatusForbidden)
}

func (s *story) changePassword() {
	s.visit("#/api-tokens")
	s.click("Change my password")
	s.fill("Current password", password, "New password", "battery staple", "Repeat the password", "battery staple")
	s.click("Change password")
	s.fill("User name", "viewer", "Password", "battery staple")
	s.click("Sign in")
	s.see("Create token")
	s.excuseEndedSession()
}
