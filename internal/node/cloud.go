package node

import (
	"sgd/internal/cloud"
	"sgd/internal/cloud/provider"
	"sgd/internal/object"
	"sgd/internal/secret"
)

// openCloud comes before ILM and the object layer, which use the pools.
func (n *Node) openCloud(keyring *secret.Keyring) {
	n.Cloud = cloud.New(cloud.Config{
		Group: n.Storage.Meta.Grid(), Grid: n.Storage.Grid.String(), Keyring: keyring,
		Connect: provider.Connector{Guard: n.Outbound}.Connect, Now: n.env.Now, Random: n.env.Random, Log: n.env.Log,
	})
	n.AddAlerts(n.Cloud.Alerts)
}

// attachCloud comes after them, and after the outbox.
func (n *Node) attachCloud() {
	n.Outbox.Register(object.CloudDeletions, n.Objects.CloudDeleter())
	n.AddAlerts(n.ILM.CloudAlerts)
}
