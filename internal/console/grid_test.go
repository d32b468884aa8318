package console

import (
	"crypto/rand"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/appliance"
	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/console/termtest"
	"sgd/internal/console/tui"
	"sgd/internal/hardwaretest"
	"sgd/internal/lockclock"
	"sgd/internal/network"
	"sgd/internal/node"
	"sgd/internal/units"
	"sgd/net/link"
)

func someToken(address string) string {
	token := cluster.Token{Address: address}
	copy(token.CA[:], "a fingerprint of thirty-two bytes")
	copy(token.Secret[:], "a made-up secret")
	return token.String()
}

// joinWithShownToken makes a second node with the token as it is copied off the screen.
func (r *rig) joinWithShownToken(name, address string) error {
	screen := r.look("It works once")
	machine, settings := hardwaretest.New(r.t), config.Default()
	settings.Node.Name, settings.StateDir, settings.Grid.Address = name, filepath.Join(r.t.TempDir(), "state"), address
	settings.Drives = []config.Drive{{Path: machine.AddSAS("sda", "OTHER001", 0, driveSize), Grade: config.GradeHDD}}
	_, err := node.Init(r.t.Context(), settings, node.InitOptions{
		RecoveryFile: filepath.Join(r.t.TempDir(), "recovery"),
		Join:         regexp.MustCompile(`(?s)(sgd-.*)Letter case`).FindStringSubmatch(screen)[1],
	}, node.Env{Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler)})
	return err
}

func TestTheShownTokensAddAndReplaceANode(t *testing.T) {
	r := newRig(t)
	r.settings.Grid.Address = anyPort
	r.startNode()
	r.open()
	r.answer("HEALTHY", "6")
	r.answer("This node is alone.", "t")
	require.NotContains(t, r.Await("This needs the node's password"), "sgd-")
	r.unlock()
	require.NoError(t, r.joinWithShownToken("second", anyPort))
	r.Type(enter)
	r.answer("second default joining, DOWN", "jr")
	r.look("Replace node second", "Type REPLACE")
	r.Type("REPLACE", enter)
	require.NoError(t, r.joinWithShownToken("third", anyPort))

	r.ahead.Add(int64(idleAfter))
	r.Type(" ")
	require.NotContains(t, r.look("[1 Overview]"), "sgd-")
	for _, n := range r.status().Grid.Nodes {
		require.Equal(t, n.Name == "rack4-node2" || n.Name == "third",
			n.State == cluster.NodeUp || n.State == cluster.NodeJoining, "%s is %s", n.Name, n.State)
	}
}

// inGrid makes the node one of three, of which one is down.
func (s *scene) inGrid() *scene {
	member := func(name, address string) cluster.NodeStatus {
		return cluster.NodeStatus{
			Name: name, Site: "hall-a", Address: address, State: cluster.NodeUp, Up: true, Drives: 60,
			FreeBytes: 450 * units.TiB, HeldBytes: 400 * units.TiB,
		}
	}
	nodes := []cluster.NodeStatus{
		member("rack4-node2", "192.0.2.10:18500"), member("rack5-node1", "192.0.2.11:18500"),
		member("rack6\x1b[2J", "192.0.2.12:18500"),
	}
	nodes[0].Self, nodes[2].State, nodes[2].Up, nodes[2].Fault = true, cluster.NodeDown, false, "no route to host"
	s.status.Grid = &cluster.Overview{StorageNodes: 3, Sites: 1, Nodes: nodes}
	s.status.Addresses.Grid = nodes[0].Address
	return s
}

func TestAMemberShowsItsGridAndWarnsBeforeItStops(t *testing.T) {
	r := newRig(t)
	s := r.largeNode().inGrid()
	r.appliance(appliance.Running)
	r.setPassword()
	r.open()
	r.look("Grid 2 of 3 nodes up", "does not survive the loss of another node now.", "HA s3 Active", "28% of 7.0 TiB")
	r.Type("6", termtest.End)
	r.look("rack4-node2 (this) hall-a up no", `> rack6\x1b[2J hall-a DOWN`, "It does not answer: no route to host.")
	r.Type("5r")
	r.unlock()
	r.answer("THE GRID NEEDS THIS NODE NOW.", back, "1")

	s.edit(func(status *admin.Status) {
		status.Grid = &cluster.Overview{CanLoseNodes: 1, Nodes: []cluster.NodeStatus{{Self: true, CanStop: true}, {}, {}}}
	})
	r.answer("survives the loss of any one node.", "5s")
	r.answer("The other nodes serve everything meanwhile.", back, "1")
	require.Empty(t, r.system.done())

	s.edit(func(status *admin.Status) {
		status.Alerts = []alert.Alert{{Code: "NoQuorum", Severity: alert.Critical, Message: "There is no leader."}}
	})
	require.NotContains(t, r.look("CRITICAL The node needs attention now"), "any one drive")
}

func TestGivingUpTheAddressThatTheGridUsesIsConfirmed(t *testing.T) {
	r := newRig(t)
	s := r.largeNode().inGrid()
	s.status.Network.Settings = &network.Settings{Settings: link.Settings{
		Grid: &link.Network{Interface: "eno1", Addresses: prefixes("192.0.2.10/24")},
	}}
	s.confirmed = s.status.Network.Settings
	r.setPassword()
	r.open()
	r.answer("DEGRADED", "4c")
	r.unlock()
	r.answer("Try these settings", "t")
	r.answer("The new settings roll back in", "n")
	r.answer("The change has rolled back", enter, "g", strings.Repeat(enter, 6), termtest.ClearLine, "192.0.2.20/24",
		enter, enter, enter)
	r.answer("192.0.2.20/24 on eno1", "t")
	r.look("The other nodes reach this one at 192.0.2.10", "Type CUT OFF")
	require.Equal(t, "guard", r.system.done())
	r.Type("CUT OFF", enter)
	r.Await("The new settings roll back in")
}

func TestAWaitingMemberIsNotCalledDown(t *testing.T) {
	r := newRig(t)
	r.options.Connect = func() (Node, error) {
		return nil, &admin.Error{Code: admin.CodeUnavailable, Message: "the node is waiting for the grid's other nodes"}
	}
	r.open()
	r.answer("STARTING The node does not serve S3.", "3")
	require.NotContains(t, r.Await("The node is starting"), "down")
}

func TestASlipInATokenIsPointedAt(t *testing.T) {
	const token = "sgd-ARAxOTIuMC4yLjEwOjE4NTAwYSBmaW5nZXJwcmludCBvZiB0aGlydHktdHdvIGJ5dGVhIG1hZGUtdXAgc2VjcmV0"
	whole := someToken("192.0.2.10:18500")
	require.True(t, strings.HasPrefix(whole, token), whole)
	for typed, want := range map[string]tui.Slip{
		strings.Replace(whole, "OTIu", "OTlu", 1):   {At: 11, Message: "the l before the cursor is wrong"},
		strings.Replace(whole, "OTIu", "OT!u", 1):   {At: 11, Message: "the ! before the cursor is wrong"},
		strings.Replace(whole, "OTIu", "OTu", 1):    {At: 10, Message: "a character is missing at the cursor"},
		strings.Replace(whole, "OTIu", "OT9Iu", 1):  {At: 11, Message: "the 9 before the cursor is one too many"},
		strings.Replace(whole, "OTIu", "OITu", 1):   {At: 11, Message: "the two characters before the cursor are swapped"},
		strings.Replace(whole, "OTIu", " O Tlu", 1): {At: 13, Message: "the l before the cursor is wrong"},
		"S" + whole[1:]:      {At: 1, Message: "the S before the cursor is wrong"},
		whole[:len(whole)-1]: {At: len(whole) - 1, Message: "a character is missing at the cursor"},
	} {
		want.Message = "the token is mistyped: " + want.Message
		require.Equal(t, want, checkToken(typed), typed)
	}
	require.EqualError(t, checkToken(whole[:60]), "the join token is mistyped or cut short")
	require.EqualError(t, checkToken(strings.Repeat(whole, 5)), "the join token is mistyped or cut short")
	require.EqualError(t, checkToken(" "), "type or paste the token")
	require.NoError(t, checkToken(inGroups(whole)))
}
