package alerting

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/klauspost/compress/gzip"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

// The ledger is stored as compressed JSON: alerts repeat each other's words, and it must fit into one change.

func (s *Service) load() (*ledger, error) {
	l := &ledger{}
	return l, s.config.Group.Read(func(view *meta.View) error {
		stored, found, err := view.Get([]byte(ledgerKey))
		if err != nil || !found {
			return err
		}
		record := codec.NewReader("list of alerts", recordVersion, stored)
		packed := record.Bytes()
		if err := record.Finish(); err != nil {
			return err
		}
		var text []byte
		unpacker, err := gzip.NewReader(bytes.NewReader(packed))
		if err == nil {
			text, err = io.ReadAll(unpacker)
		}
		if err != nil {
			return fmt.Errorf("read the list of alerts: %w", err)
		}
		*l, err = codec.Unmarshal[ledger]("list of alerts", text)
		return err
	})
}

func (l *ledger) encode() ([]byte, error) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if err := errors.Join(json.NewEncoder(packer).Encode(l), packer.Close()); err != nil {
		return nil, err
	}
	record := codec.NewWriter(recordVersion)
	record.Bytes(packed.Bytes())
	return record.Record(), nil
}

// save stores the leader's ledger if that has changed.
func (s *Service) save(ctx context.Context) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	kept := s.ledger
	if s.office != leading || !kept.changed {
		s.mu.Unlock()
		return nil
	}
	record, err := kept.encode()
	kept.changed = false
	s.mu.Unlock()
	if err == nil {
		err = s.config.Group.Update(ctx, []byte(ledgerKey), func(txn *meta.Txn) error {
			// A change is passed on to whichever node leads, and that one has a ledger of its own.
			if leader, _ := s.config.Leader(); leader != s.config.Grid.Self {
				return meta.ErrUnavailable
			}
			txn.Put([]byte(ledgerKey), record)
			txn.AllowWhenFull()
			return nil
		})
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	kept.changed = kept.changed || err != nil
	return err
}

// clone is nil for no ledger.
func (l *ledger) clone() *ledger {
	if l == nil {
		return nil
	}
	other := &ledger{Active: slices.Clone(l.Active), Resolved: slices.Clone(l.Resolved)}
	for id, state := range l.Hooks {
		copied := other.hook(id)
		*copied = *state
		copied.Notes = maps.Clone(state.Notes)
	}
	return other
}
