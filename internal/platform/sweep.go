package platform

import (
	"context"
	"errors"
	"slices"
	"time"

	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const sweepEvery = time.Minute

// Run removes the endpoints of deleted tenants, until ctx ends. Nothing can use them meanwhile.
func (s *Service) Run(ctx context.Context) {
	s.cfg.Grid.WhileLeading(ctx, sweepEvery, s.sweep, func(err error) {
		s.cfg.Log.Warn("the endpoints of deleted tenants are removed later", "error", err)
	})
}

func (s *Service) sweep(ctx context.Context) error {
	var accounts []tenant.AccountID
	err := s.cfg.Grid.Read(func(view *meta.View) error {
		it := view.Scan([]byte(table))
		defer it.Close()
		for it.Valid() {
			account := tenant.AccountID(it.Key()[len(table):slices.Index(it.Key(), 0)])
			accounts = append(accounts, account)
			it.Seek(append(prefixOf(account), 0xff))
		}
		return nil
	})
	for _, account := range accounts {
		if _, missing := s.cfg.Tenants.Get(account); errors.Is(missing, tenant.ErrNotFound) {
			err = errors.Join(err, s.remove(ctx, account, func(Endpoint) bool { return true }))
		}
	}
	return err
}
