package vrrp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// An advertisement is these 8 bytes, followed by its addresses:
//
//	version<<4|type  ID  priority  count  4 reserved bits and 12 of interval  checksum (2)
const (
	headerSize        = 8
	checksumOffset    = 6
	version           = 3
	typeAdvertisement = 1
	intervalUnit      = 10 * time.Millisecond
	intervalMask      = 0xfff
	maxInterval       = intervalMask * intervalUnit
	// linkTTL is left only in a packet that has passed no router.
	linkTTL = 255
	// priorityResign says that the Active node gives up.
	priorityResign = 0
)

var errOtherGroup = errors.New("it is for another group")

// datagram is an IP packet of protocol 112.
type datagram struct {
	from, to netip.Addr
	ttl      int
	payload  []byte
}

type advertisement struct {
	id, priority int
	interval     time.Duration
	addresses    []netip.Addr
}

func (a advertisement) encode(from, to netip.Addr) datagram {
	b := []byte{version<<4 | typeAdvertisement, byte(a.id), byte(a.priority), byte(len(a.addresses))}
	b = binary.BigEndian.AppendUint16(b, uint16(a.interval/intervalUnit))
	b = append(b, 0, 0)
	for _, address := range a.addresses {
		b = append(b, address.AsSlice()...)
	}
	binary.BigEndian.PutUint16(b[checksumOffset:], pseudoChecksum(from, to, Protocol, b))
	return datagram{from: from, to: to, ttl: linkTTL, payload: b}
}

// decode validates a packet for the group with the given ID.
func decode(d datagram, id int) (advertisement, error) {
	b := d.payload
	if len(b) < headerSize {
		return advertisement{}, fmt.Errorf("it has only %d bytes", len(b))
	}
	a := advertisement{
		id: int(b[1]), priority: int(b[2]),
		interval: time.Duration(binary.BigEndian.Uint16(b[4:])&intervalMask) * intervalUnit,
	}
	count, size := int(b[3]), d.from.BitLen()/8
	var err error
	switch {
	case a.id != id:
		err = errOtherGroup
	case d.ttl != linkTTL:
		err = fmt.Errorf("its TTL is %d: the nodes must share a link, and keepalived needs unicast_ttl 255", d.ttl)
	case b[0]>>4 != version:
		err = fmt.Errorf("it is of VRRP version %d: set the sender to version %d", b[0]>>4, version)
	case b[0]&0xf != typeAdvertisement:
		err = fmt.Errorf("it is of the unknown type %d", b[0]&0xf)
	case count == 0 || size == 0 || len(b) != headerSize+count*size:
		err = fmt.Errorf("it has %d bytes for %d addresses", len(b), count)
	case pseudoChecksum(d.from, d.to, Protocol, b) != 0 && (d.from.Is6() || checksum(b) != 0):
		err = errors.New("its checksum is wrong")
	case a.interval == 0 && a.priority != priorityResign:
		err = errors.New("its interval is 0")
	}
	if err != nil {
		return advertisement{}, err
	}
	for raw := range slices.Chunk(b[headerSize:], size) {
		address, _ := netip.AddrFromSlice(raw)
		a.addresses = append(a.addresses, address)
	}
	return a, nil
}

// pseudoChecksum also covers the IP addresses. The pseudo-headers of IPv4 and IPv6 differ only in order and in zeros,
// which do not change the sum.
func pseudoChecksum(from, to netip.Addr, protocol byte, payload []byte) uint16 {
	protocolAndLength := binary.BigEndian.AppendUint16([]byte{0, protocol}, uint16(len(payload)))
	return checksum(slices.Concat(from.AsSlice(), to.AsSlice(), protocolAndLength, payload))
}

// checksum is the Internet checksum of an even number of bytes. It is 0 for bytes that include their own.
func checksum(b []byte) uint16 {
	var sum uint32
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(binary.BigEndian.Uint16(b))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
