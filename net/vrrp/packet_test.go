package vrrp

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const testID = 51

func ip(text string) netip.Addr { return netip.MustParseAddr(text) }

func sample(address string) advertisement {
	return advertisement{id: testID, priority: 100, interval: 200 * time.Millisecond, addresses: []netip.Addr{ip(address)}}
}

func sample4() datagram { return sample("192.0.2.100").encode(ip("192.0.2.1"), ip("224.0.0.18")) }

func sample6() datagram { return sample("2001:db8::100").encode(ip("fe80::1"), ip("ff02::12")) }

// reseal corrects the checksum, so that another check has to find the damage.
func reseal(d *datagram) {
	if len(d.payload) >= headerSize {
		clear(d.payload[checksumOffset:headerSize])
		binary.BigEndian.PutUint16(d.payload[checksumOffset:], pseudoChecksum(d.from, d.to, Protocol, d.payload))
	}
}

func TestWireFormat(t *testing.T) {
	require.Equal(t, "31336401001405c2c0000264", hex.EncodeToString(sample4().payload))
	require.Equal(t, "3133640100143ddf20010db8000000000000000000000100", hex.EncodeToString(sample6().payload))
	for address, d := range map[string]datagram{"192.0.2.100": sample4(), "2001:db8::100": sample6()} {
		decoded, err := decode(d, testID)
		require.NoError(t, err)
		require.Equal(t, sample(address), decoded)
	}
}

func TestOnlyIPv4MayLeaveOutThePseudoHeader(t *testing.T) {
	d := sample4()
	binary.BigEndian.PutUint16(d.payload[checksumOffset:], 0xa852)
	_, err := decode(d, testID)
	require.NoError(t, err)

	d = sample6()
	clear(d.payload[checksumOffset:headerSize])
	binary.BigEndian.PutUint16(d.payload[checksumOffset:], checksum(d.payload))
	_, err = decode(d, testID)
	require.ErrorContains(t, err, "checksum")
}

func TestDecodeRejects(t *testing.T) {
	for want, damage := range map[string]func(*datagram){
		"TTL is 254":      func(d *datagram) { d.ttl = 254 },
		"version 2":       func(d *datagram) { d.payload[0] = 0x21 },
		"unknown type 2":  func(d *datagram) { d.payload[0] = 0x32 },
		"another group":   func(d *datagram) { d.payload[1]++ },
		"only 7 bytes":    func(d *datagram) { d.payload = d.payload[:7] },
		"for 2 addresses": func(d *datagram) { d.payload[3] = 2 },
		"for 1 addresses": func(d *datagram) { d.payload = append(d.payload, 0, 0) },
		"for 0 addresses": func(d *datagram) { d.payload[3], d.payload = 0, d.payload[:headerSize] },
		"interval is 0":   func(d *datagram) { d.payload[4], d.payload[5] = 0xf0, 0 },
	} {
		for _, d := range []datagram{sample4(), sample6()} {
			damage(&d)
			reseal(&d)
			_, err := decode(d, testID)
			require.ErrorContains(t, err, want)
		}
	}
}

func TestDecodeNoticesEveryFlippedBit(t *testing.T) {
	for _, d := range []datagram{sample4(), sample6()} {
		for bit := range 8 * len(d.payload) {
			d.payload[bit/8] ^= 1 << (bit % 8)
			_, err := decode(d, testID)
			require.Error(t, err, "bit %d", bit)
			d.payload[bit/8] ^= 1 << (bit % 8)
		}
		d.from = d.from.Next()
		_, err := decode(d, testID)
		require.ErrorContains(t, err, "checksum")
	}
}

// checkDecode requires that whatever is accepted encodes to the same bytes, but for the reserved bits.
func checkDecode(t *testing.T, payload []byte, is6 bool) (accepted bool) {
	d := sample4()
	if is6 {
		d = sample6()
	}
	d.payload = append([]byte(nil), payload...)
	parseIPv4(payload, nil)
	reseal(&d)
	decoded, err := decode(d, testID)
	if err != nil {
		return false
	}
	d.payload[4] &= 0x0f
	reseal(&d)
	require.Equal(t, d, decoded.encode(d.from, d.to))
	return true
}

func TestDecodeOfMutatedPackets(t *testing.T) {
	const rounds = 50_000
	random, accepted := rand.New(rand.NewPCG(5798, 9568)), 0
	for range rounds {
		is6, payload := random.IntN(2) == 0, sample4().payload
		if is6 {
			payload = sample6().payload
		}
		if random.IntN(4) == 0 {
			payload = append(payload, make([]byte, 64)...)[:random.IntN(64)+1]
		}
		for range random.IntN(4) {
			payload[random.IntN(len(payload))] = byte(random.Uint32() >> random.IntN(32))
		}
		if checkDecode(t, payload, is6) {
			accepted++
		}
	}
	require.InDelta(t, rounds/2, accepted, rounds/3, "the mutations must reach both outcomes")
}

func FuzzDecode(f *testing.F) {
	f.Add(sample4().payload, false)
	f.Add(sample6().payload, true)
	f.Fuzz(func(t *testing.T, payload []byte, is6 bool) { checkDecode(t, payload, is6) })
}
