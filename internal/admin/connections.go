package admin

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"sgd/internal/platform/crossgrid"
	"sgd/internal/tenant"
)

const (
	listConnections  = "GET /api/v1/connections"
	inviteGrid       = "POST /api/v1/connections/invite"
	acceptInvitation = "POST /api/v1/connections/accept"
	testConnection   = "POST /api/v1/connections/{connection}/test"
	deleteConnection = "DELETE /api/v1/connections/{connection}"
	allowTenant      = "PUT /api/v1/connections/{connection}/tenants/{tenant}"
	disallowTenant   = "DELETE /api/v1/connections/{connection}/tenants/{tenant}"
)

// ConnectionState says whether the other grid has accepted an invitation.
type ConnectionState string

// The states.
const (
	ConnectionInvited   ConnectionState = "invited"
	ConnectionConnected ConnectionState = "connected"
)

// Connection is the trust between this grid and another.
type Connection struct {
	ID      string          `json:"id"`
	Name    string          `json:"name"`
	URL     string          `json:"url"`
	State   ConnectionState `json:"state"`
	Created time.Time       `json:"created"`
	Tenants []PairedTenant  `json:"tenants"`
}

// PairedTenant is a tenant that may use a connection. The name is empty if it has been deleted.
type PairedTenant struct {
	AccountID tenant.AccountID `json:"accountId"`
	Name      string           `json:"name"`
	RemoteAccount
}

// RemoteAccount is a tenant's account on the other grid.
type RemoteAccount struct {
	RemoteAccountID tenant.AccountID `json:"remoteAccountId"`
}

// ConnectionSettings name a connection, and say how the other grid reaches this one.
type ConnectionSettings struct {
	Name   string `json:"name"`
	OwnURL string `json:"ownUrl"`
	// OwnCACertificate is needed only if the certificate at OwnURL is not from the grid's CA.
	OwnCACertificate string `json:"ownCaCertificate,omitempty"`
}

// Invitation lets another grid connect, once. It cannot be read again.
type Invitation struct {
	Invitation string    `json:"invitation"`
	Expires    time.Time `json:"expires"`
}

// Acceptance is the request that connects to the grid that made an invitation.
type Acceptance struct {
	ConnectionSettings
	Invitation string `json:"invitation"`
}

func (s *Services) connectionRoutes() []route {
	own := func(in ConnectionSettings) crossgrid.Address {
		return crossgrid.Address{URL: in.OwnURL, CACertificate: cmp.Or(in.OwnCACertificate, s.GridCA)}
	}
	return []route{
		handle(listConnections, func(*http.Request, none) (List[Connection], error) {
			all, err := s.CrossGrid.List()
			return listOf(all, s.describeConnection), err
		}).about("List the connections to other grids").forViewers(),
		handle(inviteGrid, func(r *http.Request, in ConnectionSettings) (Invitation, error) {
			text, expires, err := s.CrossGrid.Invite(r.Context(), in.Name, own(in))
			return Invitation{text, expires}, err
		}).about("Invite another grid to connect, or to renew a connection"),
		handle(acceptInvitation, func(r *http.Request, in Acceptance) (Connection, error) {
			c, err := s.CrossGrid.Accept(r.Context(), in.Name, in.Invitation, own(in.ConnectionSettings))
			return s.describeConnection(c), err
		}).about("Accept another grid's invitation"),
		handle(testConnection, func(r *http.Request, _ none) (none, error) {
			c, err := s.CrossGrid.Find(r.PathValue("connection"))
			if err != nil {
				return none{}, err
			}
			return none{}, s.CrossGrid.Test(r.Context(), c)
		}).about("Test a connection in both directions"),
		handle(deleteConnection, func(r *http.Request, _ none) (none, error) {
			return none{}, s.CrossGrid.Delete(r.Context(), r.PathValue("connection"))
		}).about("Delete a connection that no tenant may use"),
		handleTenant(s, allowTenant, func(r *http.Request, t tenant.Tenant, in RemoteAccount) (Connection, error) {
			pair := crossgrid.Pair{Local: t.ID, Remote: in.RemoteAccountID}
			c, err := s.CrossGrid.Allow(r.Context(), r.PathValue("connection"), pair)
			return s.describeConnection(c), err
		}).about("Pair a tenant with its account on the other grid"),
		handle(disallowTenant, func(r *http.Request, _ none) (Connection, error) {
			account := tenant.AccountID(r.PathValue("tenant")) // A deleted tenant has only its ID.
			if t, err := s.Tenants.Find(string(account)); err == nil {
				account = t.ID
			}
			c, err := s.CrossGrid.Disallow(r.Context(), r.PathValue("connection"), account)
			return s.describeConnection(c), err
		}).about("Stop a tenant from using a connection"),
	}
}

func (s *Services) describeConnection(c crossgrid.Connection) Connection {
	described := Connection{
		ID: c.ID.String(), Name: c.Name, URL: c.Peer.URL, State: ConnectionInvited, Created: c.Created,
		Tenants: []PairedTenant{},
	}
	if c.Connected() {
		described.State = ConnectionConnected
	}
	for _, pair := range c.Pairs {
		found, _ := s.Tenants.Get(pair.Local) // Without a name, the ID is shown.
		described.Tenants = append(described.Tenants, PairedTenant{pair.Local, found.Name, RemoteAccount{pair.Remote}})
	}
	return described
}

// Connections lists the connections to other grids by name.
func (c *Client) Connections(ctx context.Context) ([]Connection, error) {
	return callList[Connection](ctx, c, listConnections)
}

// InviteGrid makes an invitation for another grid.
func (c *Client) InviteGrid(ctx context.Context, settings ConnectionSettings) (Invitation, error) {
	return call[Invitation](ctx, c, inviteGrid, settings)
}

// AcceptInvitation connects to the grid that made an invitation.
func (c *Client) AcceptInvitation(ctx context.Context, acceptance Acceptance) (Connection, error) {
	return call[Connection](ctx, c, acceptInvitation, acceptance)
}

// TestConnection returns nil if each of the two grids reaches the other.
func (c *Client) TestConnection(ctx context.Context, name string) error {
	return callEmpty(ctx, c, testConnection, name)
}

// DeleteConnection removes a connection that no tenant may use.
func (c *Client) DeleteConnection(ctx context.Context, name string) error {
	return callEmpty(ctx, c, deleteConnection, name)
}

// AllowTenant pairs a tenant with its account on the other grid.
func (c *Client) AllowTenant(ctx context.Context, name, owner string, remote RemoteAccount) (Connection, error) {
	return call[Connection](ctx, c, allowTenant, remote, name, owner)
}

// DisallowTenant stops a tenant from using a connection.
func (c *Client) DisallowTenant(ctx context.Context, name, owner string) (Connection, error) {
	return call[Connection](ctx, c, disallowTenant, none{}, name, owner)
}
