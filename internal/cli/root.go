// Package cli is sgd's command line.
//
// A command reads and writes only through its Env, so tests run it in process. Results go to standard
// output, as a table or with --json as one JSON value; errors go to standard error.
package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sgd/disk/hardware"
)

const (
	exitFailure = 1
	// exitUsage is EX_USAGE of sysexits.h. It leaves the low codes for commands to give a meaning.
	exitUsage = 64
)

// Env is a command's view of its process.
type Env struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
	Now            func() time.Time // nil: the system's clock
	// Version is the release's name. If it is empty, the build's own information is used.
	Version string
	// Program is the name that the process was started by.
	Program string
	// DefaultConfig is the file of the machine's own node, for when no other is named. It may be empty.
	DefaultConfig string
	// Machine is where the hardware is found. Without it there is none.
	Machine hardware.Root
}

// app is what all commands share during one run.
type app struct {
	Env
	configFlag string
	nodeFlag   string
	json       bool
	// bufferedStdin is nil until standard input is read as a file.
	bufferedStdin *bufio.Reader
	// started is set once the command line is accepted: an error before that is a mistake in it.
	started bool
}

// Main runs the command that args (without the program's name) call for, and returns its exit code.
func Main(ctx context.Context, args []string, env Env) int {
	if env.Now == nil {
		env.Now = time.Now
	}
	a := &app{Env: env}
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...)) // For nil, cobra would read os.Args.
	cmd, err := root.ExecuteContextC(ctx)
	return a.report(cmd, adviseOnPorts(cmd, err))
}

const rootHelp = `A storage appliance that serves StorageGRID's S3 API from raw drives.

To try it without root, run 'sgd demo --dir demo'. For a real node, 'sgd init' formats the drives and
'sgd serve' runs it. Most other commands call the running node, which they find through --config.`

func (a *app) rootCommand() *cobra.Command {
	root := parentCommand("sgd", "A storage appliance that serves StorageGRID's S3 API from raw drives",
		a.demoCommand(),
		a.initCommand(),
		a.serveCommand(),
		a.reloadCommand(),
		a.driveCommand(),
		a.maintenanceCommand(),
		a.passwordCommand(),
		a.supportBundleCommand(),
		a.checkCommand(),
		a.recoverCommand(),
		a.offerNode(a.statusCommand()),
		a.alertCommand(),
		a.auditCommand(),
		a.versionCommand(),
		newBenchCommand(a),
		a.administratorsCommand(),
		a.tenantCommand(),
		a.identityCommand(),
		a.platformEndpointCommand(),
		a.ilmCommand(),
		a.cloudPoolCommand(),
		a.gridCommand(),
		a.netCommand(),
		a.consoleCommand(),
		a.applianceCommand(),
	)
	root.Long, root.Version = rootHelp, a.build().String()
	root.Flags().Bool("version", false, "print this program's version") // Cobra's own would take -v too.
	root.SetFlagErrorFunc(explainFlagError)
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetIn(a.Stdin)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.PersistentFlags().StringVar(&a.configFlag, "config", "",
		"the node's configuration `file` (default $"+configVariable+", or else "+ServiceConfig+")")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := checkFlags(cmd)
		a.started = err == nil
		return err
	}
	return root
}

// report prints a command's error and chooses the exit code.
func (a *app) report(cmd *cobra.Command, err error) int {
	if err == nil {
		return 0
	}
	exit, chosen := errors.AsType[*exitError](err)
	if !chosen || exit.cause != nil {
		fmt.Fprintln(a.Stderr, "sgd:", harmlessLines(err.Error()))
	}
	switch {
	case chosen:
		return exit.code
	case a.started:
		return exitFailure
	}
	fmt.Fprintf(a.Stderr, "Usage: %s\nSee '%s --help'.\n", cmd.UseLine(), cmd.CommandPath())
	return exitUsage
}

type exitError struct {
	code  int
	cause error
}

// withExitCode ends a command with that code. With a nil cause, nothing more is printed.
func withExitCode(code int, cause error) error { return &exitError{code, cause} }

func (e *exitError) Error() string {
	if e.cause == nil {
		return fmt.Sprintf("exit code %d", e.code)
	}
	return e.cause.Error()
}

func (e *exitError) Unwrap() error { return e.cause }

// parentCommand only holds others. Cobra's own would answer a mistyped one with help and exit code 0.
func parentCommand(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			return unknownCommand(cmd, args[0])
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	for _, child := range children {
		child.SuggestFor = synonyms(child.Name())
	}
	cmd.AddCommand(children...)
	return cmd
}

// argsFromUse accepts exactly the arguments that the command's Use line names, and says which are missing.
func argsFromUse(cmd *cobra.Command, args []string) error {
	switch names := strings.Fields(cmd.Use)[1:]; {
	case len(args) < len(names):
		return fmt.Errorf("missing %s", strings.Join(names[len(args):], " and "))
	case len(args) > len(names):
		return fmt.Errorf("unexpected argument %q (quote a name that has spaces; turn a switch off with --flag=false)",
			args[len(names)])
	}
	return nil
}

// requireFlag is for a flag that the command has already been given.
func requireFlag(cmd *cobra.Command, flag string) {
	if err := cmd.MarkFlagRequired(flag); err != nil {
		panic(err)
	}
}

// hideDefault is for a size that stays as it is unless its flag is given: the help would claim a default of 0B.
func hideDefault(cmd *cobra.Command, flag string) { cmd.Flag(flag).DefValue = "" }

// ifSet returns value if the flag was given, and otherwise nil, which leaves a setting as it is.
func ifSet[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}
