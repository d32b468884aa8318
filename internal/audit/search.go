package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/fanout"
	"sgd/internal/peer"
)

const (
	// MaxNewest is the most messages that Newest returns.
	MaxNewest = 1000
	// MaxSearches is how many a node carries out at once.
	MaxSearches = 8
	// stepPatience gives up on a node whose drive hangs.
	stepPatience = time.Minute
)

var errBusy = fmt.Errorf("it is carrying out %d searches already", MaxSearches)

// Searcher searches the logs of all nodes. A node that fails is named, and the others' results are still given.
// Where a method takes a node, the zero ID stands for all. It is safe for concurrent use.
type Searcher struct {
	log   *Log
	grid  fanout.Grid
	slots chan struct{}
}

// NewSearcher starts to answer other nodes.
func NewSearcher(log *Log, grid fanout.Grid) *Searcher {
	s := &Searcher{log, grid, make(chan struct{}, MaxSearches)}
	grid.Peers.Handle(peer.AuditSearch, func(call *peer.Call) ([]byte, error) {
		call.Release()
		o, err := fanout.Decode[order](call.Body)
		if err != nil {
			return nil, err
		}
		j, err := s.begin(o)
		if err == nil {
			call.Held = j
		}
		return nil, err
	})
	grid.Peers.Handle(peer.AuditNext, func(call *peer.Call) ([]byte, error) {
		j, begun := call.Held.(*job)
		if !begun {
			return nil, errors.New("no search has been begun")
		}
		return fanout.Encode(j.step())
	})
	return s
}

func (s *Searcher) begin(o order) (*job, error) {
	select {
	case s.slots <- struct{}{}:
	default:
		return nil, errBusy
	}
	j, err := s.log.newJob(o, func() { <-s.slots })
	if err != nil {
		<-s.slots
	}
	return j, err
}

// source is a job on any node.
type source struct {
	node  fanout.Node
	step  func(context.Context) (page, error)
	close func()
	// lines have been fetched and not used. Once ended, there are no more, and failure says if that is too soon.
	lines   []string
	ended   bool
	failure error
}

func (s *Searcher) open(ctx context.Context, node fanout.Node, o order) (*source, error) {
	if node.ID == s.grid.Self {
		j, err := s.begin(o)
		if err != nil {
			return nil, err
		}
		step := func(ctx context.Context) (page, error) { return j.step(), ctx.Err() }
		return &source{node: node, step: step, close: j.Close}, nil
	}
	body, err := fanout.Encode(o)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, stepPatience)
	defer cancel()
	session, _, err := s.grid.Peers.Open(ctx, node.ID, peer.Request{Method: peer.AuditSearch, Body: body})
	if err != nil {
		return nil, err
	}
	return &source{node: node, close: session.Close, step: func(ctx context.Context) (page, error) {
		ctx, cancel := context.WithTimeout(ctx, stepPatience)
		defer cancel()
		reply, err := session.Call(ctx, peer.Request{Method: peer.AuditNext})
		if err != nil {
			return page{}, err
		}
		return fanout.Decode[page](reply)
	}}, nil
}

// fetch takes one step.
func (s *source) fetch(ctx context.Context) page {
	p, err := s.step(ctx)
	if s.ended, s.failure = p.Done || err != nil, err; p.Damage != "" {
		s.failure = errors.New(p.Damage)
	}
	return p
}

// gather gives take every page of every node, one at a time.
func (s *Searcher) gather(ctx context.Context, only disk.NodeID, o order, take func(string, page)) []fanout.Unanswered {
	var taking sync.Mutex
	return fanout.Each(s.grid.Nodes(only), func(node fanout.Node) error {
		from, err := s.open(ctx, node, o)
		if err != nil {
			return err
		}
		defer from.close()
		for !from.ended {
			p := from.fetch(ctx)
			taking.Lock()
			take(node.Name, p)
			taking.Unlock()
		}
		return from.failure
	})
}

// Found is the newest messages that match, newest first. If there are More, they are older than the last.
type Found struct {
	Items      []Message           `json:"items"`
	More       bool                `json:"more"`
	Unanswered []fanout.Unanswered `json:"unanswered"`
}

// Newest returns up to limit messages, and beyond that those of the same microsecond as the last.
func (s *Searcher) Newest(ctx context.Context, node disk.NodeID, filter Filter, limit int) (Found, error) {
	if limit < 1 || limit > MaxNewest {
		return Found{}, fmt.Errorf("%w limit %d; allowed: 1 to %d", ErrInvalid, limit, MaxNewest)
	}
	if err := filter.Check(); err != nil {
		return Found{}, err
	}
	found := Found{Items: []Message{}}
	found.Unanswered = s.gather(ctx, node, order{Filter: filter, Newest: limit + 1}, func(node string, p page) {
		for _, text := range p.Lines {
			if m, err := Parse(text); err == nil {
				m.Node = node
				found.Items = append(found.Items, m)
			}
		}
		slices.SortStableFunc(found.Items, func(a, b Message) int { return b.Time.Compare(a.Time) })
		keep := min(limit, len(found.Items))
		for keep < len(found.Items) && found.Items[keep].Time.Equal(found.Items[keep-1].Time) {
			keep++
		}
		found.Items, found.More = found.Items[:keep], found.More || keep < len(found.Items)
	})
	return found, ctx.Err()
}

// Summary is the messages that match, in groups, the largest first.
type Summary struct {
	By         By                  `json:"by"`
	Groups     []Group             `json:"groups"`
	Unanswered []fanout.Unanswered `json:"unanswered"`
}

// Summarize has each node add up its own messages.
func (s *Searcher) Summarize(ctx context.Context, node disk.NodeID, filter Filter, by By) (Summary, error) {
	if err := cmp.Or(filter.Check(), by.check()); err != nil {
		return Summary{}, err
	}
	all := tallies{}
	unanswered := s.gather(ctx, node, order{Filter: filter, By: by}, func(_ string, p page) {
		for _, t := range p.Tallies {
			all.of([]byte(t.Name)).add(t)
		}
	})
	return Summary{by, all.groups(), unanswered}, ctx.Err()
}

// Export gives emit every message that matches, oldest first, and stops at its first error. Where a node's clock was
// set back, its messages stay in the order in which they were written.
func (s *Searcher) Export(
	ctx context.Context, node disk.NodeID, filter Filter, emit func(*Message) error,
) ([]fanout.Unanswered, error) {
	if err := filter.Check(); err != nil {
		return nil, err
	}
	var (
		adding  sync.Mutex
		sources []*source
	)
	unanswered := fanout.Each(s.grid.Nodes(node), func(node fanout.Node) error {
		from, err := s.open(ctx, node, order{Filter: filter})
		if err == nil {
			from.fill(ctx)
			adding.Lock()
			defer adding.Unlock()
			sources = append(sources, from)
		}
		return err
	})
	err := merge(ctx, sources, emit)
	for _, from := range sources {
		if from.close(); from.failure != nil {
			unanswered = append(unanswered, fanout.Unanswered{Node: from.node, Error: from.failure.Error()})
		}
	}
	return unanswered, cmp.Or(err, ctx.Err())
}

// fill reports whether there is another line.
func (s *source) fill(ctx context.Context) bool {
	for len(s.lines) == 0 && !s.ended {
		s.lines = s.fetch(ctx).Lines
	}
	return len(s.lines) > 0
}

func merge(ctx context.Context, sources []*source, emit func(*Message) error) error {
	for {
		var oldest *source
		for _, from := range sources {
			// Lines begin with their time.
			if from.fill(ctx) && (oldest == nil || from.lines[0] < oldest.lines[0]) {
				oldest = from
			}
		}
		if oldest == nil {
			return nil
		}
		m, err := Parse(oldest.lines[0])
		if oldest.lines, m.Node = oldest.lines[1:], oldest.node.Name; err != nil {
			continue
		}
		if err := emit(&m); err != nil {
			return err
		}
	}
}
