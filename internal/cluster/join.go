package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"sgd/disk"
	"sgd/internal/certs"
	"sgd/internal/codec"
	"sgd/internal/lockclock"
	"sgd/internal/meta"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/storage"
)

const (
	joinVersion = 1
	// maxJoinSkew is how wrong a new node's clock may be. Beyond it, the node would refuse clients' signatures.
	maxJoinSkew = 15 * time.Minute
)

var errToken = errors.New("the token is wrong, has been used, or has expired: 'sgd grid token' makes a new one")

// application is a new node's request.
type application struct {
	Secret [16]byte    `json:"secret"`
	Node   disk.NodeID `json:"node"`
	roster.Profile
	Time time.Time `json:"time"`
	// Enquiry asks only whether the node would be taken, and for the terms. It leaves the token unused.
	Enquiry bool `json:"enquiry,omitempty"`
}

// Terms are what a node's drives have to be formatted with.
type Terms struct {
	Grid       disk.GridID `json:"grid"`
	ExtentSize int64       `json:"extentSize"`
}

// Welcome is all that a node that has joined needs. It is secret.
type Welcome struct {
	Terms
	MasterKey secret.Key     `json:"masterKey,omitzero"`
	CA        certs.Portable `json:"ca,omitzero"`
	Roster    *roster.Roster `json:"roster,omitempty"`
	LockTime  time.Time      `json:"lockTime,omitzero"`
}

// Applicant is a node that is about to join.
type Applicant struct {
	Node     disk.NodeID
	token    Token
	profile  roster.Profile
	identity *Identity
	now      func() time.Time
}

// NewApplicant draws a node's ID and key.
func NewApplicant(token Token, profile roster.Profile, now func() time.Time, random io.Reader) (*Applicant, error) {
	a := &Applicant{token: token, profile: profile, now: now}
	var err error
	if a.Node.UUID, err = uuid.NewRandomFromReader(random); err != nil {
		return nil, err
	}
	if a.identity, err = NewIdentity(certs.Portable{}, random); err != nil {
		return nil, err
	}
	_, a.profile.Key, err = a.identity.keys()
	return a, err
}

func (a *Applicant) apply(ctx context.Context, enquiry bool) (Welcome, error) {
	request, err := codec.EncodeJSON(joinVersion, application{a.token.Secret, a.Node, a.profile, a.now(), enquiry})
	if err != nil {
		return Welcome{}, err
	}
	reply, err := peer.Join(ctx, a.token.Address, a.token.CA, a.now(), request)
	if err != nil {
		return Welcome{}, fmt.Errorf("join the grid: %w", err)
	}
	return codec.DecodeJSON[Welcome]("answer to a join", joinVersion, reply)
}

// Enquire finds out whether the grid would take the node. It changes nothing.
func (a *Applicant) Enquire(ctx context.Context) (Terms, error) {
	welcome, err := a.apply(ctx, true)
	return welcome.Terms, err
}

// Join uses the token up, and makes the node a member.
func (a *Applicant) Join(ctx context.Context) (Welcome, error) {
	welcome, err := a.apply(ctx, false)
	if err == nil && (welcome.Roster == nil || welcome.Roster.Node(a.Node) == nil) {
		err = fmt.Errorf("answer to a join: %w", codec.ErrMalformed)
	}
	return welcome, err
}

// Settle stores what the node has learnt on its newly formatted drives.
func (a *Applicant) Settle(ctx context.Context, s *storage.Storage, welcome Welcome, keyring *secret.Keyring) error {
	a.identity.CA = welcome.CA
	return errors.Join(
		a.identity.Save(ctx, s, keyring),
		lockclock.Seed(ctx, s.Meta.Local(), welcome.LockTime),
		roster.Keep(ctx, s.Meta.Local(), welcome.Roster),
	)
}

// answerJoin is called by strangers.
func (c *Cluster) answerJoin(request []byte) ([]byte, error) {
	a, err := codec.DecodeJSON[application]("request to join", joinVersion, request)
	if err != nil {
		return nil, err
	}
	ctx := context.Background()
	// A guess takes no latch and costs no more than a request's own look at the grid group.
	grid := c.Storage.Meta.Grid()
	if grid.Sync(ctx) != nil {
		return nil, errors.New("the grid has no quorum now; try again")
	}
	err = grid.Read(func(view *meta.View) error {
		_, err := c.vet(view, c.book.Current(), a)
		return err
	})
	welcome := Welcome{Terms: Terms{c.Storage.Grid, c.Storage.Pool.ExtentSize()}}
	if err == nil && !a.Enquiry {
		err = c.book.ChangeWith(ctx, func(r *roster.Roster, txn *meta.Txn) error { return c.enrol(r, txn, a) })
		welcome.MasterKey, welcome.CA = c.MasterKey, c.Identity.CA
		welcome.Roster, welcome.LockTime = c.book.Current(), c.LockTime()
	}
	if err != nil {
		return nil, err
	}
	if !a.Enquiry {
		c.Log.Info("node has joined", "node", a.Name, "address", a.Address, "site", a.Site)
	}
	return codec.EncodeJSON(joinVersion, welcome)
}

// vet says nothing but errToken to whoever has no valid token.
func (c *Cluster) vet(view *meta.View, r *roster.Roster, a application) (invitation, error) {
	record, found, err := view.Get(tokenKey(a.Secret))
	if err != nil || !found {
		return invitation{}, errToken
	}
	invited, err := codec.DecodeJSON[invitation]("invitation", tokenVersion, record)
	if err != nil || !c.Now().Before(invited.Expires) {
		return invited, errToken
	}
	address, err := netip.ParseAddrPort(a.Address)
	switch skew := a.Time.Sub(c.Now()).Abs(); {
	case err != nil || r.Node(a.Node) != nil || a.Node == disk.NodeID{} || a.Key == roster.Key{} || a.Name == "":
		return invited, errors.New("the request lacks the node's name, key or address, or its ID is taken")
	case len(r.Nodes) >= roster.MaxNodes:
		return invited, fmt.Errorf("a grid has at most %d nodes", roster.MaxNodes)
	case skew > maxJoinSkew:
		return invited, fmt.Errorf("the new node's clock differs from the grid's by %v: set it first",
			skew.Round(time.Second))
	}
	for _, node := range r.Nodes {
		vacates := node.State == roster.Removed || node.ID == invited.Replaces && c.silence(node.ID) > 0
		if node.Address == a.Address && address.Port() != 0 && !vacates {
			return invited, fmt.Errorf("%s is the address of %s: give the new node its own, or replace that one with "+
				"'sgd grid replace'", a.Address, node.Name)
		}
		if node.ID == invited.Replaces && a.Gateway && !node.Gateway {
			return invited, fmt.Errorf("a gateway cannot replace %s, which holds data", node.Name)
		}
	}
	return invited, nil
}

func (c *Cluster) enrol(r *roster.Roster, txn *meta.Txn, a application) error {
	invited, err := c.vet(txn.View, r, a)
	if err != nil {
		return err
	}
	txn.Delete(tokenKey(a.Secret))
	r.Nodes = append(r.Nodes, roster.Node{ID: a.Node, Profile: a.Profile, Joined: c.Now().UTC(), State: roster.Active})
	// It is not shut out even if it is down, since it may come back with the only copy of something. Its shards are
	// rebuilt at once, and it is removed when they all have been.
	if old := r.Node(invited.Replaces); old != nil && old.State != roster.Removed {
		old.State, old.Replaced = roster.Draining, true
	}
	return nil
}
