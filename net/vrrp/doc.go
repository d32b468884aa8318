// Package vrrp moves a group of virtual addresses between the nodes of one Ethernet link, with VRRP version 3
// (RFC 9568, formerly RFC 5798).
//
// # Invariants
//
//   - A node holds a group's addresses, all or none, only while it is Active. It removes them before it tells the
//     others, with priority 0, that it gives up.
//   - An address does not outlive its owner. The kernel is given it for 2 s at a time, so it is gone at most about
//     3 s after a kill -9 or a pause. What an earlier run has left is removed at the start.
//   - An address that the package did not add is never changed. If one equals a virtual address, the group is in Fault.
//   - A packet counts only with a TTL of 255, version 3, the group's ID, a right length and checksum, and, if the
//     group has peers, one of them as its sender. VRRP has no authentication: any host on the link can take part.
//
// # One election for both families
//
// VRRP elects for each family apart, which could leave IPv4 on one node and IPv6 on another. So a group holds a single
// election: over IPv4 if it has an IPv4 address, else over IPv6. Advertisements list the addresses of that family, and
// the IPv6 addresses of a mixed group follow unlisted.
//
// Advertisements come from the node's own address on the interface: one in the subnet of the first peer (or, without
// peers, of the first virtual address), and the link-local one for IPv6 multicast. Without one the group is in Fault.
//
// # Virtual addresses in the kernel
//
// They sit on the interface itself and use its MAC address. They skip duplicate address detection, and have a preferred
// lifetime of 0, so that outgoing connections avoid them. One that lies in a subnet of the interface is added as /32 or
// /128, so that its coming and going cannot disturb that subnet's route or primary address.
//
// Whoever else manages the interface must leave alone the addresses for which [IsVirtual] is true. Their renewal causes
// a netlink event twice a second.
//
// The Active node sends gratuitous ARP and unsolicited neighbour advertisements every 0.5 s for 4 s, and then every
// 5 s. It starts over when it hears of a second Active node, as after a partition. The loser of such a meeting sends
// one last advertisement, so that the winner does hear of it.
//
// # Defaults and limits
//
//	ID             1 to 255, unique on the link for the family of the election
//	Priority       1 to 254, by default 100; of two Active nodes with the same, the higher address stays
//	Addresses      1 to 32
//	Peers          up to 32; none means multicast (224.0.0.18, ff02::12)
//	Interval       10 ms to 40.95 s in steps of 10 ms, by default 200 ms
//	PreemptDelay   up to 1 h
//
// A Backup takes over after 3 + (256 - priority)/256 intervals of silence (0.72 s by default), and after only the
// fraction (0.12 s) when the Active node gives up. The interface and the caller's condition are checked every 0.25 s.
//
// The process needs CAP_NET_ADMIN, CAP_NET_RAW and the socket families AF_INET, AF_INET6, AF_PACKET and AF_NETLINK.
// A firewall must admit IP protocol 112.
//
// # Differences from RFC 9568
//
//   - There is no virtual MAC address, and so no owner of the addresses with priority 255.
//   - The addresses are a host's, not a router's: an IPv6 group needs no link-local one, no router advertisements are
//     sent, neighbour advertisements lack the router flag, and Accept_Mode is always on.
//   - The checksum over IPv4 is keepalived's, as described below.
//
// # keepalived
//
// This matches a group with ID 51, the default interval and the addresses 192.0.2.100/24 and 2001:db8::100/64:
//
//	vrrp_instance s3 {
//	    version 3
//	    interface eth0
//	    virtual_router_id 51
//	    priority 90
//	    advert_int 0.2
//	    higher_prio_send_advert true
//	    virtual_ipaddress {
//	        192.0.2.100/24
//	    }
//	    virtual_ipaddress_excluded {
//	        2001:db8::100/64
//	    }
//	}
//
// An IPv6-only group has all its addresses in virtual_ipaddress. With peers, add unicast_src_ip, unicast_peer and
// "unicast_ttl 255", without which keepalived 2.2.7 sends IPv6 with a hop limit of 64 and is ignored. Leave use_vmac,
// vrrp_strict and v3_checksum_as_v2 off.
//
// Like keepalived, the package includes a pseudo-header in the checksums that it sends over IPv4. It also accepts
// checksums without one, which is what RFC 9568 asks for; a router that accepts only those cannot be a member.
package vrrp
