// Package firewall closes untrusted interfaces to all but some TCP ports, with nftables.
//
// Invariants:
//   - All its rules are in the table "inet sgd", and HideRefusals' in "inet sgd_ha". It changes no other, and can
//     only take away: what another table drops stays dropped.
//   - The table is replaced in one transaction, so no packet meets half of a change.
//   - The table stays when the process ends. Without untrusted interfaces there is none.
//   - Interfaces are matched by name, so one is protected from the moment that it appears.
package firewall

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
)

const tableName = "sgd"

// Rules say what untrusted interfaces admit. Replies to what the node sent, IPv6 neighbour discovery and multicast
// membership are always admitted, and nothing is forwarded.
type Rules struct {
	Interfaces []string
	// Addresses are those that can be reached, by ICMP and on the Ports. The node's others cannot be.
	Addresses []netip.Addr
	Ports     []uint16 // TCP
	DHCP      bool     // admit a DHCP server's answers
	VRRP      bool
}

// Firewall keeps the table. The zero value is ready; it is not safe for concurrent use.
type Firewall struct {
	applied *Rules
}

// Ensure makes the kernel's table match the rules. It is cheap if it already does, and so can be called often, which
// repairs a table that somebody has flushed.
func (f *Firewall) Ensure(rules Rules) error {
	table := &nftables.Table{Family: nftables.TableFamilyINet, Name: tableName}
	if len(rules.Interfaces) == 0 {
		return f.remove(table)
	}
	chains := rules.chains(table)
	conn, err := connect()
	if err != nil {
		return fmt.Errorf("reach nftables: %w", err)
	}
	if f.applied != nil && reflect.DeepEqual(*f.applied, rules) && intact(conn, chains) {
		return nil
	}
	if err := replace(conn, table, chains); err != nil {
		f.applied = nil
		return fmt.Errorf("load the firewall (it needs CAP_NET_ADMIN and the modules nf_tables and nft_ct): %.200w", err)
	}
	rules.Interfaces, rules.Addresses = slices.Clone(rules.Interfaces), slices.Clone(rules.Addresses)
	rules.Ports = slices.Clone(rules.Ports)
	f.applied = &rules
	return nil
}

// socketBuffer has room for the largest table, which is sent in one message, and for the kernel's answers to each of
// its rules. The usual size ends at a few hundred rules.
const socketBuffer = 16 << 20

func connect() (*nftables.Conn, error) {
	return nftables.New(nftables.WithSockOptions(func(conn *netlink.Conn) error {
		return errors.Join(conn.SetWriteBuffer(socketBuffer), conn.SetReadBuffer(socketBuffer))
	}))
}

func replace(conn *nftables.Conn, table *nftables.Table, chains []chain) error {
	conn.AddTable(table) // so that there is one to delete
	conn.DelTable(table)
	conn.AddTable(table)
	for _, c := range chains {
		conn.AddChain(c.Chain)
	}
	for _, c := range chains {
		for _, expressions := range c.rules {
			conn.AddRule(&nftables.Rule{Table: table, Chain: c.Chain, Exprs: expressions})
		}
	}
	return conn.Flush()
}

func intact(conn *nftables.Conn, chains []chain) bool {
	return !slices.ContainsFunc(chains, func(c chain) bool {
		found, err := conn.GetRules(c.Table, c.Chain)
		return err != nil || len(found) != len(c.rules)
	})
}

// remove looks for an earlier process's table once.
func (f *Firewall) remove(table *nftables.Table) error {
	if f.applied != nil && len(f.applied.Interfaces) == 0 {
		return nil
	}
	if err := removeTable(table); err != nil {
		return fmt.Errorf("remove the firewall: %w", err)
	}
	f.applied = &Rules{}
	return nil
}

// removeTable finds none to remove where nftables is out of reach.
func removeTable(table *nftables.Table) error {
	conn, err := connect()
	if err == nil {
		_, err = conn.ListTableOfFamily(table.Name, table.Family)
	}
	if err == nil {
		conn.DelTable(table)
		return conn.Flush()
	}
	return nil
}
