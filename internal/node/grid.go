package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

// membership is what it takes to bring opened storage into its grid.
type membership struct {
	settings *config.Config
	env      Env
	keyring  *secret.Keyring
	// waiting may be nil. It hears why the node has not got in yet.
	waiting func(error)
}

// address returns where the node serves the others, or nothing if it does not.
func (m membership) address(s *storage.Storage) (string, error) {
	kept, err := roster.Kept(s.Meta.Local())
	address := gridAddress(m.settings, m.env.Host)
	if address != "" || err != nil || kept == nil || kept.Alone() || kept.Node(s.Node) == nil {
		return address, err
	}
	// The others still expect it where it was.
	return kept.Node(s.Node).Address, nil
}

// enter returns the node's identity, which is nil if it has no grid address.
func (m membership) enter(ctx context.Context, s *storage.Storage) (identity *cluster.Identity, err error) {
	address, err := m.address(s)
	if err != nil {
		return nil, err
	}
	var entry storage.Entry
	if address != "" {
		if identity, err = m.identity(ctx, s); err != nil {
			return nil, err
		}
		listen := net.ListenConfig{}
		if m.settings.Network != nil {
			listen.Control = bindAhead
		}
		listener, err := listen.Listen(ctx, "tcp", address)
		if err != nil {
			return nil, fmt.Errorf("cannot serve the other nodes: %w", err)
		}
		if entry, err = identity.Connect(s.Node, listener, statedir.Dir(m.settings.StateDir), m.env.forCerts()); err != nil {
			return nil, errors.Join(err, listener.Close())
		}
	}
	entry.Waiting = m.waiting
	if err = s.Enter(ctx, entry); errors.Is(err, roster.ErrRemoved) || errors.Is(err, roster.ErrSetBack) {
		err = SetupError{err}
	}
	return identity, err
}

// identity makes one for a node that is given its first grid address. Its CA is the grid's from then on.
func (m membership) identity(ctx context.Context, s *storage.Storage) (*cluster.Identity, error) {
	identity, err := cluster.LoadIdentity(s, m.keyring)
	if identity != nil || err != nil {
		return identity, err
	}
	authority, err := certs.OpenAuthority(statedir.Dir(m.settings.StateDir), m.env.forCerts())
	if err != nil {
		return nil, err
	}
	ca, err := authority.Export()
	if err == nil {
		identity, err = cluster.NewIdentity(ca, m.env.Random)
	}
	if err != nil {
		return nil, err
	}
	return identity, identity.Save(ctx, s, m.keyring)
}

// inGrid reports whether opened storage is one of several nodes.
func inGrid(s *storage.Storage) (bool, error) {
	kept, err := roster.Kept(s.Meta.Local())
	return kept != nil && !kept.Alone(), err
}

// Overview implements admin.Cluster.
func (n *Node) Overview() cluster.Overview { return n.Cluster.Overview(n.Healer.Health().Exposure) }

// Invite implements admin.Cluster.
func (n *Node) Invite(ctx context.Context, life time.Duration, replaces string) (cluster.Issued, error) {
	var old roster.Node
	if replaces != "" {
		var err error
		if old, err = n.Cluster.Find(replaces); err != nil {
			return cluster.Issued{}, err
		}
	}
	return n.Cluster.Invite(ctx, life, old.ID)
}

// ChangeNode implements admin.Cluster.
func (n *Node) ChangeNode(ctx context.Context, name string, change admin.NodeChange) (disk.NodeID, error) {
	node, err := n.Cluster.Find(name)
	if err != nil {
		return disk.NodeID{}, err
	}
	if change == admin.KeepNode {
		return node.ID, n.Cluster.Keep(ctx, node.ID)
	}
	// What cannot be counted must not pass for nothing.
	exposure, err := n.Healer.Exposure()
	switch {
	case err != nil:
		return node.ID, err
	case change == admin.DrainNode:
		return node.ID, n.Cluster.Drain(ctx, node.ID, exposure)
	}
	return node.ID, n.Cluster.Remove(ctx, node.ID, exposure, change == admin.AbandonNode)
}

// Sync implements admin.Cluster.
func (n *Node) Sync(ctx context.Context) error { return n.Objects.Sync(ctx) }
