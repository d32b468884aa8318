//go:build system

package manager

import (
	"os"
	"path/filepath"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/test/harness"
)

func (s *story) useCloudPool() {
	s.other.NewBucket("archive")
	s.click("Cloud Storage Pools", "Create pool")
	s.fill("Name", "offsite", "URL", s.other.HTTP(), "Bucket or container", "archive",
		"Access key or account", s.other.AccessKey, "Secret key", s.other.SecretKey)
	s.click("Test and save", "Edit offsite", "Test and save", "Policy", "Edit policy", "Edit "+markup)
	s.fill("Kind of placement", "Cloud Storage Pool")
	s.click("Keep in draft", "Activate", "I have read the warnings, and want this policy", "Activate policy")
	s.see("Revision 2", "Cloud Storage Pool offsite")
	s.click("Cloud Storage Pools")
	s.see("In the policy")
}

func (s *story) replicateToOtherGrid() {
	account := func(node *harness.Node, name string) string {
		return string(harness.Decode[admin.Tenant](s.t, node.Sgd.Run("tenant", "show", name, "--json")).AccountID)
	}
	copies := s.other.NewBucket("site")
	_, err := s.other.S3().PutBucketVersioning(s.t.Context(), &s3.PutBucketVersioningInput{
		Bucket: &copies.Name, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"},
	})
	require.NoError(s.t, err)

	s.click("Grid federation", "Invite a grid")
	s.fill("Name for the other grid", "west", "URL of this grid", s.node.HTTPS())
	s.click("Make invitation")
	invitation := filepath.Join(s.t.TempDir(), "invitation")
	require.NoError(s.t, os.WriteFile(invitation, []byte(inPage[string](s.browser, "fact", "Invitation")), 0o600))
	s.other.Sgd.Run("grid", "connection", "accept", "east", invitation, "--own-url", s.other.HTTPS())
	s.other.Sgd.Run("grid", "connection", "allow", "east", "demo", "--remote-account", account(s.node, markup))
	s.click("Done", "Tenants", "Grid federation", "Pair a tenant")
	s.fill("Tenant here", markup, "Account ID on the other grid", account(s.other, "demo"))
	s.click("Pair", markup, "Open Tenant Manager", "Buckets", "site", "Replication and events", "Add destination")
	s.click("Replicate", "Send earlier versions to west", "Send", "Close")
	s.see("site on west")
	harness.Await(s.t, "the replica", func() bool {
		_, err := s.other.S3().HeadObject(s.t.Context(),
			&s3.HeadObjectInput{Bucket: &copies.Name, Key: new("announced.txt")})
		return err == nil
	})
	s.click("Back to Grid Manager")
}
