// Package alerting makes one list of all nodes' alerts, remembers since when they hold, and tells webhooks.
//
// The node that leads the grid group asks all nodes, keeps the ledger in that group, and sends the messages. A grid
// without a leader has the most to say, so then every node keeps a ledger in memory, and of those that can reach
// each other the one with the lowest ID sends. They hand their ledgers to the next leader.
//
// Invariants:
//   - A webhook hears of a change at least once. It hears twice only if a node fails between sending and storing,
//     or if the grid is split.
//   - A node that does not answer resolves none of its alerts.
//   - Nothing is stored while no alert begins, ends or changes its severity.
package alerting

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/fanout"
	"sgd/internal/meta"
	"sgd/internal/peer"
	"sgd/internal/secret"
)

const (
	roundEvery  = 5 * time.Second
	askPatience = 4 * time.Second
)

// Config is what a Service is made from.
type Config struct {
	Grid   fanout.Grid
	GridID disk.GridID
	Group  *meta.Group
	// Leader returns the grid group's, or the zero ID. Adrift says that there has been none for more than an election.
	Leader func() (leader disk.NodeID, adrift bool)
	// Alerts returns this node's, within two seconds.
	Alerts  func(context.Context) ([]alert.Alert, error)
	Keyring *secret.Keyring
	Now     func() time.Time
	Random  io.Reader
	Log     *slog.Logger
}

// Service is one node's part. It is safe for concurrent use.
type Service struct {
	config   Config
	report   fanout.Question[struct{}, report]
	overview fanout.Question[struct{}, overview]
	handOver fanout.Question[*ledger, struct{}]
	senders  sync.WaitGroup
	// observing is held for a round of asking, so that an older one is never applied after a newer.
	observing sync.Mutex
	// saving does the same for what is stored.
	saving sync.Mutex

	mu     sync.Mutex
	office office
	// ledger is nil without an office, unless it is still to be handed over.
	ledger *ledger
	// began is when this node took its office.
	began   time.Time
	failing []alert.Alert
}

// office is why a node keeps a ledger.
type office uint8

const (
	following office = iota
	leading
	adrift
)

type report struct {
	Alerts []alert.Alert `json:"alerts"`
	Adrift bool          `json:"adrift"`
}

// New starts to answer other nodes.
func New(config Config) *Service {
	s := &Service{config: config}
	s.report = fanout.NewQuestion(config.Grid, peer.AlertReport, func(ctx context.Context, _ struct{}) (report, error) {
		alerts, err := config.Alerts(ctx)
		_, isAdrift := config.Leader()
		return report{alerts, isAdrift}, err
	})
	s.overview = fanout.NewQuestion(config.Grid, peer.AlertList, func(ctx context.Context, _ struct{}) (overview, error) {
		return s.overviewHere(ctx)
	})
	s.handOver = fanout.NewQuestion(config.Grid, peer.AlertHandOver, s.takeOver)
	return s
}

// Run works until ctx ends.
func (s *Service) Run(ctx context.Context) {
	defer s.senders.Wait()
	for reported := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(roundEvery):
		}
		err := s.round(ctx)
		if err != nil && ctx.Err() == nil && !errors.Is(err, meta.ErrUnavailable) && err.Error() != reported {
			reported = err.Error()
			s.config.Log.Warn("cannot keep the list of alerts", "error", err)
		}
	}
}

func (s *Service) round(ctx context.Context) error {
	office, err := s.takeOffice(ctx)
	if err != nil {
		return err
	}
	if office == following {
		return s.handOverLedger(ctx)
	}
	o := s.observe(ctx)
	if office == leading || !o.outranked {
		err = s.announce(ctx)
	}
	return errors.Join(err, s.save(ctx))
}

// takeOffice follows the grid group's lead.
func (s *Service) takeOffice(ctx context.Context) (office, error) {
	leader, isAdrift := s.config.Leader()
	next := following
	if leader == s.config.Grid.Self {
		next = leading
	} else if isAdrift {
		next = adrift
	}
	s.mu.Lock()
	same := next == s.office
	s.mu.Unlock()
	if !same && next == leading {
		// The last leader's ledger must have arrived.
		if err := s.config.Group.Sync(ctx); err != nil {
			return next, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if next == s.office {
		return next, nil
	}
	own := s.ledger
	if own != nil && !own.changed {
		own = nil
	}
	if next == leading || next == adrift && own == nil {
		stored, err := s.load()
		if err != nil {
			return next, err
		}
		if own != nil {
			stored.absorb(own)
		}
		own = stored
	}
	s.office, s.ledger, s.began, s.failing = next, own, s.config.Now(), nil
	return next, nil
}

func (s *Service) handOverLedger(ctx context.Context) error {
	leader, _ := s.config.Leader()
	s.mu.Lock()
	kept := s.ledger.clone()
	s.mu.Unlock()
	if kept == nil || leader == (disk.NodeID{}) || leader == s.config.Grid.Self {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	if _, err := s.handOver.Ask(ctx, leader, kept); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.office == following {
		s.ledger = nil
	}
	return nil
}

func (s *Service) takeOver(ctx context.Context, other *ledger) (done struct{}, err error) {
	if _, err := s.takeOffice(ctx); err != nil {
		return done, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.office != leading || other == nil {
		return done, errors.New("another node keeps the list of alerts")
	}
	s.ledger.absorb(other)
	return done, nil
}

// observe asks all nodes, and enters what they say if this node has an office.
func (s *Service) observe(ctx context.Context) (o observation) {
	s.observing.Lock()
	defer s.observing.Unlock()
	asking, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	self, nodes := s.config.Grid.Self, s.config.Grid.Nodes(disk.NodeID{})
	reports := map[disk.NodeID]report{}
	o.silent = s.report.AskAll(asking, nodes, struct{}{}, func(node fanout.Node, r report) { reports[node.ID] = r })
	for _, node := range nodes {
		r, answered := reports[node.ID]
		o.outranked = o.outranked || answered && (!r.Adrift || slices.Compare(node.ID.UUID[:], self.UUID[:]) < 0)
		for _, a := range r.Alerts {
			o.entries = append(o.entries, newEntry(node, a))
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// Without this node's own view, nothing can be known to be over.
	if _, seen := reports[self]; seen && s.office != following && ctx.Err() == nil {
		s.ledger.observe(o, s.config.Now())
	}
	return o
}
