package cli

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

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
		Long: fmt.Sprintf(`A terminal is asked twice. Otherwise the password is the first line of standard input. It has %d to
%d characters. Root and the owner of the state directory can set it, whether or not the node runs.`,
			password.MinLength, password.MaxLength),
		Example: "  sgd password\n  sgd password --hash",
	}
	onlyHash := cmd.Flags().Bool("hash", false, "change nothing, and print the hash for a set-up file")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var dir statedir.Dir
		if !*onlyHash {
			if dir, err = a.stateDir(); err != nil {
				return err
			}
		}
		chosen, err := a.readNewPassword(cmd.Context())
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

func (a *app) readNewPassword(ctx context.Context) (string, error) {
	if file, ok := a.Stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return a.askNewPassword(ctx, int(file.Fd()))
	}
	// One character too many is enough for the password to be refused.
	line, err := bufio.NewReader(io.LimitReader(a.Stdin, (password.MaxLength+2)*utf8.UTFMax)).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", fmt.Errorf("read the password: %w", err)
	}
	return strings.TrimPrefix(strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r"), "\ufeff"), nil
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

// askHidden puts the terminal's echo back also when it is interrupted.
func (a *app) askHidden(ctx context.Context, terminal int, prompt string) (string, error) {
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	fmt.Fprint(a.Stderr, prompt)
	defer fmt.Fprintln(a.Stderr)
	var typed []byte
	read := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(terminal)
		read <- err
	}()
	select {
	case err := <-read:
		return string(typed), err
	case <-ctx.Done():
		return "", errors.Join(errors.New("interrupted; nothing was changed"), term.Restore(terminal, before))
	}
}
