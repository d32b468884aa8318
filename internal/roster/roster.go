// Package roster is the list of a grid's nodes and metadata groups.
//
// It is one record in the grid group (table 'R'). Each node also keeps the latest that it has seen in its local
// group (table 'r'), since it needs that to reach the grid group. Only committed rosters are ever passed on, so the
// highest revision is right wherever it comes from.
//
// The record's version is the grid's format: all that nodes store and send is as that format has it. A release may
// raise it only when every node's Reads allows. An older one then stops at its kept roster, before it serves or votes.
//
// A node writes in a session. What it has written and not handed on is its own business until that session is fenced:
// ended in the roster, and then refused by every partition.
package roster

import (
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/peer"
)

// MaxNodes is the most nodes that a grid can have, gateways included.
const MaxNodes = 256

// State is how far a node is on its way out.
type State string

// The states.
const (
	Active State = "active"
	// Draining nodes serve, and their data and metadata move to the others.
	Draining State = "draining"
	// Removed nodes are shut out. They stay listed until all that they held has been rebuilt.
	Removed State = "removed"
)

// Profile is what a node says of itself.
type Profile struct {
	Name string `json:"name"`
	Site string `json:"site"`
	// Address and Key are empty for a node that has never been able to reach another.
	Address string `json:"address,omitempty"`
	Key     Key    `json:"key,omitzero"`
	// Gateway nodes hold no data and never vote.
	Gateway bool `json:"gateway,omitempty"`
}

// Key is the hash of a node's public key.
type Key peer.KeyHash

// MarshalText implements encoding.TextMarshaler.
func (k Key) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, k[:]), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Key) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(k)) {
		return fmt.Errorf("a key's hash has %d digits, not %d", hex.EncodedLen(len(k)), len(text))
	}
	_, err := hex.Decode(k[:], text)
	return err
}

// Node is a member of the grid.
type Node struct {
	ID disk.NodeID `json:"id"`
	Profile
	Joined time.Time `json:"joined,omitzero"`
	State  State     `json:"state"`
	// Replaced has a draining node removed as soon as it is empty.
	Replaced bool `json:"replaced,omitempty"`
	// Maintenance says that the node is expected back, however long it is away.
	Maintenance bool `json:"maintenance,omitempty"`
	// Starts counts its starts. A node that knows of fewer has been set back.
	Starts uint64 `json:"starts"`
	// Session is the one that it may write in. Those up to Fenced can commit nothing more.
	Session uint64 `json:"session"`
	Fenced  uint64 `json:"fenced"`
	// Reads is the newest grid format that it read at its last start. It is zero before the first.
	Reads uint8 `json:"reads"`
}

// Group is where a metadata group's replicas should be.
type Group struct {
	ID meta.GroupID `json:"id"`
	// Voters starts with the one that should lead.
	Voters  []disk.NodeID `json:"voters"`
	Founder disk.NodeID   `json:"founder"`
	// Open says that it has had all its voters, and may hold objects.
	Open bool `json:"open"`
}

// Equal reports whether two plans are the same.
func (g Group) Equal(other Group) bool {
	return g.ID == other.ID && g.Open == other.Open && slices.Equal(g.Voters, other.Voters)
}

// Roster is the grid at one revision. One that a Book has returned must not be changed.
type Roster struct {
	Revision uint64 `json:"revision"`
	Nodes    []Node `json:"nodes"`
	// Groups starts with the grid group, of which every other node is a learner.
	Groups    []Group      `json:"groups"`
	NextGroup meta.GroupID `json:"nextGroup"`
}

// First is the roster of a new grid.
func First(id disk.NodeID, profile Profile) *Roster {
	group := func(group meta.GroupID) Group { return Group{group, []disk.NodeID{id}, id, true} }
	return &Roster{
		Nodes:  []Node{{ID: id, Profile: profile, State: Active}},
		Groups: []Group{group(meta.GridGroup), group(meta.FirstPartition)}, NextGroup: meta.FirstPartition + 1,
	}
}

// Clone returns a copy that may be changed.
func (r *Roster) Clone() *Roster {
	clone := *r
	clone.Nodes, clone.Groups = slices.Clone(r.Nodes), slices.Clone(r.Groups)
	for i := range clone.Groups {
		clone.Groups[i].Voters = slices.Clone(clone.Groups[i].Voters)
	}
	return &clone
}

// Node returns nil for a node that is not listed.
func (r *Roster) Node(id disk.NodeID) *Node {
	for i := range r.Nodes {
		if r.Nodes[i].ID == id {
			return &r.Nodes[i]
		}
	}
	return nil
}

// Name is what people call a node.
func (r *Roster) Name(id disk.NodeID) string {
	if node := r.Node(id); node != nil {
		return node.Name
	}
	return id.Short()
}

// Alone reports whether the grid has one node.
func (r *Roster) Alone() bool { return len(r.Nodes) == 1 }

// IsFenced reports whether a node's session can commit nothing more.
func (r *Roster) IsFenced(id disk.NodeID, session uint64) bool {
	node := r.Node(id)
	return node == nil || session <= node.Fenced
}

// inTheLoop reports whether the node is talked to. Until it is fenced, a removed one can still hear that it was.
func (n Node) inTheLoop() bool { return n.State != Removed || n.Fenced+1 < n.Session }

func (r *Roster) members() (members []peer.Member) {
	for _, node := range r.Nodes {
		if node.inTheLoop() {
			members = append(members,
				peer.Member{ID: node.ID, Name: node.Name, Address: node.Address, Key: peer.KeyHash(node.Key)})
		}
	}
	return members
}

func (r *Roster) arrangement() meta.Arrangement {
	arrangement := meta.Arrangement{NextID: r.NextGroup, Sites: map[disk.NodeID]string{}}
	for _, group := range r.Groups {
		arrangement.Plans = append(arrangement.Plans,
			meta.Plan{ID: group.ID, Members: meta.Members{Voters: group.Voters}, Founder: group.Founder, Open: group.Open})
	}
	grid := &arrangement.Plans[0]
	for _, node := range r.Nodes {
		arrangement.Sites[node.ID] = node.Site
		if node.inTheLoop() && !grid.Has(node.ID) {
			grid.Learners = append(grid.Learners, node.ID)
		}
	}
	return arrangement
}
