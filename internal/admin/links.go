package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"sgd/internal/object"
	"sgd/internal/platform/crossgrid"
	"sgd/internal/tenant"
)

const (
	listTenantConnections = "GET /api/v1/tenants/{tenant}/connections"
	listLinks             = "GET /api/v1/tenants/{tenant}/buckets/{bucket}/cross-grid"
	setLink               = "PUT /api/v1/tenants/{tenant}/buckets/{bucket}/cross-grid/{connection}"
	removeLink            = "DELETE /api/v1/tenants/{tenant}/buckets/{bucket}/cross-grid/{connection}"
	testLink              = "POST /api/v1/tenants/{tenant}/buckets/{bucket}/cross-grid/{connection}/test"
	resendLink            = "POST /api/v1/tenants/{tenant}/buckets/{bucket}/cross-grid/{connection}/resend"
)

// TenantConnection is a connection as a tenant that may use it sees it.
type TenantConnection struct {
	Named
	RemoteAccount
}

// LinkSettings say where on the other grid a bucket's versions go.
type LinkSettings struct {
	Bucket        string `json:"bucket"`
	DeleteMarkers bool   `json:"deleteMarkers"`
}

// Link is a bucket's cross-grid replication over one connection.
type Link struct {
	Connection string `json:"connection"`
	LinkSettings
	// Backlog counts the changes that wait.
	Backlog   int64  `json:"backlog"`
	LastError string `json:"lastError,omitempty"`
}

// ResendRequest asks for one page of a bucket's versions to be queued.
type ResendRequest struct {
	// All includes the versions that were sent before, and replicas.
	All   bool          `json:"all,omitempty"`
	After object.Cursor `json:"after,omitzero"`
}

// Resent is the outcome of a ResendRequest.
type Resent struct {
	Queued int `json:"queued"`
	// Unreadable counts the versions under a customer's key, which cannot be sent.
	Unreadable int `json:"unreadable"`
	// Next is After for the next page. It is absent at the end.
	Next object.Cursor `json:"next,omitzero"`
}

func (s *Services) linkRoutes() []route {
	return []route{
		handleTenant(s, listTenantConnections, s.tenantConnections).
			about("List the connections that a tenant may use").forViewers().forTenant(tenant.ManageBuckets),
		handleLinks(s, listLinks, func(_ *http.Request, b *object.Bucket, _ none) (List[Link], error) {
			return s.describeLinks(b)
		}).about("List a bucket's cross-grid replication").forTenant(tenant.ManageBuckets),
		handleLinks(s, setLink, s.setLink).
			about("Replicate a bucket to another grid").forTenant(tenant.RootAccess),
		handleLink(s, removeLink, func(r *http.Request, b *object.Bucket, link object.Link, _ none) (none, error) {
			return none{}, s.Objects.RemoveLink(r.Context(), b, link.Connection)
		}).about("Stop replicating a bucket, and drop what waits").forTenant(tenant.RootAccess),
		handleLink(s, testLink, func(r *http.Request, b *object.Bucket, link object.Link, _ none) (none, error) {
			return none{}, s.CrossGrid.TestLink(r.Context(), b, link)
		}).about("Test that the other grid takes a bucket's versions").forTenant(tenant.ManageBuckets),
		handleLink(s, resendLink, func(r *http.Request, b *object.Bucket, l object.Link, in ResendRequest) (Resent, error) {
			page, err := s.Objects.Resend(r.Context(), b, l.ID, in.All, in.After)
			return Resent(page), err
		}).about("Queue up to 1,000 of a bucket's earlier versions").forTenant(tenant.RootAccess),
	}
}

func handleLinks[In, Out any](
	s *Services, pattern string, serve func(*http.Request, *object.Bucket, In) (Out, error),
) route {
	return handleTenant(s, pattern, func(r *http.Request, t tenant.Tenant, in In) (out Out, err error) {
		b, err := s.Objects.Bucket(r.PathValue("bucket"))
		if errors.Is(err, object.ErrNoSuchBucket) || err == nil && b.Owner != t.ID {
			err = &Error{CodeNotFound, fmt.Sprintf("the tenant has no bucket %.80q", r.PathValue("bucket"))}
		}
		if err != nil {
			return out, err
		}
		return serve(r, b, in)
	})
}

func handleLink[In, Out any](
	s *Services, pattern string, serve func(*http.Request, *object.Bucket, object.Link, In) (Out, error),
) route {
	return handleLinks(s, pattern, func(r *http.Request, b *object.Bucket, in In) (out Out, err error) {
		name := r.PathValue("connection")
		if c, err := s.CrossGrid.Find(name); err == nil && b.LinkTo(c.ID) != nil {
			return serve(r, b, *b.LinkTo(c.ID), in)
		}
		return out, &Error{CodeNotFound, fmt.Sprintf("bucket %s does not replicate over %.80q", b.Name, name)}
	})
}

func (s *Services) tenantConnections(_ *http.Request, t tenant.Tenant, _ none) (List[TenantConnection], error) {
	all, err := s.CrossGrid.List()
	usable := List[TenantConnection]{Items: []TenantConnection{}}
	for _, c := range all {
		if remote, allowed := c.RemoteAccount(t.ID); allowed {
			usable.Items = append(usable.Items, TenantConnection{Named{c.ID.String(), c.Name}, RemoteAccount{remote}})
		}
	}
	return usable, err
}

func (s *Services) setLink(r *http.Request, b *object.Bucket, in LinkSettings) (List[Link], error) {
	c, err := s.CrossGrid.Find(r.PathValue("connection"))
	if _, allowed := c.RemoteAccount(b.Owner); !allowed && (err == nil || errors.Is(err, crossgrid.ErrNotFound)) {
		err = fmt.Errorf("%w that the tenant may use: %.80q", crossgrid.ErrNotFound, r.PathValue("connection"))
	}
	if err != nil {
		return List[Link]{}, err
	}
	link := object.Link{Connection: c.ID, Bucket: in.Bucket, DeleteMarkers: in.DeleteMarkers}
	if err := s.CrossGrid.SetLink(r.Context(), b, link); err != nil {
		return List[Link]{}, err
	}
	if b, err = s.Objects.Refresh(b); err != nil {
		return List[Link]{}, err
	}
	return s.describeLinks(b)
}

func (s *Services) describeLinks(b *object.Bucket) (List[Link], error) {
	links := List[Link]{Items: []Link{}}
	for _, link := range b.Links {
		c, err := s.CrossGrid.Get(link.Connection)
		if err != nil {
			return links, err
		}
		backlogs, err := s.Outbox.Backlogs(link.Queue(b))
		if err != nil {
			return links, err
		}
		links.Items = append(links.Items, Link{
			Connection: c.Name, LinkSettings: LinkSettings{link.Bucket, link.DeleteMarkers},
			Backlog: backlogs[0].Waiting, LastError: backlogs[0].LastError,
		})
	}
	return links, nil
}

// Links lists a bucket's cross-grid replication.
func (c *Client) Links(ctx context.Context, owner, bucket string) ([]Link, error) {
	return callList[Link](ctx, c, listLinks, owner, bucket)
}

// SetLink replicates a bucket over a connection, and returns all its links.
func (c *Client) SetLink(ctx context.Context, owner, bucket, connection string, settings LinkSettings) ([]Link, error) {
	links, err := call[List[Link]](ctx, c, setLink, settings, owner, bucket, connection)
	return links.Items, err
}

// RemoveLink stops replicating a bucket over a connection.
func (c *Client) RemoveLink(ctx context.Context, owner, bucket, connection string) error {
	return callEmpty(ctx, c, removeLink, owner, bucket, connection)
}

// TestLink returns nil if the other grid takes a bucket's versions.
func (c *Client) TestLink(ctx context.Context, owner, bucket, connection string) error {
	return callEmpty(ctx, c, testLink, owner, bucket, connection)
}

// Resend queues one page of a bucket's earlier versions.
func (c *Client) Resend(ctx context.Context, owner, bucket, connection string, page ResendRequest) (Resent, error) {
	return call[Resent](ctx, c, resendLink, page, owner, bucket, connection)
}
