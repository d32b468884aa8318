package harness

import (
	"os"
	"strings"

	"github.com/stretchr/testify/require"
)

// ManagerURL is the address of the Grid Manager, the Tenant Manager and the admin API.
func (n *Node) ManagerURL() string { return "https://" + n.Addresses.Admin }

// Password is the one that a demo gave to the grid's root, and to the root of the tenant "demo".
func (n *Node) Password() string {
	n.t.Helper()
	text, err := os.ReadFile(n.Path("password"))
	require.NoError(n.t, err)
	return strings.TrimSpace(string(text))
}
