package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/spf13/cobra"

	"sgd/internal/config"
	"sgd/internal/lockclock"
	"sgd/internal/node"
	"sgd/systemd"
)

const (
	// exitNeedsSetup is EX_CONFIG of sysexits.h, and the unit's RestartPreventExitStatus.
	exitNeedsSetup     = 78
	runtimeDirVariable = "RUNTIME_DIRECTORY"
)

func (a *app) serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the node",
		Long: `Serves S3 and the admin API until SIGINT or SIGTERM, and logs to standard error, or under systemd to
the journal. SIGHUP reloads the configuration. A stop gives the requests under way 20 seconds. A
second signal ends the process at once, which loses nothing that was acknowledged.`,
		Example: "  sgd serve --config /etc/sgd/sgd.yaml",
		Args:    argsFromUse,
	}
	profiling := offerProfiling(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// A SIGHUP during the start is answered after it.
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		service := node.Service{Reread: a.loadConfig, Hangups: hangups}
		if err := a.joinSystemd(&service); err != nil {
			return failService(service, node.SetupError{Cause: err})
		}
		return failService(service, a.serve(cmd.Context(), service, *profiling, func(*node.Node) error { return nil }))
	}
	return cmd
}

// joinSystemd takes what systemd has passed to the process, if anything.
func (a *app) joinSystemd(service *node.Service) error {
	var socketsErr, watchdogErr error
	service.Managed, service.RuntimeDir = a.Getenv("NOTIFY_SOCKET") != "", a.Getenv(runtimeDirVariable)
	service.Sockets, socketsErr = systemd.TakeSockets()
	service.Watchdog, watchdogErr = systemd.WatchdogTimeout()
	return errors.Join(socketsErr, watchdogErr)
}

// failService shows err, if there is one, in 'systemctl status', and tells systemd whether to try again.
func failService(service node.Service, err error) error {
	if err == nil || !service.Managed {
		return err
	}
	_ = systemd.Status("Failed: " + err.Error()) // The error is printed too.
	if node.NeedsSetup(err) {
		service.Sockets.Refuse()
		return withExitCode(exitNeedsSetup, err)
	}
	return err
}

func offerProfiling(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("pprof", false, "serve Go's profiles on the admin API, under /debug/pprof/")
}

// serve runs a node until ctx ends. Prepare is called when it is open, before it answers.
func (a *app) serve(ctx context.Context, service node.Service, pprof bool, prepare func(*node.Node) error) error {
	settings, err := service.Reread()
	if err != nil {
		return node.SetupError{Cause: err}
	}
	var running atomic.Pointer[node.Node]
	defer a.governNode(ctx, settings, running.Load)()
	defer node.AddSpareThreads(a.Getenv)()
	service.LogLevel = new(slog.LevelVar)
	service.LogLevel.Set(settings.LogLevel.Level())
	env := a.nodeEnv(service.LogLevel)
	env.Profiling, env.Service, env.Host = pprof, service, host(env)
	n, err := node.Open(ctx, settings, env)
	if err == nil {
		running.Store(n)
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
	return a.governNode(ctx, settings, func() *node.Node { return nil })
}

// governNode also counts what a running node's pools hold.
func (a *app) governNode(ctx context.Context, settings *config.Config, running func() *node.Node) (release func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var governor sync.WaitGroup
	governor.Go(func() { node.GovernMemory(ctx, settings.Memory, running, a.Getenv) })
	return func() {
		cancel()
		governor.Wait()
	}
}

func (a *app) nodeEnv(level slog.Leveler) node.Env {
	var handler slog.Handler = slog.NewTextHandler(a.Stderr, &slog.HandlerOptions{Level: level})
	if systemd.IsJournal(a.Stderr) {
		handler = systemd.NewJournalHandler(level, a.Stderr)
	}
	return node.Env{
		Now: a.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(handler),
		CredentialsDir: a.Getenv("CREDENTIALS_DIRECTORY"), Version: a.build().Version, Machine: a.machine(),
	}
}

// offerAddresses adds the flags for a node's addresses and names. The result applies those that were given.
func offerAddresses(cmd *cobra.Command, defaults *config.Config) func(*config.Config) {
	http := cmd.Flags().String("http", defaults.S3.HTTP, "serve S3 over plain HTTP at this `address`")
	https := cmd.Flags().String("https", defaults.S3.HTTPS, "serve S3 over HTTPS at this `address`")
	admin := cmd.Flags().String("admin", defaults.Admin.HTTPS, "serve the admin API at this `address`")
	grid := cmd.Flags().String("grid", "", "serve the grid's other nodes at this `address` of this node")
	name := cmd.Flags().String("name", "", "the node's `name` (default the host name)")
	site := cmd.Flags().String("site", defaults.Node.Site, "the `site` that the node is in")
	return func(settings *config.Config) {
		override := func(setting *string, flag, value string) {
			if cmd.Flags().Changed(flag) {
				*setting = value
			}
		}
		override(&settings.S3.HTTP, "http", *http)
		override(&settings.S3.HTTPS, "https", *https)
		override(&settings.Admin.HTTPS, "admin", *admin)
		override(&settings.Grid.Address, "grid", *grid)
		override(&settings.Node.Name, "name", *name)
		override(&settings.Node.Site, "site", *site)
	}
}
