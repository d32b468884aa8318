package firewall

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	refusalsTable = "sgd_ha"
	// The kernel refuses a connection with these flags, at sequence number 0.
	flagsResetAndAck = 0x14
)

// HideRefusals keeps the kernel from refusing TCP connections to some ports of some addresses, also after the process
// has ended. Each call replaces the last.
//
// It is for HA addresses, which outlast a killed process. A client that is refused uses its few retries up before
// another node has the address. One that hears nothing repeats its SYN a second later, and gets through.
func HideRefusals(addresses []netip.Addr, ports []uint16) error {
	table := &nftables.Table{Family: nftables.TableFamilyINet, Name: refusalsTable}
	if len(addresses) == 0 {
		return removeTable(table)
	}
	output := chain{Chain: &nftables.Chain{
		Table: table, Name: "output", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityFilter,
	}}
	refusals := chain{Chain: &nftables.Chain{Table: table, Name: "refusals"}}
	served := chain{Chain: &nftables.Chain{Table: table, Name: "served"}}
	output.add(protocol(unix.IPPROTO_TCP), equals(transport(13, 1), flagsResetAndAck),
		equals(transport(4, 4), 0, 0, 0, 0), jump(refusals))
	for _, address := range addresses {
		refusals.add(source(address), jump(served))
	}
	for _, port := range ports {
		served.add(protocol(unix.IPPROTO_TCP), equals(transport(0, 2), binary.BigEndian.AppendUint16(nil, port)...),
			rule{&expr.Verdict{Kind: expr.VerdictDrop}})
	}
	conn, err := connect()
	if err != nil {
		return err
	}
	return replace(conn, table, []chain{output, refusals, served})
}
