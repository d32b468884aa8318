package peer

import (
	"context"
	"maps"
	"net"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
)

const pingVersion = 1

// Gossip is one topic's two ends. Neither may take long.
type Gossip struct {
	// Tell returns what this node has to say now.
	Tell func() []byte
	// Hear gets each node's answers in order, the first before that node counts as up.
	Hear func(from disk.NodeID, told []byte) error
}

// Share adds a topic to every ping.
func (n *Network) Share(topic Topic, gossip Gossip) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.topics[topic] = gossip
	for _, l := range n.links {
		l.askPing()
	}
}

func (n *Network) shared() (map[Topic]Gossip, []*link) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return maps.Clone(n.topics), slices.Collect(maps.Values(n.links))
}

// AwaitFirstPings returns when every known node has been tried once.
func (n *Network) AwaitFirstPings(ctx context.Context) {
	if n == nil {
		return
	}
	_, links := n.shared()
	for _, l := range links {
		select {
		case <-l.tried:
		case <-ctx.Done():
		}
	}
}

func (l *link) askPing() {
	select {
	case l.hurry <- struct{}{}:
	default:
	}
}

// watch pings the node for as long as it is in the grid.
func (l *link) watch() {
	defer l.closeAll()
	defer func() { l.state.Store(&Status{net.ErrClosed, time.Now()}) }()
	every := l.network.config.PingEvery
	for first := true; l.life.Err() == nil; first = false {
		if err := l.ping(); err == nil {
			l.setUp()
		} else if l.life.Err() == nil {
			l.setDown(err)
		}
		if first {
			close(l.tried)
		}
		l.trimIdle()
		// Two nodes that fail each other's calls must not keep each other busy.
		time.Sleep(every / 20)
		select {
		case <-l.life.Done():
		case <-l.hurry:
		case <-time.After(every):
		}
	}
}

func (l *link) ping() error {
	n := l.network
	w := codec.NewWriter(pingVersion)
	w.Text(n.config.Address)
	reply, err := l.callBriefly(Request{Method: ping, Body: w.Record()})
	if err != nil {
		return err
	}
	topics, _ := n.shared()
	r := codec.NewReader("ping", pingVersion, reply)
	for r.More() {
		topic, told := Topic(r.Uint()), r.Bytes()
		if gossip, known := topics[topic]; known && r.Err() == nil {
			if err := gossip.Hear(l.id, told); err != nil {
				return err
			}
		}
	}
	return r.Finish()
}

// CallWhilePinging is Call for a Gossip's Hear, when the node may not count as up yet.
func (n *Network) CallWhilePinging(to disk.NodeID, request Request) ([]byte, error) {
	l := n.link(to)
	if l == nil {
		return nil, ErrUnreachable
	}
	return l.callBriefly(request)
}

func (l *link) callBriefly(request Request) ([]byte, error) {
	ctx, cancel := context.WithTimeout(l.life, pingPatience*l.network.config.PingEvery)
	defer cancel()
	s, reply, err := l.open(ctx, request)
	if err != nil {
		return nil, cause(err)
	}
	s.park()
	return reply, nil
}

// cause takes off the wrapping that a call adds again.
func cause(err error) error {
	if wrapped, ok := err.(interface{ Unwrap() []error }); ok {
		return wrapped.Unwrap()[1]
	}
	return err
}

func (n *Network) answerPing(call *Call) ([]byte, error) {
	r := codec.NewReader("ping", pingVersion, call.Body)
	address := r.Text()
	if err := r.Finish(); err != nil {
		return nil, err
	}
	if l := n.link(call.From); l != nil && l.status().Fault != nil {
		l.mu.Lock()
		l.address = address
		l.mu.Unlock()
		l.askPing()
	}
	topics, _ := n.shared()
	w := codec.NewWriter(pingVersion)
	for _, topic := range slices.Sorted(maps.Keys(topics)) {
		w.Uint(uint64(topic))
		w.Bytes(topics[topic].Tell())
	}
	return w.Record(), nil
}
