package admin

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

// callerOf returns who made a request that has reached its handler.
func callerOf(r *http.Request) access.Caller { return access.CallerFrom(r.Context()) }

func forbidden(format string, args ...any) error {
	return &Error{CodeForbidden, fmt.Sprintf(format, args...)}
}

// authorize returns nil if the request's caller may use the route.
func (s *Services) authorize(rt route, r *http.Request) error {
	switch caller := callerOf(r); {
	case rt.public, rt.signedIn && caller.Via != "":
		return nil
	case caller.Tenant != "":
		return s.authorizeTenant(rt, r)
	case caller.Role == access.RoleAdmin, caller.Role == access.RoleReadOnly && rt.viewers:
		return nil
	}
	return forbidden("the read-only role may not do this")
}

func (s *Services) authorizeTenant(rt route, r *http.Request) error {
	caller := callerOf(r)
	if !rt.tenants {
		return forbidden("only the grid's administrators may do this")
	}
	named, err := s.Tenants.Find(r.PathValue("tenant"))
	switch {
	case err != nil && !errors.Is(err, tenant.ErrNotFound):
		return err
	case named.ID != caller.Tenant: // The same answer whether or not it exists.
		return forbidden("you are not signed in to that tenant")
	case len(rt.permissions) > 0 && !slices.ContainsFunc(rt.permissions, caller.Rights.Has):
		return forbidden("this needs the permission %s", rt.permissions[0])
	case rt.changes() && caller.Rights.ReadOnly:
		return forbidden("your access is read-only")
	}
	// The name might pass to another tenant before the handler looks it up.
	r.SetPathValue("tenant", string(caller.Tenant))
	return nil
}
