package cli

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

func unknownCommand(parent *cobra.Command, name string) error {
	if similar := parent.SuggestionsFor(name); len(similar) > 0 {
		return fmt.Errorf("unknown command %q: did you mean %q?", name, similar[0])
	}
	return fmt.Errorf("unknown command %q", name)
}

// synonyms are the words that people try for a command of that name.
func synonyms(name string) []string {
	for _, words := range [][]string{
		{"add", "create", "new"}, {"delete", "remove", "rm"}, {"set", "update", "edit"},
		{"show", "status", "settings", "get"}, {"list", "ls", "nodes"},
	} {
		if slices.Contains(words, name) {
			return words
		}
	}
	return nil
}

// explainFlagError names a mistyped command in place of its flags, which the parent cannot know.
func explainFlagError(cmd *cobra.Command, err error) error {
	if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
		return unknownCommand(cmd, args[0])
	}
	return err
}

// checkFlags is cobra's check of which flags go together, with the flags spelt as they are typed.
func checkFlags(cmd *cobra.Command) error {
	err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
	if err == nil {
		return nil
	}
	text := err.Error()
	for pattern, words := range map[string]string{
		`required flag\(s\) (.*) not set`:                             "missing %s",
		`at least one of the flags in the group \[(.*)\] is required`: "give at least one of %s",
		`if any flags .* none of the others can be; \[(.*)\] were.*`:  "give only one of %s",
	} {
		if match := regexp.MustCompile(pattern).FindStringSubmatch(text); match != nil {
			names := regexp.MustCompile(`[\w-]+`).FindAllString(match[1], -1)
			text = strings.Replace(text, match[0], fmt.Sprintf(words, "--"+strings.Join(names, ", --")), 1)
		}
	}
	return errors.New(text)
}

// adviseOnPorts says what to do if err is that the node's port is taken.
func adviseOnPorts(cmd *cobra.Command, err error) error {
	switch {
	case !errors.Is(err, syscall.EADDRINUSE):
		return err
	case cmd.Name() == "demo":
		return fmt.Errorf("%w\nStop what has the port, or give another address; --http 127.0.0.1:0 takes a free one, "+
			"as do --https and --admin", err)
	}
	return fmt.Errorf("%w\nStop what has the port ('ss -ltnp' names it), or change the address in the configuration", err)
}
