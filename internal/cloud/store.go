package cloud

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

const (
	// table is in the grid group, and is followed by a pool's ID. It is also the latch of creations and updates.
	table         = string(tables.CloudPools)
	recordVersion = 1
)

func poolKey(id PoolID) []byte { return append([]byte(table), id[:]...) }

var poolRecord = meta.JSON[Pool]{Name: "cloud pool", Version: recordVersion}

// List returns all pools by name. They are shared: do not change them.
func (s *Service) List() ([]Pool, error) {
	pools, err := s.cached.Get(s.cfg.Group, scan)
	if err != nil {
		return nil, fmt.Errorf("read the cloud pools: %w", err)
	}
	return pools, nil
}

func scan(view *meta.View) ([]Pool, error) {
	pools, err := meta.All(view, []byte(table), poolRecord.Decode)
	slices.SortFunc(pools, func(a, b Pool) int { return strings.Compare(a.Name, b.Name) })
	return pools, err
}

// Find returns the pool with a name, whatever its case.
func (s *Service) Find(name string) (Pool, error) {
	pools, err := s.List()
	for _, pool := range pools {
		if strings.EqualFold(pool.Name, name) {
			return pool, nil
		}
	}
	if err == nil {
		err = fmt.Errorf("%w: %.80q", ErrNotFound, name)
	}
	return Pool{}, err
}

// Get returns the pool with an ID.
func (s *Service) Get(id PoolID) (Pool, error) {
	pools, err := s.List()
	if i := slices.IndexFunc(pools, func(pool Pool) bool { return pool.ID == id }); i >= 0 {
		return pools[i], nil
	}
	if err == nil {
		err = fmt.Errorf("%w: %v", ErrNotFound, id)
	}
	return Pool{}, err
}

// Create tests a bucket, claims it with a marker, and stores the pool.
func (s *Service) Create(ctx context.Context, settings Settings) (Pool, error) {
	if err := settings.normalize(); err != nil {
		return Pool{}, err
	}
	pool := Pool{Settings: settings, Created: s.cfg.Now().UTC()}
	pools, err := s.List()
	if err == nil {
		err = admit(pool, pools)
	}
	if err != nil {
		return Pool{}, err
	}
	bucket, err := s.cfg.Connect(settings)
	if err != nil {
		return Pool{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if pool.ID, err = s.claim(ctx, bucket); err != nil {
		return Pool{}, err
	}
	err = s.cfg.Group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		pools, err := scan(txn.View)
		if err == nil {
			err = admit(pool, pools)
		}
		if err != nil {
			return err
		}
		return s.put(txn, &pool)
	})
	return pool, err
}

// admit says why a pool cannot be added to the others.
func admit(pool Pool, others []Pool) error {
	for _, other := range others {
		if strings.EqualFold(other.Name, pool.Name) {
			return fmt.Errorf("%w: %s", ErrExists, other.Name)
		}
		if other.ID == pool.ID {
			return fmt.Errorf("%w: the bucket is that of %s", ErrExists, other.Name)
		}
	}
	if len(others) >= MaxPools {
		return ErrLimit
	}
	return nil
}

// Update changes how a pool is reached, if the new settings lead to its marker. With restoreMarker, a bucket that has
// none is given it.
func (s *Service) Update(ctx context.Context, name string, change func(*Settings), restoreMarker bool) (Pool, error) {
	before, err := s.Find(name)
	if err != nil {
		return Pool{}, err
	}
	pool := before
	if pool.Settings, err = s.unwrapped(before); err != nil {
		return Pool{}, err
	}
	change(&pool.Settings)
	if pool.Name != before.Name || pool.Provider != before.Provider || pool.Bucket != before.Bucket {
		return Pool{}, invalid("a pool keeps its name, its provider and its bucket")
	}
	if err := pool.normalize(); err != nil {
		return Pool{}, err
	}
	if restoreMarker && pool.URL != before.URL {
		// Only the marker shows that the new URL leads to the bucket that has the objects.
		return Pool{}, invalid("a marker cannot be restored at a new URL")
	}
	bucket, err := s.cfg.Connect(pool.Settings)
	if err != nil {
		return Pool{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if restoreMarker {
		if err := s.putMarker(ctx, bucket, pool.ID); err != nil {
			return Pool{}, err
		}
	}
	if err := s.test(ctx, bucket, pool.ID); err != nil {
		return Pool{}, err
	}
	err = s.cfg.Group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		pools, err := scan(txn.View)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(pools, func(p Pool) bool { return p.ID == pool.ID && p.Revision == before.Revision }) {
			return fmt.Errorf("%w: %s was changed or deleted meanwhile", ErrInUse, pool.Name)
		}
		Require(txn, pool)
		pool.Revision++
		return s.put(txn, &pool)
	})
	return pool, err
}

// put wraps the pool's secret key, and stores it.
func (s *Service) put(txn *meta.Txn, pool *Pool) (err error) {
	if pool.WrappedSecret, err = s.cfg.Keyring.Wrap([]byte(pool.SecretKey), poolKey(pool.ID)); err != nil {
		return err
	}
	pool.SecretKey = ""
	txn.AllowWhenFull() // The table is bounded, and a pool is a way to make room.
	return poolRecord.Put(txn, poolKey(pool.ID), *pool)
}

func (s *Service) unwrapped(pool Pool) (Settings, error) {
	secretKey, err := s.cfg.Keyring.Unwrap(pool.WrappedSecret, poolKey(pool.ID))
	if err != nil {
		return Settings{}, fmt.Errorf("open the secret key of cloud pool %s: %w", pool.Name, err)
	}
	pool.SecretKey = string(secretKey)
	return pool.Settings, nil
}

// Require makes a change to the grid group commit only while the pool exists.
func Require(txn *meta.Txn, pool Pool) {
	txn.RequirePresent(poolKey(pool.ID), fmt.Errorf("%w: %s", ErrNotFound, pool.Name))
}

// Forget deletes a pool in a change to the grid group, whose caller has seen that nothing uses it. Release follows.
func Forget(txn *meta.Txn, pool Pool) {
	Require(txn, pool)
	txn.Delete(poolKey(pool.ID))
	txn.AllowWhenFull()
}
