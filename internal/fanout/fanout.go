// Package fanout puts one question to every node of the grid, and says which of them did not answer.
//
// Invariants:
//   - A node that fails leaves the others' answers standing, and is named, so a partial result never passes for whole.
//   - A question may arrive twice, like any first message on a connection.
package fanout

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
	"sgd/internal/roster"
)

const (
	callVersion = 1
	// atOnce bounds the answers that are held in memory.
	atOnce = 32
)

// Grid is this node's way to the others.
type Grid struct {
	Self disk.NodeID
	// Peers is nil for a node without a grid address.
	Peers  *peer.Network
	Roster func() *roster.Roster
}

// Node is one that can be asked.
type Node struct {
	ID   disk.NodeID `json:"id"`
	Name string      `json:"name"`
}

// Unanswered is a node whose part of a result is missing.
type Unanswered struct {
	Node
	Error string `json:"error"`
}

// Nodes lists the node with an ID, or for the zero ID all that have not been removed.
func (g Grid) Nodes(only disk.NodeID) (nodes []Node) {
	for _, n := range g.Roster().Nodes {
		if n.ID == only || only == (disk.NodeID{}) && n.State != roster.Removed {
			nodes = append(nodes, Node{n.ID, n.Name})
		}
	}
	return nodes
}

// Each visits the nodes concurrently, and returns those for which that failed. The list is never nil.
func Each(nodes []Node, visit func(Node) error) []Unanswered {
	failures := make([]error, len(nodes))
	var visits errgroup.Group
	visits.SetLimit(atOnce)
	for i, node := range nodes {
		visits.Go(func() error {
			failures[i] = visit(node)
			return nil
		})
	}
	_ = visits.Wait() // Each visit keeps its own error.
	unanswered := []Unanswered{}
	for i, err := range failures {
		if err != nil {
			unanswered = append(unanswered, Unanswered{nodes[i], err.Error()})
		}
	}
	return unanswered
}

// Encode makes the body of a call or of its reply.
func Encode[T any](value T) ([]byte, error) { return codec.EncodeJSON(callVersion, value) }

// Decode reads what Encode made.
func Decode[T any](body []byte) (T, error) {
	return codec.DecodeJSON[T]("message of another node", callVersion, body)
}

// Question is a method that every node answers in the same way.
type Question[In, Out any] struct {
	grid   Grid
	method peer.Method
	answer func(context.Context, In) (Out, error)
}

// NewQuestion starts to answer a method.
func NewQuestion[In, Out any](
	g Grid, method peer.Method, answer func(context.Context, In) (Out, error),
) Question[In, Out] {
	g.Peers.Handle(method, func(call *peer.Call) ([]byte, error) {
		in, err := Decode[In](call.Body)
		if err != nil {
			return nil, err
		}
		out, err := answer(call.Context(), in)
		if err != nil {
			return nil, err
		}
		return Encode(out)
	})
	return Question[In, Out]{g, method, answer}
}

// Ask puts the question to one node, which may be this one.
func (q Question[In, Out]) Ask(ctx context.Context, node disk.NodeID, in In) (out Out, err error) {
	if node == q.grid.Self {
		return q.answer(ctx, in)
	}
	body, err := Encode(in)
	if err == nil {
		body, err = q.grid.Peers.Call(ctx, node, peer.Request{Method: q.method, Body: body})
	}
	if err != nil {
		return out, err
	}
	return Decode[Out](body)
}

// AskAll gives take each node's answer, one at a time and in any order.
func (q Question[In, Out]) AskAll(ctx context.Context, nodes []Node, in In, take func(Node, Out)) []Unanswered {
	var taking sync.Mutex
	return Each(nodes, func(node Node) error {
		out, err := q.Ask(ctx, node.ID, in)
		if err == nil {
			taking.Lock()
			defer taking.Unlock()
			take(node, out)
		}
		return err
	})
}
