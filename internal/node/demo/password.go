package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"strings"

	"sgd/internal/access"
	"sgd/internal/atomicfile"
	"sgd/internal/node"
	"sgd/internal/tenant"
)

// PasswordFile holds the password that the demo gave to the grid's root and to its tenant's.
func (d Dir) PasswordFile() string { return d.join("password") }

// Password returns what PasswordFile holds. It is empty for a demo that joined a grid whose root had one.
func (d Dir) Password() (string, error) {
	text, err := os.ReadFile(d.PasswordFile())
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return strings.TrimSpace(string(text)), err
}

// givePassword does nothing once the grid's root has a password, so it sets that one last.
func (d Dir) givePassword(ctx context.Context, n *node.Node) error {
	if root, err := n.Access.Admin(access.RootName); err != nil || root.HasPassword {
		return err
	}
	chosen := rand.Text()
	hash, err := n.Access.HashPassword(ctx, chosen)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(d.PasswordFile(), []byte(chosen+"\n"), privateMode); err != nil {
		return err
	}
	owner, err := n.Tenants.Find(TenantName)
	if err == nil {
		err = n.Tenants.SetPasswordHash(ctx, owner.ID, tenant.RootName, hash)
	}
	if err != nil && !errors.Is(err, tenant.ErrNotFound) {
		return err
	}
	return n.Access.SeedRoot(ctx, hash)
}
