package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"sgd/internal/node"
)

// offerJoin adds the flags with which a new node joins a grid. The result completes the options.
func (a *app) offerJoin(cmd *cobra.Command, options *node.InitOptions) func() error {
	cmd.Flags().StringVar(&options.Join, "join", "",
		"join a grid with this `token` from 'sgd grid token'; - reads it from standard input")
	cmd.Flags().BoolVar(&options.Gateway, "gateway", false, "join as a gateway, which has no drives for data")
	return func() error {
		if options.Join == standardInput {
			var err error
			if options.Join, err = a.readSecret(standardInput); err != nil {
				return withExitCode(exitUsage, fmt.Errorf("the token of --join: %w", err))
			}
		}
		// An unset variable must not make a grid of its own.
		if cmd.Flags().Changed("join") && strings.TrimSpace(options.Join) == "" {
			return withExitCode(exitUsage, errors.New("the token of --join is empty"))
		}
		return nil
	}
}
