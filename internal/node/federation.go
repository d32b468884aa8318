package node

import (
	"sgd/internal/federation"
	"sgd/internal/federation/directory"
	"sgd/internal/secret"
)

func (n *Node) openFederation(keyring *secret.Keyring) {
	n.Federation = federation.New(federation.Config{
		Group: n.Storage.Meta.Grid(), Tenants: n.Tenants, Keyring: keyring, Now: n.env.Now, Log: n.env.Log,
		Directories: directory.Client{Guard: n.Outbound, Now: n.env.Now},
	})
	n.AddAlerts(n.Federation.Alerts)
}
