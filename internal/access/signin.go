package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sgd/internal/password"
	"sgd/internal/tenant"
)

// maxTypedBytes is more than any name or password that exists.
const maxTypedBytes = 8 * password.MaxLength

// ErrNoRights reports the right password of a user who may do nothing in the managers.
var ErrNoRights = errors.New("none of your groups gives you a permission here: ask an administrator")

// Attempt is what somebody typed to sign in.
type Attempt struct {
	// Tenant is a name or an account ID, and empty for the grid.
	Tenant, Name, Password string
	// Client is the IP address that it came from.
	Client string
}

// SignIn starts a session. It fails with ErrDenied, ErrNoRights, ErrBusy or a *ThrottledError, and changes nothing.
func (s *Service) SignIn(ctx context.Context, attempt Attempt) (Session, error) {
	if attempt.Name == "" || attempt.Password == "" {
		return Session{}, fmt.Errorf("%w sign-in: give a name and a password", ErrInvalid)
	}
	if max(len(attempt.Tenant), len(attempt.Name), len(attempt.Password)) > maxTypedBytes {
		return Session{}, fmt.Errorf("%w sign-in: a field has more than %d bytes", ErrInvalid, maxTypedBytes)
	}
	earliestFailure := time.After(s.config.FailureTime)
	var found standing
	err := s.throttled(attempt, func() (err error) {
		found, err = s.authenticate(ctx, attempt)
		return err
	})
	switch {
	case errors.Is(err, ErrDenied):
		select {
		case <-earliestFailure:
		case <-ctx.Done():
		}
		return Session{}, ErrDenied
	case err != nil:
		return Session{}, err
	case !found.hasRights():
		return Session{}, ErrNoRights
	}
	return s.startSession(found)
}

// authenticate computes one hash, whatever exists.
func (s *Service) authenticate(ctx context.Context, attempt Attempt) (standing, error) {
	var account tenant.AccountID
	if attempt.Tenant != "" {
		found, err := s.config.Tenants.Find(attempt.Tenant)
		if errors.Is(err, tenant.ErrNotFound) {
			return standing{}, s.verify(ctx, "", attempt.Password)
		} else if err != nil {
			return standing{}, err
		}
		account = found.ID
	}
	local, err := s.localUser(account, attempt.Name)
	switch {
	case errors.Is(err, ErrDenied):
		return s.askDirectory(ctx, account, attempt)
	case err != nil:
		return standing{}, err
	case local.disabled:
		local.passwordHash = ""
	}
	// A local user's password, even mistyped, is never sent to a directory.
	return local, s.verify(ctx, local.passwordHash, attempt.Password)
}

func (s *Service) askDirectory(ctx context.Context, account tenant.AccountID, attempt Attempt) (standing, error) {
	if err := s.verify(ctx, "", attempt.Password); !errors.Is(err, ErrDenied) || s.config.Directory == nil {
		return standing{}, err
	}
	member, err := s.config.Directory.Authenticate(ctx, account, attempt.Name, attempt.Password)
	if err == nil {
		return federated(account, member), nil
	}
	// Any other answer than ErrDenied would say that the tenant exists, and that the name is not a local one.
	if !errors.Is(err, ErrDenied) {
		s.config.Log.Warn("a sign-in failed because the identity source could not be asked",
			"account", cmp.Or(account, gridScope), "error", err)
	}
	return standing{}, ErrDenied
}
