package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/grid"
	"sgd/internal/node"
	"sgd/internal/platform/outbound"
	"sgd/internal/statedir"
	"sgd/internal/tenant"
)

const (
	// TenantName is the tenant that a demo makes.
	TenantName  = "demo"
	privateMode = 0o600
)

// Prepare gives a new node the demo's tenant, Object Lock and loopback destinations, and updates the Env file.
func (d Dir) Prepare(ctx context.Context, n *node.Node, state statedir.Dir) error {
	if !n.Grid.Options().AllowObjectLock {
		err := n.Grid.Update(ctx, func(options *grid.Options) error {
			options.AllowObjectLock = true
			options.AllowedDestinations = append(options.AllowedDestinations, outbound.Loopback()...)
			return nil
		})
		if err != nil {
			return fmt.Errorf("allow Object Lock: %w", err)
		}
	}
	credentials, err := d.credentials(ctx, n.Tenants)
	if err != nil {
		return fmt.Errorf("set up the tenant %s: %w", TenantName, err)
	}
	if err := d.givePassword(ctx, n); err != nil {
		return fmt.Errorf("set the managers' password: %w", err)
	}
	endpoint := "https://" + statedir.Dialable(n.Addresses().HTTPS)
	if address := n.Addresses().HTTP; address != "" {
		endpoint = "http://" + statedir.Dialable(address)
	}
	var text strings.Builder
	for _, variable := range [][2]string{
		{"AWS_ENDPOINT_URL", endpoint},
		{"AWS_ACCESS_KEY_ID", credentials.ID},
		{"AWS_SECRET_ACCESS_KEY", credentials.Secret},
		{"AWS_DEFAULT_REGION", grid.DefaultRegion},
		{"AWS_CA_BUNDLE", state.CACertificate()},
		{"SGD_CONFIG", d.Config()},
	} {
		fmt.Fprintf(&text, "export %s=%s\n", variable[0], ShellQuote(variable[1]))
	}
	return atomicfile.Write(d.Env(), []byte(text.String()), privateMode)
}

// credentials returns the key in the Env file while that works, and otherwise a new one.
func (d Dir) credentials(ctx context.Context, tenants *tenant.Store) (tenant.Credentials, error) {
	text, _ := os.ReadFile(d.Env()) // Without the file there is no key to keep.
	if match := regexp.MustCompile(`(?m)^export AWS_ACCESS_KEY_ID=(\w+)`).FindSubmatch(text); match != nil {
		identity, err := tenants.Identify(string(match[1]))
		if err == nil {
			return tenant.Credentials{Key: identity.Key, Secret: identity.Secret}, nil
		}
		if !errors.Is(err, tenant.ErrUnknownKey) {
			return tenant.Credentials{}, err
		}
	}
	existing, err := tenants.Find(TenantName)
	if errors.Is(err, tenant.ErrNotFound) {
		_, credentials, err := tenants.Create(ctx, tenant.Settings{Name: TenantName, PlatformServices: true, Select: true})
		return credentials, err
	}
	if err != nil {
		return tenant.Credentials{}, err
	}
	return tenants.CreateKey(ctx, existing.ID, tenant.RootName, time.Time{})
}

// ShellQuote returns text as one word that a POSIX shell takes literally.
func ShellQuote(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_+-./:,@"
	if text != "" && strings.Trim(text, plain) == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
