package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"

	"github.com/spf13/cobra"

	"sgd/internal/config"
	"sgd/internal/lockclock"
	"sgd/internal/node"
)

func (a *app) serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the node",
		Long: `Serves S3 and the admin API until SIGINT or SIGTERM, and logs to standard error. A stop gives the
requests under way 20 seconds. A second signal ends the process at once, which loses nothing that
was acknowledged.`,
		Example: "  sgd serve --config /etc/sgd/sgd.yaml",
		Args:    argsFromUse,
	}
	profiling := offerProfiling(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		settings, err := a.loadConfig()
		if err != nil {
			return err
		}
		return a.serve(cmd.Context(), settings, *profiling, func(*node.Node) error { return nil })
	}
	return cmd
}

func offerProfiling(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("pprof", false, "serve Go's profiles on the admin API, under /debug/pprof/")
}

// serve runs a node until ctx ends. Prepare is called when it is open, before it answers.
func (a *app) serve(ctx context.Context, settings *config.Config, pprof bool, prepare func(*node.Node) error) error {
	defer a.governMemory(ctx, settings)()
	defer node.AddSpareThreads(a.Getenv)()
	env := a.nodeEnv(settings.LogLevel)
	env.Profiling = pprof
	n, err := node.Open(ctx, settings, env)
	if err == nil {
		if err = prepare(n); err == nil {
			err = n.Run(ctx)
		}
		if closeErr := n.Close(); closeErr != nil {
			return errors.Join(err, closeErr)
		}
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil // A stop was asked for during the start.
	}
	return err
}

// governMemory holds the process to the configured sizes until the result is called.
func (a *app) governMemory(ctx context.Context, settings *config.Config) (release func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var governor sync.WaitGroup
	governor.Go(func() { node.GovernMemory(ctx, settings.Memory, a.Getenv) })
	return func() {
		cancel()
		governor.Wait()
	}
}

func (a *app) nodeEnv(level slog.Leveler) node.Env {
	return node.Env{
		Now: a.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader,
		Log:            slog.New(slog.NewTextHandler(a.Stderr, &slog.HandlerOptions{Level: level})),
		CredentialsDir: a.Getenv("CREDENTIALS_DIRECTORY"), Version: a.build().Version,
	}
}

// offerAddresses adds the flags for a node's addresses. The result applies those that were given.
func offerAddresses(cmd *cobra.Command, defaults *config.Config) func(*config.Config) {
	http := cmd.Flags().String("http", defaults.S3.HTTP, "serve S3 over plain HTTP at this `address`")
	https := cmd.Flags().String("https", defaults.S3.HTTPS, "serve S3 over HTTPS at this `address`")
	admin := cmd.Flags().String("admin", defaults.Admin.HTTPS, "serve the admin API at this `address`")
	return func(settings *config.Config) {
		override := func(setting *string, flag, value string) {
			if cmd.Flags().Changed(flag) {
				*setting = value
			}
		}
		override(&settings.S3.HTTP, "http", *http)
		override(&settings.S3.HTTPS, "https", *https)
		override(&settings.Admin.HTTPS, "admin", *admin)
	}
}
