package tenant

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"sgd/internal/meta"
)

// Key is an access key without its secret.
type Key struct {
	ID      string
	User    string // the owner's Ref
	Created time.Time
	Expires time.Time // zero: never
}

// Expired reports whether the key is refused at that time.
func (k Key) Expired(now time.Time) bool { return !k.Expires.IsZero() && !now.Before(k.Expires) }

// Credentials is a new key with its secret, which no later call returns to an administrator.
type Credentials struct {
	Key
	Secret string
}

// CreateKey gives a user a new access key. A zero expiry means never.
func (s *Store) CreateKey(
	ctx context.Context, account AccountID, userName string, expires time.Time,
) (Credentials, error) {
	expires, err := s.checkExpiry(expires)
	if err != nil {
		return Credentials{}, err
	}
	var credentials Credentials
	err = s.grow(ctx, func(txn *meta.Txn) error {
		user, err := loadUser(txn.View, account, userName)
		if err != nil {
			return err
		}
		ids, err := keyIDs(txn.View, account)
		if err := cmp.Or(err,
			checkLimit(len(user.keys)+1, MaxKeysPerUser, "access keys for a user"),
			checkLimit(len(ids)+1, MaxKeys, "access keys in a tenant"),
		); err != nil {
			return err
		}
		credentials, err = s.addKey(txn, account, user, expires)
		return err
	})
	if err != nil {
		return Credentials{}, err
	}
	return credentials, nil
}

// Keys returns a tenant's access keys, ordered by user and then by age.
func (s *Store) Keys(account AccountID) ([]Key, error) {
	return meta.Load(s.group, func(view *meta.View) ([]Key, error) {
		ids, err := keyIDs(view, account)
		if err != nil {
			return nil, err
		}
		keys := make([]Key, len(ids))
		for i, id := range ids {
			record, err := loadKey(view, id)
			if err != nil {
				return nil, err
			}
			keys[i] = record.Key
		}
		return keys, nil
	})
}

// SetKeyExpiry changes when a key expires, also one that has. A zero expiry means never.
func (s *Store) SetKeyExpiry(ctx context.Context, account AccountID, id string, expires time.Time) (Key, error) {
	expires, err := s.checkExpiry(expires)
	if err != nil {
		return Key{}, err
	}
	var key keyRecord
	err = s.alter(ctx, func(txn *meta.Txn) (err error) {
		if key, err = loadTenantKey(txn.View, account, id); err != nil {
			return err
		}
		key.Expires = expires
		txn.Put(tableKey(keyTable, id), key.encode())
		return nil
	})
	return key.Key, err
}

// DeleteKey revokes an access key.
func (s *Store) DeleteKey(ctx context.Context, account AccountID, id string) error {
	return s.alter(ctx, func(txn *meta.Txn) error {
		key, err := loadTenantKey(txn.View, account, id)
		if err != nil {
			return err
		}
		user, err := loadUser(txn.View, account, key.User)
		if err != nil {
			return err
		}
		user.keys = slices.DeleteFunc(user.keys, func(other string) bool { return other == id })
		putUser(txn, account, user)
		txn.Delete(tableKey(keyTable, id))
		return nil
	})
}

// checkExpiry returns the expiry as records keep it.
func (s *Store) checkExpiry(expires time.Time) (time.Time, error) {
	const lastYear = 9999 // of RFC 3339
	expires = expires.UTC().Truncate(time.Second)
	if !expires.IsZero() && (!expires.After(s.now()) || expires.Year() > lastYear) {
		return time.Time{}, fmt.Errorf("%w expiry %s: it must be in the future, by the year %d",
			ErrInvalid, expires.Format(time.RFC3339), lastYear)
	}
	return expires, nil
}

// addKey stores a new key, and the user with it.
func (s *Store) addKey(txn *meta.Txn, account AccountID, user userRecord, expires time.Time) (Credentials, error) {
	id, idErr := randomText(s.random, upperCase+digits, accessKeyLength)
	secret, secretErr := randomText(s.random, alphanumeric, secretLength)
	err := cmp.Or(idErr, secretErr, checkFree(txn.View, tableKey(keyTable, id), "access key", id))
	if err != nil {
		return Credentials{}, err
	}
	key := keyRecord{Key: Key{ID: id, User: user.Ref(), Created: s.timestamp(), Expires: expires}, account: account}
	if key.wrapped, err = s.keyring.Wrap([]byte(secret), key.secretContext()); err != nil {
		return Credentials{}, err
	}
	txn.Put(tableKey(keyTable, id), key.encode())
	user.keys = append(user.keys, id)
	putUser(txn, account, user)
	return Credentials{Key: key.Key, Secret: secret}, nil
}

func keyIDs(view *meta.View, account AccountID) ([]string, error) {
	users, err := scanMembers(view, userTable, decodeUser, account)
	var ids []string
	for _, user := range users {
		ids = append(ids, user.keys...)
	}
	return ids, err
}

func loadKey(view *meta.View, id string) (keyRecord, error) {
	if len(id) != accessKeyLength {
		// Not quoted: it may be a secret given in the wrong place.
		return keyRecord{}, fmt.Errorf("access key %w: an ID has %d characters", ErrNotFound, accessKeyLength)
	}
	return get(view, tableKey(keyTable, id), decodeKey, "access key", id)
}

// loadTenantKey does not find another tenant's key.
func loadTenantKey(view *meta.View, account AccountID, id string) (keyRecord, error) {
	key, err := loadKey(view, id)
	if err == nil && key.account != account {
		return keyRecord{}, notFound("access key", id)
	}
	return key, err
}
