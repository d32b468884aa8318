package outbound

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
)

// Nothing here is dialled.
func TestCheck(t *testing.T) {
	own := []netip.Addr{
		netip.MustParseAddr("192.0.2.10"), netip.MustParseAddr("2001:db8::10"), netip.MustParseAddr("::ffff:192.0.2.11"),
	}
	for _, c := range []struct{ allowed, passes, refused string }{
		{
			passes: "192.0.2.9 10.1.2.3 2001:db8::9 fd00::1 ::ffff:192.0.2.9 64:ff9b::192.0.2.9 64:ff9b:1::192.0.2.9 " +
				"64:ff9b:1:c000:2:900:: 2002:c000:209::1 2001:0:c000:209::3fff:fdf6 2001:db8::5efe:192.0.2.9",
			refused: "127.0.0.1 127.255.0.3 ::1 ::1%lo 169.254.169.254 fe80::1 fe80::1%eth0 febf::1 fd00:ec2::254 " +
				"100.100.100.200 0.0.0.0 0.1.2.3 :: 224.0.0.1 ff02::1 255.255.255.255 " +
				"192.0.2.10 192.0.2.11 2001:db8::10 2001:db8::10%eth0 " +
				"::ffff:127.0.0.1 ::ffff:0.0.0.0 ::ffff:192.0.2.10 ::127.0.0.1 ::ffff:0:127.0.0.1 " +
				"64:ff9b::169.254.169.254 64:ff9b::192.0.2.10 64:ff9b::224.0.0.1 64:ff9b:1::127.0.0.1 64:ff9b:1:: " +
				"64:ff9b:1:7f00:0:100:: 64:ff9b:1:a9:fe:a9fe:: 64:ff9b:1:0:c0:2:a00:0 " +
				"2002:7f00:1::1 2002:a9fe:a9fe:: 2001:0:c000:209::80ff:fffe 2001:0:7f00:1::3fff:fdf6 " +
				"2001:db8::5efe:127.0.0.1 2001:db8::200:5efe:192.0.2.10",
		},
		{
			allowed: "127.0.0.0/8 ::1/128", passes: "127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1 192.0.2.9",
			refused: "169.254.169.254 192.0.2.10 0.0.0.0 :: 64:ff9b::127.0.0.1",
		},
		{allowed: "192.0.2.10/32 fe80::/64", passes: "192.0.2.10 fe80::1%eth0", refused: "192.0.2.11 127.0.0.1"},
		{allowed: "0.0.0.0/0 ::/0", passes: "127.0.0.1 2001:db8::10", refused: "0.0.0.0 :: 224.0.0.1 ff02::1"},
	} {
		policy := Policy{Own: own}
		for prefix := range strings.FieldsSeq(c.allowed) {
			policy.Allowed = append(policy.Allowed, netip.MustParsePrefix(prefix))
		}
		for address := range strings.FieldsSeq(c.passes) {
			if err := policy.Check(netip.MustParseAddr(address)); err != nil {
				t.Errorf("allowing %q: %v", c.allowed, err)
			}
		}
		for address := range strings.FieldsSeq(c.refused) {
			if err := policy.Check(netip.MustParseAddr(address)); !errors.Is(err, ErrForbidden) {
				t.Errorf("allowing %q: %s gives %v", c.allowed, address, err)
			}
		}
		if err := policy.Check(netip.Addr{}); !errors.Is(err, ErrForbidden) {
			t.Errorf("no address gives %v", err)
		}
	}
}
