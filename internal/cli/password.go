package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"sgd/internal/password"
	"sgd/internal/statedir"
)

type passwordResult struct {
	Hash string `json:"hash,omitempty"`
	File string `json:"file,omitempty"`
}

func (a *app) passwordCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "password", Short: "Set the password that the console asks for", Args: argsFromUse,
		Long: fmt.Sprintf(`A terminal is asked twice. Otherwise the password is the first line of the file, or of
standard input. It has %d to %d characters. Root and the owner of the state directory can set it,
whether or not the node runs. The Grid Manager has its own: see 'sgd admin password'.`,
			password.MinLength, password.MaxLength),
		Example: "  sgd password\n  sgd password --hash",
	}
	onlyHash := cmd.Flags().Bool("hash", false, "change nothing, and print the hash for a set-up file")
	path := offerPasswordFile(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var dir statedir.Dir
		if !*onlyHash {
			if dir, err = a.stateDir(); err != nil {
				return err
			}
		}
		chosen, err := a.readNewPassword(cmd.Context(), *path)
		if err != nil {
			return err
		}
		hash, err := password.Hash(chosen, rand.Reader)
		if err != nil {
			return err
		}
		if *onlyHash {
			return printResult(a, passwordResult{Hash: hash}, func(t *table, r passwordResult) { t.row(r.Hash) })
		}
		if err := password.NewStore(dir, a.Now).SetHash(hash); errors.Is(err, fs.ErrPermission) {
			return fmt.Errorf("%w: run this command as root, or as the user that runs the node", err)
		} else if err != nil {
			return err
		}
		return printResult(a, passwordResult{File: dir.ConsolePassword()},
			func(t *table, _ passwordResult) { t.row("The password is set.") })
	}
	return a.offerJSON(cmd)
}

func offerPasswordFile(cmd *cobra.Command) *string {
	return cmd.Flags().String("password-file", standardInput, "read the password from this `file`; - is standard input")
}

func (a *app) readNewPassword(ctx context.Context, path string) (string, error) {
	if terminal, ok := a.terminal(path); ok {
		return a.askNewPassword(ctx, terminal)
	}
	return a.readPassword(ctx, path, "")
}

func (a *app) askNewPassword(ctx context.Context, terminal int) (string, error) {
	first, err := a.askHidden(ctx, terminal, "New password: ")
	if err == nil {
		err = password.Check(first)
	}
	if err != nil {
		return "", err
	}
	second, err := a.askHidden(ctx, terminal, "Once more: ")
	if err == nil && second != first {
		err = errors.New("the passwords differ; nothing was changed")
	}
	return first, err
}
