package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"sgd/ilm"
	"sgd/ilm/scanner"
	"sgd/internal/admin"
)

// maxAnswer bounds what is read as the answer to a question, in bytes.
const maxAnswer = 256

func (a *app) ilmCommand() *cobra.Command {
	return a.offerJSON(parentCommand("ilm", "Say where objects are kept, how safely and for how long",
		a.ilmShowCommand(),
		a.ilmApplyCommand(),
		adminCommand(a, &cobra.Command{
			Use: "simulate FILE", Short: "Count what a policy would move and delete, and change nothing",
		}, describeSimulation, func(ctx context.Context, node *admin.Client, args []string) (scanner.Simulation, error) {
			proposal, err := a.readProposal(args[0])
			if err != nil {
				return scanner.Simulation{}, err
			}
			return a.simulate(ctx, node, proposal)
		}),
		a.ilmExplainCommand(),
		a.ilmRunCommand(),
		adminCommand(a, &cobra.Command{
			Use: "reset", Short: "Go back to the built-in default policy",
			Long: "The node keeps no copy of the policy that this replaces: 'sgd ilm show --text' prints it.",
		}, describeApplied, func(ctx context.Context, node *admin.Client, _ []string) (scanner.Description, error) {
			return node.ResetILMPolicy(ctx)
		}),
	))
}

// shownILM is the result of 'ilm show'.
type shownILM struct {
	scanner.Description
	Scanner scanner.Status `json:"scanner"`
}

func (a *app) ilmShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show", Short: "Show the policy in force and the scanner's state", Args: argsFromUse}
	text := cmd.Flags().Bool("text", false, "print only the policy's file, as it was applied")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		var shown shownILM
		if shown.Description, err = node.ILMPolicy(cmd.Context()); err != nil {
			return err
		}
		if *text && !a.json {
			if shown.BuiltIn {
				return errors.New("the built-in default is in force, and it has no file")
			}
			// As it is, so that it can be applied again. YAML admits no control characters that steer a terminal.
			_, err := io.WriteString(a.Stdout, shown.Text)
			return err
		}
		if shown.Scanner, err = node.ILMStatus(cmd.Context()); err != nil {
			return err
		}
		return printResult(a, shown, describeILM)
	}
	return cmd
}

func (a *app) ilmApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Put a policy in force, for stored objects too",
		Long: `Refuses a policy that the drives cannot hold. Asks first if the policy deletes objects or leaves
any on a single drive. A FILE of - is standard input.`,
		Example: "  sgd ilm simulate policy.yaml\n  sgd ilm apply policy.yaml\n  sgd ilm run",
	}
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask, even if the policy deletes objects or keeps one copy")
	return adminCommand(a, cmd, describeApplied,
		func(ctx context.Context, node *admin.Client, args []string) (applied scanner.Description, err error) {
			change := admin.ILMChange{Confirmed: *yes}
			if change.Proposal, err = a.readProposal(args[0]); err != nil {
				return applied, err
			}
			applied, err = node.ApplyILMPolicy(ctx, change)
			if refusal, ok := errors.AsType[*admin.Error](err); !ok || refusal.Code != admin.CodeRefused {
				return applied, err
			}
			if _, ok := a.terminal(standardInput); !ok {
				return applied, fmt.Errorf("%w\nSee what it would do with 'sgd ilm simulate', then give --yes", err)
			}
			if err := a.confirmPolicy(ctx, node, change.Proposal); err != nil {
				return applied, err
			}
			change.Confirmed = true
			return node.ApplyILMPolicy(ctx, change)
		})
}

func (a *app) readProposal(path string) (scanner.Proposal, error) {
	text, err := a.readText(path)
	if len(text) > ilm.MaxPolicyBytes {
		err = fmt.Errorf("%s: the policy has %d bytes; allowed: %d", inputName(path), len(text), ilm.MaxPolicyBytes)
	}
	return scanner.Proposal{Name: inputName(path), Text: text}, err
}

func (a *app) simulate(ctx context.Context, node *admin.Client, proposal scanner.Proposal) (scanner.Simulation, error) {
	if shown := newProgress(a.Stderr); shown.onTerminal() {
		shown.show("Looking at every object...")
		defer shown.clear()
	}
	return node.SimulateILM(ctx, proposal)
}

// confirmPolicy talks on standard error, which leaves standard output to the result.
func (a *app) confirmPolicy(ctx context.Context, node *admin.Client, proposal scanner.Proposal) error {
	simulation, err := a.simulate(ctx, node, proposal)
	if err != nil {
		return err
	}
	var t table
	describeSimulation(&t, simulation)
	if err := t.writeTo(a.Stderr); err != nil {
		return err
	}
	fmt.Fprint(a.Stderr, "\nType yes to apply this policy: ")
	answers := make(chan string, 1)
	go func() { // A read of the terminal cannot be interrupted.
		answer, _ := bufio.NewReader(io.LimitReader(a.Stdin, maxAnswer)).ReadString('\n')
		answers <- answer
	}()
	select {
	case answer := <-answers:
		if strings.EqualFold(strings.TrimSpace(answer), "yes") {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("the policy was not applied")
}

func (a *app) ilmExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "explain BUCKET/KEY", Short: "Show an object's rule, its drives and what happens to it next",
	}
	version := cmd.Flags().String("version", "", "the version's `ID`, if not the newest")
	return adminCommand(a, cmd, describeExplanation,
		func(ctx context.Context, node *admin.Client, args []string) (scanner.Explanation, error) {
			bucket, key, _ := strings.Cut(strings.TrimPrefix(args[0], "s3://"), "/")
			if bucket == "" || key == "" {
				return scanner.Explanation{}, withExitCode(exitUsage, fmt.Errorf("%.200q is not BUCKET/KEY", args[0]))
			}
			return node.ExplainILM(ctx, bucket, key, *version)
		})
}

// ilmRun is the result of 'ilm run'.
type ilmRun struct {
	// Finished is false with --no-wait, and then only the pass's number is known.
	Finished bool         `json:"finished"`
	Pass     scanner.Pass `json:"pass"`
	// Cloud is the work of the Cloud Storage Pools once they had nothing left to try.
	Cloud []scanner.CloudStatus `json:"cloud,omitempty"`
}

func (a *app) ilmRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "run", Short: "Look at every object now, and move or delete those that are due", Args: argsFromUse,
		Long: `Waits for the pass, for moves to and from cloud pools, and for flash to be drained if that is due.
Interrupting the wait does not stop the work. Exits with 1 if some objects could not be dealt with.`,
	}
	noWait := cmd.Flags().Bool("no-wait", false, "return at once; 'sgd ilm show' has the progress")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		node, err := a.adminClient()
		if err != nil {
			return err
		}
		asked, err := node.StartILMPass(cmd.Context())
		result := ilmRun{Finished: !*noWait, Pass: scanner.Pass{Number: asked.Number}}
		if err == nil && result.Finished {
			result.Pass, result.Cloud, err = a.awaitPass(cmd.Context(), node, asked)
		}
		if err == nil {
			err = printResult(a, result, describeRun)
		}
		pools := cloudWork(result.Cloud)
		if stuck := result.Pass.Unachievable + result.Pass.Failed + pools.Failed; err == nil && stuck > 0 {
			err = fmt.Errorf("%s could not be dealt with, such as %s", counted(stuck, "object"),
				cmp.Or(result.Pass.Problem, pools.Problem))
		}
		return err
	}
	return cmd
}

func (a *app) awaitPass(
	ctx context.Context, node *admin.Client, asked admin.ILMPass,
) (pass scanner.Pass, pools []scanner.CloudStatus, err error) {
	shown := newProgress(a.Stderr)
	defer shown.clear()
	err = poll(ctx, func() (bool, error) {
		status, err := node.ILMStatus(ctx)
		if last := status.Last; last != nil && last.Number >= asked.Number && pass.Number == 0 {
			pass = *last
		}
		pools = status.Cloud
		switch waiting := cloudWork(pools).Waiting; {
		case err != nil || pass.Number > 0 && !status.Draining && waiting == 0:
			return true, err
		case inMaintenance(ctx, node):
			return true, errHeldByMaintenance
		case pass.Number > 0 && waiting > 0:
			shown.show("Moving to or from cloud pools: " + counted(waiting, "object"))
		case pass.Number > 0:
			shown.show("Draining flash: " + flashCell(status.Flash))
		case status.Current != nil:
			showPass(shown, status)
		}
		return false, nil
	})
	return pass, pools, err
}
