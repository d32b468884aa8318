package node

import (
	"context"
	"errors"
	"time"

	"sgd/internal/access"
	"sgd/internal/password"
	"sgd/internal/secret"
)

const (
	// failedSignInTime is longer than a hash and a directory's answer usually take together.
	failedSignInTime = time.Second
	seedRetry        = 5 * time.Second
)

func (n *Node) openAccess(keyring *secret.Keyring) {
	n.Access = access.New(access.Config{
		Group: n.Storage.Meta.Grid(), Tenants: n.Tenants, Keyring: keyring, FailureTime: failedSignInTime,
		Now: n.env.Now, Random: n.env.Random, Log: n.env.Log, Directory: n.Federation,
	})
}

func (n *Node) runAccess(ctx context.Context) {
	for n.env.Host != nil && ctx.Err() == nil {
		err := n.seedRootPassword(ctx)
		if err == nil {
			break
		}
		n.env.Log.Debug("root has not been given the console's password yet", "error", err)
		select {
		case <-ctx.Done():
		case <-time.After(seedRetry):
		}
	}
	n.Access.Run(ctx)
}

// seedRootPassword gives a root who has no password the console's, since a Host has no shell in which to set one.
func (n *Node) seedRootPassword(ctx context.Context) error {
	if root, err := n.Access.Admin(access.RootName); err != nil || root.HasPassword {
		return err
	}
	hash, err := password.NewStore(n.dir, n.env.Now).Hash()
	if errors.Is(err, password.ErrNotSet) {
		return nil
	} else if err != nil {
		return err
	}
	return n.Access.SeedRoot(ctx, hash)
}
