package directory

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
)

// ErrDenied reports a user who is unknown or disabled, or a wrong password.
var ErrDenied = errors.New("the user cannot sign in")

// Authenticate returns nil if the enabled user with that name and UUID has the password.
func (c Client) Authenticate(ctx context.Context, source Source, name string, id uuid.UUID, password string) error {
	ctx, cancel := context.WithTimeout(ctx, SignInTimeout)
	defer cancel()
	opened, err := c.open(ctx, source, smallBudget, func(Stage, string) {})
	if err != nil {
		return err
	}
	defer opened.close()
	return opened.signIn(name, password, func(user User) bool { return user.ID == id })
}

// signIn binds as the one user of that name whom wanted accepts.
func (c *conn) signIn(name, password string, wanted func(User) bool) error {
	if name == "" || password == "" { // To a server, an empty password asks for an anonymous bind, which succeeds.
		return fmt.Errorf("%w: the name or the password is empty", ErrDenied)
	}
	var found []string
	err := c.search(c.UserBaseDN, c.usersNamed(ldap.EscapeFilter(name)), c.userAttributes(), func(e entry) error {
		if user, enabled, err := c.user(e); err == nil && enabled && wanted(user) {
			found = append(found, e.DN)
		}
		return nil
	})
	switch {
	case err != nil:
		return failure(StageUsers, err)
	case len(found) != 1:
		return fmt.Errorf("%w: %d enabled users have the name %.80q", ErrDenied, len(found), name)
	}
	switch err := c.server.Bind(found[0], password); {
	case err == nil:
		return nil
	case isResult(err) && !ldap.IsErrorAnyOf(err, ldap.LDAPResultBusy, ldap.LDAPResultUnavailable):
		return fmt.Errorf("%w: %w", ErrDenied, c.explain(err))
	default:
		return failure(StageSignIn, c.explain(err))
	}
}
