package cli

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"sgd/internal/certs"
	"sgd/internal/yamlfile"
)

// standardInput stands for it wherever a command takes a file to read.
const standardInput = "-"

// decoder turns a file, which messages call name, into plain text.
type decoder func(name string, data []byte) ([]byte, error)

// inputName is what messages call the file at path.
func inputName(path string) string {
	if path == standardInput {
		return "standard input"
	}
	return path
}

// open keeps one buffer for standard input, so that each of several readers finds the next line.
func (a *app) open(path string) (_ *bufio.Reader, done func(), _ error) {
	buffered := func(r io.Reader) *bufio.Reader { return bufio.NewReader(io.LimitReader(r, yamlfile.MaxFileSize+1)) }
	if path == standardInput {
		if a.bufferedStdin == nil {
			a.bufferedStdin = buffered(a.Stdin)
		}
		return a.bufferedStdin, func() {}, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	return buffered(file), func() { _ = file.Close() }, nil // It was only read.
}

// readFile refuses an empty file: that is a command that failed before a redirection far more often than a wish.
func (a *app) readFile(path string, decode decoder) (string, error) {
	source, done, err := a.open(path)
	if err != nil {
		return "", err
	}
	defer done()
	text, err := io.ReadAll(source)
	if err == nil {
		text, err = decode(inputName(path), text)
	}
	if err == nil && len(bytes.TrimSpace(text)) == 0 {
		err = fmt.Errorf("%s is empty", inputName(path))
	}
	return string(text), err
}

// readText returns a file as UTF-8 with plain line ends, however it was saved.
func (a *app) readText(path string) (string, error) { return a.readFile(path, yamlfile.DecodeText) }

// readSecret returns a key or a token, without the space around it.
func (a *app) readSecret(path string) (string, error) {
	text, err := a.readText(path)
	return strings.TrimSpace(text), err
}

// readSecretKey also catches the whole of a credentials file, which would only show as a wrong signature.
func (a *app) readSecretKey(path string) (string, error) {
	key, err := a.readSecret(path)
	if err == nil && strings.Contains(key, "\n") {
		return "", fmt.Errorf("%s has several lines; allowed: the secret key alone", inputName(path))
	}
	return key, err
}

// readAuthorities returns the certificates of a PEM file.
func (a *app) readAuthorities(path string) (string, error) {
	return a.readFile(path, certs.DecodeAuthorities)
}

// readPassword returns a file's first line with its spaces, or asks a terminal without showing the answer.
func (a *app) readPassword(ctx context.Context, path, prompt string) (string, error) {
	if terminal, ok := a.terminal(path); ok {
		return a.askHidden(ctx, terminal, prompt)
	}
	source, done, err := a.open(path)
	if err != nil {
		return "", fmt.Errorf("read the password: %w", err)
	}
	defer done()
	// A pipe may stay open after its line. Only UTF-16 is read to the end, since its line does not end at that byte.
	text, err := source.ReadBytes('\n')
	if err == nil && (bytes.IndexByte(text, 0) >= 0 || !utf8.Valid(text)) {
		text, err = io.ReadAll(io.MultiReader(bytes.NewReader(text), source))
	}
	if err == nil || errors.Is(err, io.EOF) {
		text, err = yamlfile.DecodeText(inputName(path), text)
	}
	line, _, _ := strings.Cut(string(text), "\n")
	if err == nil && line == "" {
		err = fmt.Errorf("the password is empty: it is read from the first line of %s", inputName(path))
	}
	return line, err
}

// terminal returns the descriptor of standard input, if path stands for that and somebody types at it.
func (a *app) terminal(path string) (int, bool) {
	file, ok := a.Stdin.(*os.File)
	if !ok || path != standardInput {
		return 0, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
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

// fileFlag reads the file that a flag names. The result is nil if the flag was not given, which leaves a setting as it
// is, and empty if it names no file, which removes the setting.
func fileFlag(cmd *cobra.Command, flag string, read func(path string) (string, error)) (*string, error) {
	path := cmd.Flag(flag).Value.String()
	if path == "" {
		return ifSet(cmd, flag, ""), nil
	}
	text, err := read(path)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return &text, nil
}

// orEmpty is for a setting that has no difference between being left and being removed.
func orEmpty(text *string) string {
	if text == nil {
		return ""
	}
	return *text
}
