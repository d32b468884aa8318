//go:build system

package console

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/cluster"
	"sgd/internal/console/handover"
	"sgd/internal/console/termtest"
	"sgd/test/harness"
)

func TestAMachineJoinsAGridAfterARefusal(t *testing.T) {
	first := harness.Init(t, "--grid", "127.0.0.1:0", "--name", "rack4-node1",
		"--flash", harness.NewDriveFile(t, harness.SmallDrives))
	sgd := harness.Sgd(t).WithEnv("SGD_CONFIG=" + first.Path("sgd.yaml"))
	sgd.Run("tenant", "create", "earlier")
	token := strings.TrimSpace(sgd.Run("grid", "token"))
	unknown, err := cluster.ParseToken(token)
	require.NoError(t, err)
	unknown.Secret[0]++

	m := newMachine(t)
	m.plug("S64HNE0R1", "PCIe slot 1", disk.Flash)
	u := m.boot(handover.Stick{})
	u.answer("NOT SET UP", enter, "j", enter, enter, unknown.String(), enter)
	u.answer("step 2 of 6", "rack5-node1", enter, termtest.ClearLine, "hall-b", enter, enter)
	u.answer("step 3 of 6", thePassword, enter, thePassword, enter)
	u.answer("1 of 1 marked", enter, "r", "127.0.0.1", enter, "n")
	u.answer("Type ERASE 1", "ERASE 1", enter)
	u.look("no drive was changed", "the token is wrong, has been used, or has expired")
	u.Type(enter)

	// The other answers are still there.
	u.answer("Change the token", enter, enter, termtest.ClearLine, token, enter)
	u.look("it joins the grid at 127.0.0.1:", "rack5-node1 at site hall-b")
	u.Type("ERASE 1", enter)
	u.answer("Done: I have it", "d", "SAVED", enter)
	u.look("Grid 2 of 2 nodes up", "two have no majority")
	u.Type("6")
	u.look("rack4-node1 default up", "rack5-node1 (this) hall-b up")
	require.Contains(t, harness.Sgd(t).WithEnv("SGD_CONFIG="+m.ConfigFile()).Run("tenant", "list"), "earlier")
}
