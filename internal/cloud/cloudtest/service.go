package cloudtest

import (
	"crypto/rand"
	"log/slog"
	"time"

	"sgd/internal/cloud"
	"sgd/internal/cloud/provider"
	"sgd/internal/meta"
	"sgd/internal/platform/outbound"
	"sgd/internal/secret"
)

// Config is that of a grid's pools on loopback, whose clients hardly wait between attempts.
func Config(grid *meta.Group, now func() time.Time) cloud.Config {
	return cloud.Config{
		Group: grid, Grid: "this grid", Keyring: secret.NewKeyring(secret.Key{}, rand.Reader),
		Connect: provider.Connector{Guard: outbound.AllowingLoopback(), RetryDelay: time.Millisecond}.Connect,
		Now:     now, Random: rand.Reader, Log: slog.New(slog.DiscardHandler),
	}
}
