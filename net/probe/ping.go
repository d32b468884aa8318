package probe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"
)

const (
	smallPacket = 84 // as the usual ping's
	pingPause   = 200 * time.Millisecond
	// A size counts as too large only if it is lost this often, and each time for many times the round trip.
	triesOfSize = 2
	minSizeWait = 300 * time.Millisecond
	roundTrips  = 10
)

// errNoAnswer means that the host answers no ping, so that the path's MTU cannot be found.
var errNoAnswer = errors.New("the host does not answer a ping")

// PingResult sums up a ping. The times are 0 if nothing was received.
type PingResult struct {
	Sent          int     `json:"sent"`
	Received      int     `json:"received"`
	MinMillis     float64 `json:"minMillis"`
	AverageMillis float64 `json:"averageMillis"`
	MaxMillis     float64 `json:"maxMillis"`
}

// Ping sends count echo requests.
func (p Prober) Ping(ctx context.Context, count int) (PingResult, error) {
	e, err := p.openEchoer()
	if err != nil {
		return PingResult{}, err
	}
	defer e.conn.Close()
	var result PingResult
	for ; result.Sent < count; result.Sent++ {
		if result.Sent > 0 {
			time.Sleep(pingPause)
		}
		took, answered, err := e.echo(ctx, smallPacket, p.timeout())
		if err != nil {
			return result, err
		}
		if answered {
			result.add(float64(took.Microseconds()) / 1000)
		}
	}
	return result, nil
}

func (r *PingResult) add(millis float64) {
	if r.Received++; r.Received == 1 {
		r.MinMillis = millis
	}
	r.MinMillis, r.MaxMillis = min(r.MinMillis, millis), max(r.MaxMillis, millis)
	r.AverageMillis += (millis - r.AverageMillis) / float64(r.Received)
}

// MTUResult compares the largest IP packet that gets to the host and back with the largest that the node sends.
type MTUResult struct {
	Path      int `json:"path"`
	Interface int `json:"interface"`
}

// PathMTU tries sizes rather than trusting routers to complain, since a switch drops a large frame in silence.
func (p Prober) PathMTU(ctx context.Context) (MTUResult, error) {
	limit, err := p.interfaceMTU(ctx)
	if err != nil {
		return MTUResult{}, err
	}
	e, err := p.openEchoer()
	if err != nil {
		return MTUResult{}, err
	}
	defer e.conn.Close()
	wait := p.timeout()
	passes := func(size int) (bool, error) {
		for range triesOfSize {
			if took, answered, err := e.echo(ctx, size, wait); answered || err != nil {
				wait = min(p.timeout(), max(minSizeWait, roundTrips*took))
				return answered, err
			}
		}
		return false, nil
	}
	path, err := largest(smallPacket, limit, passes)
	return MTUResult{Path: path, Interface: limit}, err
}

// largest finds the greatest size from low to high that passes. A loss is slow, so it tries the likely ones first.
func largest(low, high int, passes func(size int) (bool, error)) (int, error) {
	if ok, err := passes(low); err != nil {
		return 0, err
	} else if !ok {
		return 0, errNoAnswer
	}
	for likely := []int{high, 1500, 1501}; low < high; {
		size := (low + high + 1) / 2
		if len(likely) > 0 {
			size, likely = likely[0], likely[1:]
		}
		if size <= low || size > high {
			continue
		}
		if ok, err := passes(size); err != nil {
			return 0, err
		} else if ok {
			low = size
		} else {
			high = size - 1
		}
	}
	return low, nil
}

func (p Prober) interfaceMTU(ctx context.Context) (int, error) {
	if p.Interface != "" {
		device, err := net.InterfaceByName(p.Interface)
		if err != nil {
			return 0, err
		}
		return min(device.MTU, maxPacket), nil
	}
	// Connecting a UDP socket sends nothing, and tells which address the routes choose.
	conn, err := new(net.Dialer).DialContext(ctx, "udp", netip.AddrPortFrom(p.Target, 9).String())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	source := conn.LocalAddr().(*net.UDPAddr).IP
	devices, err := net.Interfaces()
	for _, device := range devices {
		addresses, _ := device.Addrs() // One that has just gone has none.
		for _, address := range addresses {
			if network, ok := address.(*net.IPNet); ok && network.IP.Equal(source) {
				return min(device.MTU, maxPacket), nil
			}
		}
	}
	return 0, errors.Join(fmt.Errorf("no interface has the address %s", source), err)
}
