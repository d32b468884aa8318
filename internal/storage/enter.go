package storage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/raid"
)

const enterRetry = 50 * time.Millisecond

// Entry is how a node enters its grid. The zero value is for a node that is alone.
type Entry struct {
	// Peers is closed with the storage.
	Peers   *peer.Network
	Address string
	Key     roster.Key
	// Waiting may be nil. It hears why the node has not got in yet.
	Waiting func(error)
}

// Enter starts the groups that the grid shares, and waits until the grid group has a leader.
func (s *Storage) Enter(ctx context.Context, entry Entry) (err error) {
	s.Peers = entry.Peers
	profile := roster.Profile{Name: s.config.Name, Site: s.config.Site, Address: entry.Address, Key: entry.Key}
	if s.Roster, err = roster.Open(ctx, s.Meta, s.Peers, s.Node, profile, s.config.Log); err != nil {
		return err
	}
	s.others = &others{storage: s, reports: map[disk.NodeID]Report{}}
	s.Roster.Watch(s.others.follow)
	s.Segments = raid.NewStore(raid.StoreConfig{
		Pool: s.Pool, Catalog: segmentTable{s}, Sessions: s.Roster, Node: s.Node,
		CacheSize: s.config.CacheSize, Log: s.config.Log,
	})
	s.Blobs = blob.NewStore(blob.Config{
		Meta: s.Meta, Segments: s.Segments, Roster: s.Roster, TransferMemory: s.config.TransferMemory,
		Random: s.config.Random, Log: s.config.Log,
	})
	for {
		err = s.tryToEnter(ctx, profile)
		if !errors.Is(err, meta.ErrUnavailable) || s.Meta.Err() != nil || ctx.Err() != nil {
			break
		}
		if entry.Waiting != nil {
			entry.Waiting(err)
		}
		time.Sleep(enterRetry)
	}
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	s.answerPeers()
	s.awaitReports(ctx)
	// In a grid a partition may be without a leader. The node serves the others, and is fenced when it has one.
	if s.Roster.Current().Alone() {
		return errors.Join(s.awaitPartitions(ctx), s.Roster.Fence(ctx, s.Node), s.collect())
	}
	return nil
}

func (s *Storage) tryToEnter(ctx context.Context, profile roster.Profile) error {
	if err := s.Roster.Enter(ctx, profile); err != nil {
		return err
	}
	if err := s.Meta.Grid().Follow(segmentsTable, segmentTable{s}.follow); err != nil {
		return err
	}
	if err := s.ledger.check(s.Segments.Segments()); err != nil {
		return err
	}
	self := s.Roster.Current().Node(s.Node)
	if self == nil {
		return roster.ErrRemoved
	}
	s.ledger.serial = int64(self.Starts) << serialBits
	return s.voidGrants(ctx, s.ledger.serial)
}

// awaitPartitions outlasts the replay of a long log.
func (s *Storage) awaitPartitions(ctx context.Context) error {
	for _, partition := range s.Meta.Partitions() {
		for err := partition.Conclude(); err != nil; err = partition.Conclude() {
			if ctx.Err() != nil || s.Meta.Err() != nil {
				return err
			}
		}
	}
	return nil
}

// awaitReports gives the nodes that are up a moment to say what drives they have, so that the first writes are spread.
func (s *Storage) awaitReports(ctx context.Context) {
	const patience = time.Second
	unheard := func(node roster.Node) bool {
		_, heard := s.ReportOf(node.ID)
		return !heard && s.Peers.Up(node.ID)
	}
	for began := time.Now(); time.Since(began) < patience && ctx.Err() == nil; time.Sleep(enterRetry / 5) {
		if !slices.ContainsFunc(s.Roster.Current().Nodes, unheard) {
			return
		}
	}
}

// leave spares the other nodes the wait for an election, and for this node's segments.
func (s *Storage) leave() {
	if err := s.handOn(); err != nil {
		s.config.Log.Debug("segments not handed on", "error", err)
	}
	s.Meta.Resign(context.Background())
}
