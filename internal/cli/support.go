package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"sgd/internal/config"
	"sgd/internal/support"
)

type bundleResult struct {
	Path  string         `json:"path"`
	Files []support.File `json:"files"`
}

func (a *app) supportBundleCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "support-bundle", Short: "Gather status, configuration and logs into one file, without secrets",
		Long: `It also works while the node is down, and says what it could not get. Run it as root to get everything.
The file has no keys, tokens or passwords, but does have names, addresses and serials.`,
		Example: "  sgd support-bundle\n  sgd support-bundle --output /media/stick", Args: argsFromUse,
	}
	output := cmd.Flags().String("output", ".", "a new `file`, a directory to put one in, or - for standard output")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *output == "-" {
			if a.json || newProgress(a.Stdout).onTerminal() {
				return withExitCode(exitUsage, errors.New("--output - needs a pipe or a file, and no --json"))
			}
			_, err := support.Write(cmd.Context(), a.Stdout, a.supportSources())
			return err
		}
		path := a.bundlePath(*output)
		manifest, err := support.WriteFile(cmd.Context(), path, a.supportSources())
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s exists: name another file with --output", path)
		} else if err != nil {
			return err
		}
		return printResult(a, bundleResult{path, manifest.Files}, describeBundle)
	}
	return a.offerJSON(cmd)
}

func (a *app) supportSources() support.Sources {
	path, _ := a.configPath() // The bundle says that there is none.
	b := a.build()
	return support.Sources{
		Version: fmt.Sprintf("%s %.12s", b.Version, b.Commit), ConfigPath: path, Connect: a.adminClient,
		Machine: a.machine(), CredentialsDir: a.Getenv("CREDENTIALS_DIRECTORY"), Now: a.Now,
	}
}

func (a *app) bundlePath(output string) string {
	if info, err := os.Stat(output); err != nil || !info.IsDir() {
		return output
	}
	settings, err := a.loadConfig()
	if err != nil {
		settings = config.Default()
	}
	return filepath.Join(output, support.FileName(settings.Node.Name, a.Now()))
}

func describeBundle(t *table, r bundleResult) {
	t.row("Wrote " + r.Path + ".")
	headed := false
	for _, file := range r.Files {
		if file.Error == "" {
			continue
		}
		if !headed {
			t.paragraph("Missing or incomplete:")
			headed = true
		}
		t.row("  "+file.Name, file.Error)
	}
}
