package cli

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/admin"
)

func (a *app) keyCommand() *cobra.Command {
	return parentCommand("key", "Manage a tenant's access keys",
		a.keyAddCommand(),
		adminCommand(a, &cobra.Command{Use: "list TENANT", Short: "List a tenant's access keys"}, a.describeKeys,
			func(ctx context.Context, node *admin.Client, args []string) ([]admin.Key, error) {
				return node.Keys(ctx, args[0])
			}),
		a.keySetCommand(),
		adminCommand(a, &cobra.Command{Use: "delete TENANT ACCESS_KEY", Short: "Revoke an access key"},
			describeDeleted, func(ctx context.Context, node *admin.Client, args []string) (deleted, error) {
				return deleted{"access key", args[1]}, node.DeleteKey(ctx, args[0], args[1])
			}),
	)
}

func (a *app) keyAddCommand() *cobra.Command {
	var settings admin.KeySettings
	cmd := &cobra.Command{
		Use:   "add TENANT USER",
		Short: "Give a user a new access key, and print its secret",
		Example: `  sgd tenant key add backups root
  sgd tenant key add backups restic --expires 90d --json`,
	}
	a.addExpiryFlag(cmd, &settings.KeyExpiry)
	describe := func(t *table, created admin.NewKey) {
		a.describeKey(t, created.Key)
		t.row("Secret key:", created.SecretKey)
		t.paragraph(secretNotice)
	}
	return adminCommand(a, cmd, describe,
		func(ctx context.Context, node *admin.Client, args []string) (admin.NewKey, error) {
			settings.User = args[1]
			return node.CreateKey(ctx, args[0], settings)
		})
}

func (a *app) keySetCommand() *cobra.Command {
	var expiry admin.KeyExpiry
	cmd := &cobra.Command{
		Use:     "set TENANT ACCESS_KEY",
		Short:   "Change when an access key expires",
		Example: "  sgd tenant key set backups 7Q2M4ZK9TB0XW5HC8RDE --expires never",
	}
	a.addExpiryFlag(cmd, &expiry)
	cmd.MarkFlagsOneRequired("expires")
	return adminCommand(a, cmd, a.describeKey,
		func(ctx context.Context, node *admin.Client, args []string) (admin.Key, error) {
			return node.SetKeyExpiry(ctx, args[0], args[1], expiry)
		})
}

const expiryForms = "never, hours or days from now (12h, 90d), a date (2030-01-31, at 00:00 UTC) " +
	"or a time (2030-01-31T18:00:00+09:00)"

func (a *app) addExpiryFlag(cmd *cobra.Command, expiry *admin.KeyExpiry) {
	cmd.Flags().Func("expires", "`when` the key stops working: "+expiryForms, func(text string) (err error) {
		expiry.Expires, err = parseExpiry(text, a.Now())
		return err
	})
}

// parseExpiry returns the zero time for "never" and for nothing else.
func parseExpiry(text string, now time.Time) (time.Time, error) {
	if text == "never" {
		return time.Time{}, nil
	}
	for suffix, unit := range map[string]time.Duration{"h": time.Hour, "d": 24 * time.Hour} {
		number, found := strings.CutSuffix(text, suffix)
		// 16 bits of days fit in a Duration.
		if count, err := strconv.ParseUint(number, 10, 16); found && err == nil && count > 0 {
			return now.Add(time.Duration(count) * unit), nil
		}
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if expires, err := time.Parse(layout, text); err == nil {
			if !expires.After(now) {
				return time.Time{}, errors.New("it is not in the future")
			}
			return expires, nil
		}
	}
	return time.Time{}, errors.New("use " + expiryForms)
}

func (a *app) expiryCell(key admin.Key) string {
	switch {
	case key.Expires.IsZero():
		return "never"
	case key.Expires.After(a.Now()):
		return timeCell(key.Expires)
	}
	return timeCell(key.Expires) + " (expired)"
}

func (a *app) describeKeys(t *table, keys []admin.Key) {
	t.row("ACCESS KEY", "USER", "CREATED", "EXPIRES")
	for _, key := range keys {
		t.row(key.AccessKey, key.User, timeCell(key.Created), a.expiryCell(key))
	}
}

func (a *app) describeKey(t *table, key admin.Key) {
	t.row("User:", key.User)
	t.row("Expires:", a.expiryCell(key))
	t.row("Access key:", key.AccessKey)
}
