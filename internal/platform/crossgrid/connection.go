package crossgrid

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/tenant"
)

const (
	// table is followed by a connection's ID. It is also the latch of every change.
	table         = string(tables.Connections)
	recordVersion = 1

	// MaxConnections is how many other grids one grid can trust.
	MaxConnections = 16
	// MaxPairs is how many tenants can use one connection.
	MaxPairs = 1000
)

var (
	validName    = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,31}$`)
	validAccount = regexp.MustCompile(`^[0-9]{20}$`)
)

// Connection is the trust between this grid and another. Both know it by the same ID.
type Connection struct {
	ID      uuid.UUID `json:"id"`
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	// Peer is the other grid. It is zero until that has accepted the invitation.
	Peer          Address `json:"peer,omitzero"`
	WrappedSecret []byte  `json:"secret,omitempty"`
	Invited       *Ticket `json:"invited,omitempty"`
	Pairs         []Pair  `json:"pairs,omitempty"`
}

// Pair is one tenant's accounts on the two grids.
type Pair struct {
	Local  tenant.AccountID `json:"local"`
	Remote tenant.AccountID `json:"remote"`
}

// Connected reports whether the two grids know each other.
func (c *Connection) Connected() bool { return c.Peer.URL != "" }

// RemoteAccount returns the account on the other grid of a tenant that may use the connection.
func (c *Connection) RemoteAccount(local tenant.AccountID) (tenant.AccountID, bool) {
	if i := slices.IndexFunc(c.Pairs, func(p Pair) bool { return p.Local == local }); i >= 0 {
		return c.Pairs[i].Remote, true
	}
	return "", false
}

func keyOf(id uuid.UUID) []byte { return append([]byte(table), id[:]...) }

var connectionRecord = meta.JSON[Connection]{Name: "grid connection", Version: recordVersion}

// List returns all connections by name.
func (s *Service) List() ([]Connection, error) { return meta.Load(s.cfg.Group, scan) }

func scan(view *meta.View) ([]Connection, error) {
	all, err := meta.All(view, []byte(table), connectionRecord.Decode)
	slices.SortFunc(all, func(a, b Connection) int { return strings.Compare(a.Name, b.Name) })
	return all, err
}

// Get returns the connection with an ID.
func (s *Service) Get(id uuid.UUID) (Connection, error) {
	return meta.Load(s.cfg.Group, func(view *meta.View) (Connection, error) {
		c, found, err := connectionRecord.Get(view, keyOf(id))
		if err == nil && !found {
			err = ErrNotFound
		}
		return c, err
	})
}

// Find returns the connection with an ID, or with a name in any case.
func (s *Service) Find(nameOrID string) (Connection, error) {
	all, err := s.List()
	if err != nil {
		return Connection{}, err
	}
	return find(all, nameOrID)
}

func find(all []Connection, nameOrID string) (Connection, error) {
	for _, c := range all {
		if strings.EqualFold(c.Name, nameOrID) || c.ID.String() == nameOrID {
			return c, nil
		}
	}
	return Connection{}, fmt.Errorf("%w: %.80q", ErrNotFound, nameOrID)
}

// put stores the connection that decide makes of all that there are.
func (s *Service) put(ctx context.Context, decide func([]Connection) (Connection, error)) (c Connection, err error) {
	err = s.change(ctx, func(txn *meta.Txn, all []Connection) (err error) {
		if c, err = decide(all); err != nil {
			return err
		}
		return connectionRecord.Put(txn, keyOf(c.ID), c)
	})
	return c, err
}

func (s *Service) change(ctx context.Context, decide func(*meta.Txn, []Connection) error) error {
	return s.cfg.Group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		all, err := scan(txn.View)
		if err != nil {
			return err
		}
		// The table is bounded, and a full node must still let its administrator withdraw trust.
		txn.AllowWhenFull()
		return decide(txn, all)
	})
}

// Allow lets a tenant replicate to an account of the other grid, and that account to the tenant's buckets.
func (s *Service) Allow(ctx context.Context, name string, pair Pair) (Connection, error) {
	if !validAccount.MatchString(string(pair.Remote)) {
		return Connection{}, fmt.Errorf("%w: an account ID has 20 digits, unlike %.40q", ErrInvalid, pair.Remote)
	}
	return s.put(ctx, func(all []Connection) (Connection, error) {
		c, err := find(all, name)
		if err != nil || slices.Contains(c.Pairs, pair) {
			return c, err
		}
		for _, old := range c.Pairs {
			if old.Local == pair.Local || old.Remote == pair.Remote {
				return c, fmt.Errorf("%w: account %s is paired with %s there. Disallow it first", ErrRefused, old.Local, old.Remote)
			}
		}
		if len(c.Pairs) >= MaxPairs {
			return c, fmt.Errorf("%w: at most %d tenants can use a connection", ErrRefused, MaxPairs)
		}
		c.Pairs = append(c.Pairs, pair)
		return c, nil
	})
}

// Disallow stops a tenant's replication in both directions at once. What it has yet to send goes on waiting.
func (s *Service) Disallow(ctx context.Context, name string, local tenant.AccountID) (Connection, error) {
	return s.put(ctx, func(all []Connection) (Connection, error) {
		c, err := find(all, name)
		if _, allowed := c.RemoteAccount(local); err == nil && !allowed {
			err = fmt.Errorf("%w: account %.40q does not use %s", ErrRefused, local, c.Name)
		}
		c.Pairs = slices.DeleteFunc(c.Pairs, func(p Pair) bool { return p.Local == local })
		return c, err
	})
}

// Delete removes a connection that no tenant may use, and the links that are left on it.
func (s *Service) Delete(ctx context.Context, name string) error {
	unused := func(c Connection, err error) (Connection, error) {
		if err == nil && len(c.Pairs) > 0 {
			err = fmt.Errorf("%w: account %s may use %s. Disallow every tenant first", ErrRefused, c.Pairs[0].Local, c.Name)
		}
		return c, err
	}
	c, err := unused(s.Find(name))
	if err != nil {
		return err
	}
	// The links go first, so that an interrupted deletion can be repeated.
	buckets, err := s.cfg.Objects.AllBuckets()
	for _, b := range buckets {
		if b.LinkTo(c.ID) != nil {
			err = errors.Join(err, s.cfg.Objects.RemoveLink(ctx, b, c.ID))
		}
	}
	if err != nil {
		return err
	}
	return s.change(ctx, func(txn *meta.Txn, all []Connection) error {
		_, err := unused(find(all, c.ID.String()))
		txn.Delete(keyOf(c.ID))
		return err
	})
}
