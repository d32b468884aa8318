package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"sgd/internal/meta"
	"sgd/internal/password"
	"sgd/internal/tenant"
)

const (
	// A hash takes 64 MiB, so only a few run at once, and only a few more wait.
	maxHashing, maxWaiting = 2, 32
	// New passwords are not throttled, so they wait in places of their own, of which one account gets only a few.
	maxChoosing, maxChoosingInAccount = 16, 4
)

// ErrBusy reports that too many passwords are waiting to be hashed.
var ErrBusy = errors.New("the node is busy with other passwords: try again in a moment")

// turns bounds how many hashes run and wait.
type turns struct{ admitted, running chan struct{} }

func newTurns() *turns {
	return &turns{make(chan struct{}, maxHashing+maxWaiting), make(chan struct{}, maxHashing)}
}

func (t *turns) do(ctx context.Context, work func() error) error {
	select {
	case t.admitted <- struct{}{}:
		defer func() { <-t.admitted }()
	default:
		return ErrBusy
	}
	select {
	case t.running <- struct{}{}:
		defer func() { <-t.running }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// choices admits new passwords to the hashing, without taking a place from a sign-in.
type choices struct {
	turns turns

	mu        sync.Mutex
	byAccount map[tenant.AccountID]int
}

func newChoices(signIns *turns) *choices {
	return &choices{
		turns:     turns{admitted: make(chan struct{}, maxChoosing), running: signIns.running},
		byAccount: map[tenant.AccountID]int{},
	}
}

func (c *choices) do(ctx context.Context, account tenant.AccountID, work func() error) error {
	defer c.count(account, -1)
	if c.count(account, 1) > maxChoosingInAccount {
		return ErrBusy
	}
	return c.turns.do(ctx, work)
}

func (c *choices) count(account tenant.AccountID, change int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byAccount[account] += change; c.byAccount[account] == 0 {
		delete(c.byAccount, account)
	}
	return c.byAccount[account]
}

// HashPassword checks a grid administrator's new password and returns its hash.
func (s *Service) HashPassword(ctx context.Context, chosen string) (string, error) {
	return s.hashFor(ctx, "", chosen)
}

func (s *Service) hashFor(ctx context.Context, account tenant.AccountID, chosen string) (hash string, err error) {
	if err := password.Check(chosen); err != nil {
		return "", fmt.Errorf("%w password: %w", ErrInvalid, err)
	}
	err = s.choosing.do(ctx, account, func() (err error) {
		hash, err = s.config.Hash(chosen, s.config.Random)
		return err
	})
	return hash, err
}

// verify returns ErrDenied unless the hash is the guess's. It does the same work if there is no hash.
func (s *Service) verify(ctx context.Context, hash, guess string) error {
	return s.hashing.do(ctx, func() error {
		if hash == "" {
			_, err := s.config.Hash("nobody's password", s.config.Random)
			return cmp.Or(err, ErrDenied)
		}
		err := password.Verify(hash, guess)
		if errors.Is(err, password.ErrWrong) {
			return ErrDenied
		}
		return err
	})
}

// SetPassword replaces the password of a tenant's local user, or with the empty account of a grid administrator.
// That ends the user's sessions.
func (s *Service) SetPassword(ctx context.Context, account tenant.AccountID, name, chosen string) error {
	hash, err := s.hashFor(ctx, account, chosen)
	if err != nil {
		return err
	}
	if account != "" {
		return s.config.Tenants.SetPasswordHash(ctx, account, name, hash)
	}
	_, err = s.editAdmin(ctx, name, func(_ *meta.Txn, admin *adminRecord) error {
		admin.PasswordHash = hash
		return nil
	})
	return err
}

// SeedRoot gives the grid's root a first password, by its hash. One that root has already stays.
func (s *Service) SeedRoot(ctx context.Context, hash string) error {
	if err := password.CheckHash(hash); err != nil {
		return err
	}
	_, err := s.editAdmin(ctx, RootName, func(_ *meta.Txn, root *adminRecord) error {
		root.PasswordHash = cmp.Or(root.PasswordHash, hash)
		return nil
	})
	return err
}

// ChangePassword is SetPassword for a signed-in user, who must know the present one. Client is an IP address.
func (s *Service) ChangePassword(ctx context.Context, caller Caller, client, current, chosen string) error {
	switch {
	case caller.Via != ViaSession:
		return fmt.Errorf("%w request: only a user who has signed in has a password to change", ErrInvalid)
	case caller.Federated:
		return fmt.Errorf("%w request: your password is kept by the identity source", ErrInvalid)
	}
	err := s.throttled(Attempt{Tenant: string(caller.Tenant), Name: caller.Name, Client: client}, func() error {
		found, err := s.localUser(caller.Tenant, caller.Name)
		if err != nil {
			return err
		}
		return s.verify(ctx, found.passwordHash, current)
	})
	if err != nil {
		return err
	}
	return s.SetPassword(ctx, caller.Tenant, caller.Name, chosen)
}
