package access

import (
	"cmp"
	"context"
	"errors"
	"time"

	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const (
	sweepEvery = time.Hour
	// keepExpired is how long an expired token stays listed, to explain why a script has stopped working.
	keepExpired = 30 * 24 * time.Hour
	// sweepBatch keeps a sweep within one transaction.
	sweepBatch = 1000
)

// Run removes the records that no longer matter, while this node leads the grid group, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	s.config.Group.WhileLeading(ctx, sweepEvery, s.sweep, func(err error) {
		s.config.Log.Warn("expired tokens and sign-outs were not removed", "error", err)
	})
}

func (s *Service) sweep(ctx context.Context) error {
	now := s.config.Now()
	return s.change(ctx, func(txn *meta.Txn) error {
		var doomed []string
		doom := func(key string, obsolete bool) {
			if obsolete && len(doomed) < sweepBatch {
				doomed = append(doomed, key)
			}
		}
		err := cmp.Or(
			each(txn.View, signOutTable, func(key string, ended signOuts) { doom(key, ended.Until.Before(now)) }),
			each(txn.View, tokenTable, func(key string, token tokenRecord) {
				doom(key, token.Expires.Add(keepExpired).Before(now) || s.tenantIsGone(token.Owner.Tenant))
			}),
		)
		for _, key := range doomed {
			txn.Delete([]byte(key))
		}
		return err
	})
}

func (s *Service) tenantIsGone(account tenant.AccountID) bool {
	if account == "" {
		return false
	}
	_, err := s.config.Tenants.Get(account)
	return errors.Is(err, tenant.ErrNotFound)
}
