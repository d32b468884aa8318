// Package access says who is calling the admin API: grid administrators, tenants' users, their sessions and API tokens.
//
// Its records are in the grid group:
//
//	"aa" lower-case name        grid administrator
//	"at" scope '/' token ID     API token; the scope is an account ID or "grid"
//	"as" hash of a user's ID    the sessions that this user has ended
//
// Invariants:
//   - A password is stored only as an argon2id hash, and a token only as its SHA-256. A session is not stored: its
//     cookie is sealed with the master key, so that an administrator can sign in to a grid that accepts no change.
//   - A session or token says who, and the user's rights are looked up again for every request.
//   - A failed sign-in says the same, and is throttled the same, whether or not the name exists.
package access

import (
	"cmp"
	"context"

	"sgd/internal/tenant"
)

// Role is what a grid administrator may do.
type Role string

// The roles.
const (
	RoleAdmin    Role = "admin"
	RoleReadOnly Role = "read-only"
)

// Via is how a caller proved who it is.
type Via string

// The ways.
const (
	ViaLocalToken Via = "local-token" // the node's admin.token
	ViaSession    Via = "session"
	ViaToken      Via = "api-token"
)

// Caller is who made a request. The zero value is nobody, and may do nothing.
type Caller struct {
	Name string `json:"name"`
	// ID is never given to another user, unlike the name.
	ID        string `json:"id"`
	Federated bool   `json:"federated"`
	// Tenant is empty for a grid administrator, who has a Role. A tenant's user has Rights.
	Tenant tenant.AccountID `json:"tenant"`
	Role   Role             `json:"role"`
	Rights tenant.Rights    `json:"rights"`

	Via Via `json:"via"`
	// TokenName is set with ViaToken. The rest then describes the token's owner, with the token's rights.
	TokenName string `json:"tokenName"`
}

// LocalCaller is whoever can read a node's admin.token. No account can have its name.
func LocalCaller() Caller { return Caller{Name: "(local)", Role: RoleAdmin, Via: ViaLocalToken} }

// IsGrid reports whether the caller is one of the grid's administrators, of either role.
func (c Caller) IsGrid() bool { return c.Tenant == "" && c.Role != "" }

// String is "grid/NAME" or "ACCOUNT/NAME", and empty for nobody.
func (c Caller) String() string {
	if c.Name == "" {
		return ""
	}
	return cmp.Or(string(c.Tenant), "grid") + "/" + c.Name
}

type callerKey struct{}

// WithCaller returns a context that carries the caller.
func WithCaller(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// CallerFrom returns the context's caller, or nobody.
func CallerFrom(ctx context.Context) Caller {
	caller, _ := ctx.Value(callerKey{}).(Caller)
	return caller
}
