//go:build system

package manager

import (
	"net/http"
	"net/http/httptest"

	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
	"sgd/test/harness"
)

// receiver accepts whatever is sent to it, until the whole story has ended.
func (s *story) receiver() string {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	go func() {
		<-s.ctx.Done()
		server.Close()
	}()
	return server.URL
}

// changeGridSettings also gives the pages that are still empty something to show.
func (s *story) changeGridSettings() {
	s.click("Domains and regions", "Add domain name")
	s.fill("Domain name", "s3.example.com")
	s.click("Add", "Add region")
	s.fill("Region", "eu-west-1")
	s.click("Add")
	options := harness.Decode[grid.Options](s.t, s.node.Sgd.Run("grid", "options", "show", "--json"))
	require.Equal(s.t, []string{"s3.example.com"}, options.Domains)
	require.Equal(s.t, []string{grid.DefaultRegion, "eu-west-1"}, options.Regions)

	s.click("Administrators", "Add administrator")
	s.fill("User name", "viewer", "Full name", markup, "Password", password, "Repeat the password", password)
	s.click("Save", "API tokens", "Create token")
	s.fill("Name", "metrics")
	s.click("Create token", "Done")
	s.see("metrics", "Read-only")

	s.visit("#/alerts")
	s.click("Webhooks", "Add webhook")
	s.fill("Name", "pager", "URL", s.receiver())
	s.click("Save", "Test pager")
	s.see("The test arrived")

	s.click("Audit log")
	s.fill("Type", "SPUT", "Bucket", "site", "Key starts with", "../")
	s.click("Search")
	s.see("site/../" + markup)
	require.NotContains(s.t, s.text(), "page.html")
}
