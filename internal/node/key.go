package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

const (
	keyRecordKey     = string(tables.KeyFingerprint)
	keyRecordVersion = 1
)

var (
	// ErrWrongKey reports a master key that is not the grid's.
	ErrWrongKey = errors.New("the master key is not this grid's")

	errUnfinished = errors.New("'sgd init' did not finish, so the node has never stored anything: " +
		"delete the state directory and the recovery file, and run 'sgd init --wipe'")
)

// keyRecord names the master key that the grid's secrets are wrapped with.
type keyRecord struct {
	Fingerprint string `json:"fingerprint"`
}

func loadKey(dir statedir.Dir, env Env) (secret.Key, error) {
	key, err := secret.Load(dir.MasterKey(), env.CredentialsDir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return key, fmt.Errorf("there is no master key in %s.\n"+
			"If the drives hold a node, run 'sgd recover' with its recovery file. If they are new, run 'sgd init'", dir)
	case errors.Is(err, fs.ErrPermission):
		return key, fmt.Errorf("%w: run sgd as the user that owns the state directory", err)
	case err != nil:
		return key, fmt.Errorf("%w. If it is damaged, run 'sgd recover' with the grid's recovery file", err)
	}
	return key, nil
}

// recordKey is the last step of making a node.
func recordKey(ctx context.Context, s *storage.Storage, key secret.Key) error {
	record, err := codec.EncodeJSON(keyRecordVersion, keyRecord{key.Fingerprint().String()})
	if err != nil {
		return err
	}
	return s.Meta.Local().Update(ctx, []byte(keyRecordKey), func(txn *meta.Txn) error {
		txn.Put([]byte(keyRecordKey), record)
		return nil
	})
}

func checkKey(s *storage.Storage, key secret.Key) error {
	return s.Meta.Local().Read(func(view *meta.View) error {
		stored, found, err := view.Get([]byte(keyRecordKey))
		if err != nil {
			return err
		}
		if !found {
			return errUnfinished
		}
		record, err := codec.DecodeJSON[keyRecord]("master key fingerprint", keyRecordVersion, stored)
		if err == nil && record.Fingerprint != key.Fingerprint().String() {
			return fmt.Errorf("%w: its fingerprint is %s, and the drives need %s",
				ErrWrongKey, key.Fingerprint(), record.Fingerprint)
		}
		return err
	})
}
