package access

import (
	"context"
	"errors"

	"sgd/internal/tenant"
)

// ErrDenied reports a name, password, session or token that does not let anybody in. It never says which.
var ErrDenied = errors.New("access denied")

// Member is a user whom an identity source vouches for, with what the user's groups there allow.
type Member struct {
	// ID stays the same for as long as the user exists, and is never given to another.
	ID string
	// Name is, for a tenant's user, the name under which tenant.Store keeps the user's access keys.
	Name string
	// Role is for the grid and Rights for a tenant. A member with neither cannot sign in.
	Role   Role
	Rights tenant.Rights
}

// Directory is the identity sources of the grid (the empty account) and of tenants. Both methods return ErrDenied for
// a user who is unknown, disabled or gave the wrong password, and where there is no source. Any other error means that
// the source could not be asked.
type Directory interface {
	Authenticate(ctx context.Context, account tenant.AccountID, name, password string) (Member, error)
	// Recheck is given a member's ID and name for every request, and so answers from a recent copy.
	Recheck(ctx context.Context, account tenant.AccountID, member Member) (Member, error)
}
