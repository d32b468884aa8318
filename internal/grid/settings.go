// Package grid keeps the grid-wide options, in one record of the grid group (table 'o').
//
// Every request reads them, so they are cached under the group's revision: a change is in force
// before its Update returns. Stored options are always valid, and Object Lock, once allowed, stays allowed.
package grid

import (
	"context"
	"fmt"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

const (
	optionsKey     = string(tables.Options)
	optionsVersion = 1
)

var optionsRecord = meta.JSON[Options]{Name: "grid options", Version: optionsVersion}

// Settings reads and changes the options. It is safe for concurrent use.
type Settings struct {
	group  *meta.Group
	cached meta.Cached[Options]
}

// Open reads the options from the grid group. A grid that has stored none has the defaults.
func Open(group *meta.Group) (*Settings, error) {
	s := &Settings{group: group}
	if _, err := s.cached.Get(group, read); err != nil {
		return nil, fmt.Errorf("read grid options: %w", err)
	}
	return s, nil
}

// Options returns the options in force. Its slices are shared: do not change them.
// While the group cannot be read, and so serves no request either, these are the last ones seen.
func (s *Settings) Options() Options {
	options, _ := s.cached.Get(s.group, read)
	return options
}

// Update stores what change makes of the current options. Invalid ones are refused with ErrInvalid.
func (s *Settings) Update(ctx context.Context, change func(*Options) error) error {
	return s.group.Update(ctx, []byte(optionsKey), func(txn *meta.Txn) error {
		options, err := read(txn.View)
		if err != nil {
			return err
		}
		previous := options
		if err := change(&options); err != nil {
			return err
		}
		options.normalize()
		if err := options.validate(previous); err != nil {
			return err
		}
		// One bounded record, and a full node must still let its administrator restrict clients.
		txn.AllowWhenFull()
		return optionsRecord.Put(txn, []byte(optionsKey), options)
	})
}

func read(view *meta.View) (Options, error) {
	return optionsRecord.GetOr(view, []byte(optionsKey), Defaults())
}
