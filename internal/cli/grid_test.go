package cli

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
	"sgd/internal/platform/outbound"
)

func TestEachGridOptionChangesAlone(t *testing.T) {
	n, want := newAdminNode(t), grid.Defaults()
	for _, c := range []struct {
		flags  string
		change func()
	}{
		{"--compress", func() { want.CompressObjects = true }},
		{"--encrypt", func() { want.EncryptObjects = true }},
		{"--compress=false", func() { want.CompressObjects = false }},
		{"--prevent-client-modification", func() { want.PreventClientModification = true }},
		{"--allow-object-lock", func() { want.AllowObjectLock = true }},
		{"--allow-legacy-compliance", func() { want.AllowLegacyCompliance = true }},
		{"--allow-unsigned-headers", func() { want.AllowUnsignedHeaders = true }},
		{"--buckets-per-tenant 7", func() { want.BucketsPerTenant = 7 }},
		{"--background-rate 50MB", func() { want.BackgroundRate = 50_000_000 }},
		{"--rebuild-delay 0s", func() { want.RebuildDelay = grid.Duration{} }},
		{"--background-rate 0", func() { want.BackgroundRate = 0 }},
		{"--add-region eu-1,ap-1", func() { want.Regions = []string{"us-east-1", "ap-1", "eu-1"} }},
		{"--remove-region ap-1", func() { want.Regions = []string{"us-east-1", "eu-1"} }},
		{"--add-domain A.example --add-domain b.example", func() { want.Domains = []string{"a.example", "b.example"} }},
		{"--remove-domain A.example", func() { want.Domains = []string{"b.example"} }},
		{"--allow-destination ::1,127.0.0.0/8", func() { want.AllowedDestinations = outbound.Loopback() }},
		{"--forbid-destination 127.0.0.0/8", func() { want.AllowedDestinations = outbound.Loopback()[1:] }},
	} {
		c.change()
		require.Equal(t, want, jsonOf[grid.Options](n.shell, "grid options set "+c.flags), c.flags)
	}
	n.fails(exitFailure, "at least 64KiB, or 0", "grid options set --background-rate 100")
	n.fails(exitFailure, "not an address", "grid options set --allow-destination 10.0.0.1/8")
	n.fails(exitFailure, "from 0s to 24h", "grid options set --rebuild-delay -1s")
	n.fails(exitFailure, "cannot be turned off", "grid options set --allow-object-lock=false")
	require.Regexp(t, `Regions: +us-east-1, eu-1\n(?s:.*)Allow Object Lock: +on\n`, n.ok("grid options show"))
}
