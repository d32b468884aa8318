package node

import (
	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/platform/crossgrid"
	"sgd/internal/secret"
)

func (n *Node) openPlatform(keyring *secret.Keyring) {
	n.Platform = platform.New(platform.Config{
		Grid: n.Storage.Meta.Grid(), Tenants: n.Tenants, Objects: n.Objects, Outbox: n.Outbox, Guard: n.Outbound,
		Keyring: keyring, Now: n.env.Now, Log: n.env.Log,
	})
}

func (n *Node) openCrossGrid(keyring *secret.Keyring) *crossgrid.Service {
	service := crossgrid.New(crossgrid.Config{
		Group: n.Storage.Meta.Grid(), Objects: n.Objects, Keyring: keyring, Guard: n.Outbound,
		Now: n.env.Now, Random: n.env.Random,
	})
	n.Outbox.Register(object.LinkKind, service.Kind())
	return service
}
