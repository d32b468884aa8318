package tenant

import (
	"context"
	"fmt"

	"sgd/internal/meta"
)

// Login is what it takes to judge a local user's sign-in.
type Login struct {
	User
	// PasswordHash is empty for a user without a password.
	PasswordHash string
	Rights       Rights
}

// Login returns a local user's password hash and rights.
func (s *Store) Login(account AccountID, name string) (Login, error) {
	return meta.Load(s.group, func(view *meta.View) (Login, error) {
		user, err := loadUser(view, account, name)
		if err != nil {
			return Login{}, err
		}
		if user.Federated {
			return Login{}, notFound("local user", name)
		}
		groups, err := user.loadGroups(view, account)
		login := Login{User: user.User, PasswordHash: user.passwordHash, Rights: RightsOf(groups)}
		if user.IsRoot() {
			login.Rights = RootRights()
		}
		return login, err
	})
}

// SetPasswordHash replaces a local user's password.
func (s *Store) SetPasswordHash(ctx context.Context, account AccountID, name, hash string) error {
	return s.alter(ctx, func(txn *meta.Txn) error {
		user, err := loadUser(txn.View, account, name)
		if err != nil {
			return err
		}
		if user.Federated {
			return fmt.Errorf("%w request: the password of %q is kept by the identity source", ErrInvalid, user.Name)
		}
		user.passwordHash = hash
		putUser(txn, account, user)
		return nil
	})
}
