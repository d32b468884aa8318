package probe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

const (
	// MaxPorts is how many ports one test may try.
	MaxPorts      = 1024
	portsAtOnce   = 128
	portListForms = "allowed: numbers from 1 to 65535 and ranges, such as 443,18080-18090"
)

// PortState is what became of a connection to a port.
type PortState string

// The states: the host accepted, the host refused, and nothing came from the host.
const (
	Open     PortState = "open"
	Closed   PortState = "closed"
	Filtered PortState = "filtered"
)

// PortResult is the state of one TCP port.
type PortResult struct {
	Port  uint16    `json:"port"`
	State PortState `json:"state"`
}

// ParsePorts reads a list such as "443, 18080-18090". The result is sorted, and has each port once.
func ParsePorts(list string) ([]uint16, error) {
	var ports []uint16
	for _, field := range strings.Fields(strings.ReplaceAll(list, ",", " ")) {
		from, to, isRange := strings.Cut(field, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 16)
		last, lastErr := strconv.ParseUint(to, 10, 16)
		if firstErr != nil || lastErr != nil || first == 0 || first > last {
			return nil, fmt.Errorf("%.40q is not a port; %s", field, portListForms)
		}
		for port := first; port <= last; port++ {
			ports = append(ports, uint16(port))
		}
		slices.Sort(ports)
		if ports = slices.Compact(ports); len(ports) > MaxPorts {
			return nil, fmt.Errorf("too many ports; allowed: up to %d in one test", MaxPorts)
		}
	}
	return ports, nil
}

// Ports connects to each port, and sends nothing.
func (p Prober) Ports(ctx context.Context, ports []uint16) ([]PortResult, error) {
	dialer := net.Dialer{Timeout: p.timeout(), Control: p.control}
	if p.Source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.Source, 0))
	}
	results := make([]PortResult, len(ports))
	var group errgroup.Group
	group.SetLimit(portsAtOnce)
	for i, port := range ports {
		group.Go(func() error {
			conn, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(p.Target, port).String())
			timeout, isNetError := errors.AsType[net.Error](err)
			switch {
			case err == nil:
				results[i] = PortResult{port, Open}
				return conn.Close()
			case errors.Is(err, unix.ECONNREFUSED):
				results[i] = PortResult{port, Closed}
			case isNetError && timeout.Timeout(), errors.Is(err, unix.EHOSTUNREACH), errors.Is(err, unix.EACCES):
				results[i] = PortResult{port, Filtered}
			default:
				return err
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return results, nil
}
