package admin

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"sgd/disk"
	"sgd/internal/cluster"
	"sgd/internal/grid"
)

const (
	getGridNodes    = "GET /api/v1/grid/nodes"
	createGridToken = "POST /api/v1/grid/join-tokens"
	drainNode       = "PUT /api/v1/grid/nodes/{node}/drain"
	keepNode        = "DELETE /api/v1/grid/nodes/{node}/drain"
	removeNode      = "POST /api/v1/grid/nodes/{node}/removal"
)

// NodeChange is a step on a node's way out of the grid, or back.
type NodeChange uint8

// The changes.
const (
	DrainNode NodeChange = iota
	KeepNode
	RemoveNode
	// AbandonNode is RemoveNode even if that loses data.
	AbandonNode
)

// Cluster is the grid's nodes. A node is named by its ID, the short form of that, or its name.
type Cluster interface {
	Overview() cluster.Overview
	FindNode(name string) (disk.NodeID, error)
	Invite(ctx context.Context, life time.Duration, replaces string) (cluster.Issued, error)
	ChangeNode(ctx context.Context, name string, change NodeChange) (disk.NodeID, error)
	// Sync returns when this node has every change that was made through another.
	Sync(ctx context.Context) error
}

// NewToken asks for a join token.
type NewToken struct {
	// Duration is how long it works. It may be zero for the default.
	Duration grid.Duration `json:"duration,omitzero"`
	// Replaces names the node that leaves when the token is used, if any.
	Replaces string `json:"replaces,omitempty"`
}

// NodeRemoval says how far a removal may go.
type NodeRemoval struct {
	AcceptLoss bool `json:"acceptLoss,omitempty"`
}

// ChangedNode is the node that a name stood for.
type ChangedNode struct {
	ID disk.NodeID `json:"id"`
}

func (s *Services) clusterRoutes() []route {
	change := func(r *http.Request, change NodeChange) (ChangedNode, error) {
		id, err := s.Cluster.ChangeNode(r.Context(), r.PathValue("node"), change)
		return ChangedNode{id}, err
	}
	return append(s.current([]route{
		handle(createGridToken, func(r *http.Request, token NewToken) (cluster.Issued, error) {
			life := cmp.Or(token.Duration.Duration, cluster.DefaultTokenLife)
			return s.Cluster.Invite(r.Context(), life, token.Replaces)
		}).about("Make a token with which one node can join"),
		handle(drainNode, func(r *http.Request, _ none) (ChangedNode, error) { return change(r, DrainNode) }).
			about("Move all that a node holds to the others"),
		handle(keepNode, func(r *http.Request, _ none) (ChangedNode, error) { return change(r, KeepNode) }).
			about("Call off a node's drain"),
		handle(removeNode, func(r *http.Request, removal NodeRemoval) (ChangedNode, error) {
			if removal.AcceptLoss {
				return change(r, AbandonNode)
			}
			return change(r, RemoveNode)
		}).about("Shut a node out of the grid for good"),
	}), handle(getGridNodes, func(*http.Request, none) (cluster.Overview, error) { return s.Cluster.Overview(), nil }).
		about("List the grid's nodes").forViewers())
}

// current is for routes whose answer must not be older than what another node has acknowledged.
func (s *Services) current(routes []route) []route {
	for i, stale := range routes {
		routes[i].upToDate = true
		routes[i].serve = func(w http.ResponseWriter, r *http.Request) error {
			if err := s.sync(r.Context()); err != nil {
				return err
			}
			return stale.serve(w, r)
		}
	}
	return routes
}

// Waiting answers every request with the reason why the node cannot serve yet.
func Waiting(token string, reason func() string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		failure := &Error{Code: CodeUnavailable, Message: "the node is starting"}
		if presentsToken(r, token) {
			failure.Message = reason()
		}
		_ = writeJSON(w, failure.Code.status(), failure) // An Error can always be encoded.
	})
}

// GridNodes describes the grid as the node sees it.
func (c *Client) GridNodes(ctx context.Context) (cluster.Overview, error) {
	return call[cluster.Overview](ctx, c, getGridNodes, none{})
}

// CreateGridToken makes a token with which one node can join.
func (c *Client) CreateGridToken(ctx context.Context, token NewToken) (cluster.Issued, error) {
	return call[cluster.Issued](ctx, c, createGridToken, token)
}

// DrainNode starts to move all that a node holds to the others.
func (c *Client) DrainNode(ctx context.Context, name string) (ChangedNode, error) {
	return call[ChangedNode](ctx, c, drainNode, none{}, name)
}

// KeepNode calls a drain off.
func (c *Client) KeepNode(ctx context.Context, name string) (ChangedNode, error) {
	return call[ChangedNode](ctx, c, keepNode, none{}, name)
}

// RemoveNode shuts a node out of the grid for good.
func (c *Client) RemoveNode(ctx context.Context, name string, removal NodeRemoval) (ChangedNode, error) {
	return call[ChangedNode](ctx, c, removeNode, removal, name)
}
