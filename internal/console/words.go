package console

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"sgd/internal/console/netform"
	"sgd/internal/console/tui"
	"sgd/net/link"
)

func joined[T fmt.Stringer](values []T) string { return netform.Join(values) }

func orDash(text string) string { return cmp.Or(text, "-") }

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

func capitalised(word string) string {
	return strings.ToUpper(word[:min(1, len(word))]) + word[min(1, len(word)):]
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}

// roughly is coarse, so that an estimate does not flicker.
func roughly(seconds int64) string {
	switch minutes := (seconds + 59) / 60; {
	case minutes <= 1:
		return "under a minute"
	case minutes < 60:
		return fmt.Sprintf("%d min", minutes)
	default:
		return fmt.Sprintf("%d h %d min", minutes/60, minutes%60)
	}
}

func countdown(until, now time.Time) string {
	seconds := int(max(0, until.Sub(now).Round(time.Second).Seconds()))
	return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
}

var digits = regexp.MustCompile(`\d+`)

// natural is a key that sorts "bay 2" before "bay 10".
func natural(text string) string {
	return digits.ReplaceAllStringFunc(text, func(number string) string { return fmt.Sprintf("%020s", number) })
}

// ownAddress is one by which the machine may be reached.
type ownAddress struct {
	netip.Addr
	// via names its network or its port.
	via       string
	untrusted bool
}

// addresses are those of the declared networks, or without any, those that the ports have.
func (s *snapshot) addresses() (own []ownAddress) {
	for _, n := range s.network.Networks {
		for _, prefix := range n.Addresses {
			own = append(own, ownAddress{prefix.Addr(), n.Role.Title(), n.Untrusted})
		}
	}
	if len(own) > 0 {
		return own
	}
	for _, nic := range s.nics {
		for _, prefix := range nic.Addresses {
			own = append(own, ownAddress{Addr: prefix.Addr(), via: nic.Name})
		}
	}
	return own
}

// onLoopback reports a node, such as the demo, that the machine's addresses do not lead to.
func (s *snapshot) onLoopback() bool {
	if s.status == nil {
		return false
	}
	address, err := netip.ParseAddrPort(s.status.Addresses.HTTPS)
	return err == nil && address.Addr().IsLoopback()
}

// endpoints are S3's URLs. For "every interface" they have the address that clients most likely use.
func endpoints(s *snapshot) string {
	likely := "*"
	if own := s.addresses(); len(own) > 0 {
		likely = own[0].String()
	}
	for _, n := range s.network.Networks {
		if n.Role == link.Client && len(n.Addresses) > 0 {
			likely = n.Addresses[0].Addr().String()
		}
	}
	var urls []string
	for i, address := range []string{s.status.Addresses.HTTPS, s.status.Addresses.HTTP} {
		host, port, err := net.SplitHostPort(address)
		if err != nil {
			continue
		}
		if host == "" || net.ParseIP(host).IsUnspecified() {
			host = likely
		}
		urls = append(urls, []string{"https://", "http://"}[i]+net.JoinHostPort(host, port))
	}
	return strings.Join(urls, "  ")
}

// fact is a line of a description. One without a value is left out.
type fact struct{ label, value string }

func factLines(width int, facts ...fact) (lines []tui.Line) {
	for _, f := range facts {
		if f.value != "" {
			lines = append(lines, labelled(f.label, f.value, width)...)
		}
	}
	return lines
}

// explained is text, and under it some facts.
func explained(text string, facts ...fact) func(width int) []tui.Line {
	return func(width int) []tui.Line {
		return append(append(tui.Wrap(tui.Plain, text, width), nil), factLines(width, facts...)...)
	}
}
