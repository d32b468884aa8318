// Package grid keeps the grid-wide options, in one record of the grid group (table 'o').
//
// Every request reads them, so they are cached under the group's revision: a change is in force
// before its Update returns. Stored options are always valid, and Object Lock, once allowed, stays allowed.
package grid

import (
	"context"
	"fmt"
	"sync/atomic"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

const (
	optionsKey     = "o"
	optionsVersion = 1
)

// Settings reads and changes the options. It is safe for concurrent use.
type Settings struct {
	group  *meta.Group
	cached atomic.Pointer[snapshot]
}

type snapshot struct {
	revision uint64
	options  Options
}

// Open reads the options from the grid group. A grid that has stored none has the defaults.
func Open(group *meta.Group) (*Settings, error) {
	s := &Settings{group: group}
	if _, err := s.refresh(); err != nil {
		return nil, err
	}
	return s, nil
}

// Options returns the options in force. Its slices are shared: do not change them.
// While the group cannot be read, and so serves no request either, these are the last ones seen.
func (s *Settings) Options() Options {
	cached := s.cached.Load()
	if cached.revision == s.group.Revision() {
		return cached.options
	}
	options, err := s.refresh()
	if err != nil {
		return cached.options
	}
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
		record, err := codec.EncodeJSON(optionsVersion, options)
		if err != nil {
			return err
		}
		txn.Put([]byte(optionsKey), record)
		// One bounded record, and a full node must still let its administrator restrict clients.
		txn.AllowWhenFull()
		return nil
	})
}

func (s *Settings) refresh() (Options, error) {
	fresh := &snapshot{revision: s.group.Revision()}
	err := s.group.Read(func(view *meta.View) (err error) {
		fresh.options, err = read(view)
		return err
	})
	if err != nil {
		return Options{}, fmt.Errorf("read grid options: %w", err)
	}
	s.cached.Store(fresh)
	return fresh.options, nil
}

func read(view *meta.View) (Options, error) {
	record, found, err := view.Get([]byte(optionsKey))
	if err != nil || !found {
		return Defaults(), err
	}
	return codec.DecodeJSON[Options]("grid options", optionsVersion, record)
}
