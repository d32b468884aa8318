// Package peer carries calls between the nodes of a grid, and knows which of them answer.
//
// Invariants:
//   - Every connection is TLS 1.3. Both ends show a certificate from the grid's CA whose key the directory lists for
//     that node, and agree on a protocol version. Only a join is served without that, and it reaches nothing else.
//   - No call outlasts its peer: when a node stops answering pings, all connections with it are closed.
//   - A connection carries one exchange at a time, so a slow transfer holds up nothing else.
//   - The first message on a connection may be sent twice.
package peer

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"sgd/disk"
)

// ErrUnreachable reports a call that got no answer. It may or may not have been carried out.
var ErrUnreachable = errors.New("the node does not answer")

// KeyHash is the SHA-256 of a node's public key, in its certificate's form.
type KeyHash [sha256.Size]byte

// Member is what it takes to reach and recognise a node.
type Member struct {
	ID      disk.NodeID
	Name    string
	Address string
	Key     KeyHash
}

// Config is what a Network is made from.
type Config struct {
	Self disk.NodeID
	// Address is where the others reach this node.
	Address string
	// Certificate returns this node's chain: its own certificate, named by its ID, and the CA's.
	Certificate func() *tls.Certificate
	CA          *x509.Certificate
	// Dial may be nil for plain TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// PingEvery may be zero for the default. A node is down when a ping takes four times as long.
	PingEvery time.Duration
	Now       func() time.Time
	Log       *slog.Logger
}

const (
	defaultPingEvery = 500 * time.Millisecond
	pingPatience     = 4
)

// Network is one node's connections to the others. A nil Network is a node that is alone.
type Network struct {
	config   Config
	roots    *x509.CertPool
	life     context.Context
	end      context.CancelFunc
	running  sync.WaitGroup
	requests *handOff

	mu       sync.RWMutex
	links    map[disk.NodeID]*link
	handlers map[Method]Handler
	topics   map[Topic]Gossip
	join     func(request []byte) ([]byte, error)
}

// New returns a network that knows no other node yet. The caller calls Close.
func New(config Config) *Network {
	if config.PingEvery == 0 {
		config.PingEvery = defaultPingEvery
	}
	if config.Dial == nil {
		config.Dial = dialTCP
	}
	n := &Network{
		config: config, roots: x509.NewCertPool(), requests: newHandOff(),
		links: map[disk.NodeID]*link{}, handlers: map[Method]Handler{}, topics: map[Topic]Gossip{},
	}
	n.roots.AddCert(config.CA)
	n.life, n.end = context.WithCancel(context.Background())
	n.Handle(ping, n.answerPing)
	return n
}

func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// Address is where the others reach this node, or empty if they cannot.
func (n *Network) Address() string {
	if n == nil {
		return ""
	}
	return n.config.Address
}

// SetMembers says who is in the grid. The connections of those that have left are closed.
func (n *Network) SetMembers(members []Member) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	former := n.links
	n.links = map[disk.NodeID]*link{}
	for _, member := range members {
		if member.ID == n.config.Self || n.life.Err() != nil {
			continue
		}
		l := former[member.ID]
		if l != nil && l.key == member.Key {
			delete(former, member.ID)
			l.relocate(member.Address)
		} else {
			l = newLink(n, member)
			n.running.Go(l.watch)
		}
		n.links[member.ID] = l
	}
	for _, l := range former {
		l.end()
	}
}

func (n *Network) link(id disk.NodeID) *link {
	if n == nil {
		return nil
	}
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.links[id]
}

// Close ends all connections, and waits for the handlers.
func (n *Network) Close() {
	if n == nil {
		return
	}
	n.mu.Lock()
	n.end()
	n.mu.Unlock()
	n.running.Wait()
}
