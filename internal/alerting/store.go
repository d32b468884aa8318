package alerting

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

// The keys in the grid group. Each is also its own latch.
const (
	silencesKey = string(tables.Alerts) + "s"
	webhooksKey = string(tables.Alerts) + "w"
	ledgerKey   = string(tables.Alerts) + "l"

	recordVersion = 1
	idBytes       = 8
)

// The failures of a change.
var (
	ErrInvalid  = errors.New("invalid")
	ErrNotFound = errors.New("not found")
	ErrExists   = errors.New("exists already")
	ErrLimit    = errors.New("limit reached")
	// ErrUndelivered reports a test message that did not arrive.
	ErrUndelivered = errors.New("the message was not delivered")
)

func jsonAt[T any](key string) meta.JSON[T] {
	return meta.JSON[T]{Name: "record " + key + " of the alerts", Version: recordVersion}
}

func get[T any](view *meta.View, key string) (T, error) {
	value, _, err := jsonAt[T](key).Get(view, []byte(key))
	return value, err
}

func read[T any](group *meta.Group, key string) (T, error) {
	return meta.Load(group, func(view *meta.View) (T, error) { return get[T](view, key) })
}

func put[T any](txn *meta.Txn, key string, value T) error {
	txn.AllowWhenFull() // Each record is bounded, and a full node has the more to say.
	return jsonAt[T](key).Put(txn, []byte(key), value)
}

// changeList stores what change makes of a list.
func changeList[T any](ctx context.Context, group *meta.Group, key string, change func([]T) ([]T, error)) error {
	return group.Update(ctx, []byte(key), func(txn *meta.Txn) error {
		list, err := get[[]T](txn.View, key)
		if err == nil {
			list, err = change(list)
		}
		if err != nil {
			return err
		}
		return put(txn, key, list)
	})
}

func (s *Service) newID() (string, error) {
	var id [idBytes]byte
	if _, err := io.ReadFull(s.config.Random, id[:]); err != nil {
		return "", fmt.Errorf("make an ID: %w", err)
	}
	return hex.EncodeToString(id[:]), nil
}
