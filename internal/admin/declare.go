package admin

import (
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"sgd/internal/tenant"
)

const (
	tenantPrefix = "/api/v1/tenants/{tenant}"
	// nodeParameter names the node that is to answer.
	nodeParameter = "node"
)

// declaration is what a route says about itself. The zero value admits only grid administrators.
type declaration struct {
	summary    string
	parameters []parameter
	// request and response are the JSON bodies. A route that has other bodies gives their media types instead.
	request, response           reflect.Type
	requestMedia, responseMedia string

	public   bool
	signedIn bool
	viewers  bool
	// tenants admits the users of the path's tenant who have any of the permissions, or all if there are none.
	tenants     bool
	permissions []tenant.Permission
	nodeLocal   bool
	// upToDate answers with the grid's present state, and so never to a caller who was judged by an older one.
	upToDate bool
}

type parameter struct{ name, description string }

// about gives the route its one-line summary.
func (r route) about(summary string) route {
	r.summary = summary
	return r
}

// query declares a query parameter. A request with any other is refused.
func (r route) query(name, description string) route {
	r.parameters = append(slices.Clip(r.parameters), parameter{name, description})
	return r
}

// accepts gives the media type of a request body that is not JSON.
func (r route) accepts(mediaType string) route {
	r.requestMedia = mediaType
	return r
}

// returns gives the media type of a response body that is not JSON.
func (r route) returns(mediaType string) route {
	r.responseMedia = mediaType
	return r
}

// forViewers admits the grid's read-only role, to a GET that gives no secret and nothing that a tenant has stored.
func (r route) forViewers() route {
	r.viewers = true
	return r
}

// forTenant admits the users of the path's tenant who have any of the permissions, or all of them if none is given.
// The handler checks that anything else which the request names is that tenant's.
func (r route) forTenant(anyOf ...tenant.Permission) route {
	r.tenants, r.permissions = true, anyOf
	return r
}

// forSignedIn admits every known caller, to a route that concerns only the caller.
func (r route) forSignedIn() route {
	r.signedIn = true
	return r
}

// forPublic admits callers who are not known.
func (r route) forPublic() route {
	r.public = true
	return r
}

// onNode marks a route that is about one node, so that another can pass it on.
func (r route) onNode() route {
	r.nodeLocal = true
	return r.query(nodeParameter, "The node that is to answer, by name or ID. Without it, the one that is asked.")
}

func (r route) method() string {
	method, _, _ := strings.Cut(r.pattern, " ")
	return method
}

func (r route) path() string {
	_, path, _ := strings.Cut(r.pattern, " ")
	return path
}

func (r route) changes() bool { return r.method() != http.MethodGet && r.method() != http.MethodHead }

// check refuses a declaration that would give away more than its words say.
func (r route) check() error {
	switch {
	case r.viewers && r.changes():
		return fmt.Errorf("route %s: the read-only role may only read", r.pattern)
	case r.tenants && !strings.HasPrefix(r.path()+"/", tenantPrefix+"/"):
		return fmt.Errorf("route %s: a tenant's users may only use routes under %s", r.pattern, tenantPrefix)
	case r.tenants && r.changes() && len(r.permissions) == 0:
		return fmt.Errorf("route %s: a change needs a permission", r.pattern)
	}
	return nil
}
