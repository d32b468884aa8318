package node

import (
	"sgd/internal/platform"
	"sgd/internal/secret"
)

func (n *Node) openPlatform(keyring *secret.Keyring) {
	n.Platform = platform.New(platform.Config{
		Grid: n.Storage.Meta.Grid(), Tenants: n.Tenants, Objects: n.Objects, Outbox: n.Outbox, Guard: n.Outbound,
		Keyring: keyring, Now: n.env.Now, Log: n.env.Log,
	})
}
