//go:build system

package image

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/test/harness"
)

// TestUEFIJoin has a blank machine join a grid that it can reach only through its bond and its VLAN.
func TestUEFIJoin(t *testing.T) {
	s, dir := newSite(t), t.TempDir()
	s.ns.Start(harness.Sgd(t), "demo", "--dir", dir, "--drive-size", "1GiB", "--grid", workstation+":18500")
	first := s.ns.Enter(harness.Sgd(t).WithEnv("SGD_CONFIG=" + filepath.Join(dir, "sgd.yaml")))
	await(t, "the grid's first node", func() bool { return first.Try("status").Code == 0 })
	token := harness.Decode[cluster.Issued](t, first.Run("grid", "token", "--json")).Token

	s.bootWithPlan("name: node2\nsite: east\nallDrives: {count: 4}\njoin: " + token)
	m := newMachine(t, s, true)
	m.powerOn("NVME1", "NVME2", "SAS1", "SAS2")
	await(t, "the boot, the join and the handover", func() bool { return len(s.kits) > 0 })
	o := newOperator(s, <-s.kits)
	require.Regexp(t, `node2 +east .* `+nodeAddress+":18500", first.Run("grid", "nodes"))
	require.Contains(t, first.Run("tenant", "list"), "tests", "a tenant that was made at the new node")
	require.Empty(t, o.load()())
	o.verify()

	inside := m.run("journalctl -a; cat /var/lib/sgd/sgd.yaml")
	require.Contains(t, inside, "Asking the grid at "+workstation)
	require.NotContains(t, inside, strings.TrimPrefix(token, "sgd-"))
}
