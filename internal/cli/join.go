package cli

import (
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/node"
)

// maxTokenText is far more than any token.
const maxTokenText = 4 << 10

// offerJoin adds the flags with which a new node joins a grid. The result completes the options.
func (a *app) offerJoin(cmd *cobra.Command, options *node.InitOptions) func() error {
	cmd.Flags().StringVar(&options.Join, "join", "",
		"join a grid with this `token` from 'sgd grid token'; - reads it from standard input")
	cmd.Flags().BoolVar(&options.Gateway, "gateway", false, "join as a gateway, which has no drives for data")
	return func() error {
		if options.Join == "-" {
			text, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), maxTokenText))
			if options.Join = string(text); err != nil {
				return err
			}
		}
		// An unset variable must not make a grid of its own.
		if cmd.Flags().Changed("join") && strings.TrimSpace(options.Join) == "" {
			return withExitCode(exitUsage, errors.New("the token of --join is empty"))
		}
		return nil
	}
}
