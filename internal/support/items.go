package support

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/drivebook"
	"sgd/internal/statedir"
)

var (
	errNoMachine = errors.New("there is no machine to ask")
	errNoNode    = errors.New("there is no node to ask")
)

type writer func(ctx context.Context, out io.Writer) error

type item struct {
	name  string
	write writer
}

type gatherer struct {
	Sources
	// settings are the defaults if the configuration has a fault.
	settings    *config.Config
	configFault error
}

func newGatherer(sources Sources) *gatherer {
	g := &gatherer{Sources: sources}
	if g.settings, g.configFault = config.Load(sources.ConfigPath); g.configFault != nil {
		g.settings = config.Default()
		g.settings.StateDir = g.onMachine(g.settings.StateDir)
	}
	if g.run == nil && g.Machine == hardware.ThisMachine {
		g.run = runProgram
	}
	return g
}

// onMachine returns nothing if there is no machine.
func (g *gatherer) onMachine(path string) string {
	if g.Machine == "" {
		return ""
	}
	return filepath.Join(string(g.Machine), path)
}

// items is the allow-list.
func (g *gatherer) items() []item {
	journal := func(filter ...string) writer {
		return g.program(append([]string{"journalctl", "--no-pager", "--output=short-iso-precise"}, filter...)...)
	}
	return []item{
		{"version.txt", g.writeVersion},
		{"node/status.json", asJSON(fromNode(g, (*admin.Client).Status))},
		{"node/grid-options.json", asJSON(fromNode(g, (*admin.Client).GridOptions))},
		{"node/ilm-policy.json", asJSON(fromNode(g, (*admin.Client).ILMPolicy))},
		{"node/goroutines.txt", g.writeGoroutines},
		{"node/sgd.yaml", g.writeConfig},
		{"node/state-directory.txt", g.listStateDir},
		{"node/drives.json", asJSON(g.driveRecords)},

		{"machine/drives.json", asJSON(g.drives)},
		{"machine/command-line.txt", g.writeCommandLine},
		{"machine/system.txt", g.files("etc/os-release", "proc/version", "sys/class/dmi/id/sys_vendor",
			"sys/class/dmi/id/product_name", "sys/class/dmi/id/bios_version", "proc/uptime", "proc/loadavg",
			"proc/meminfo", "proc/pressure/*", "proc/modules")},
		{"machine/block-devices.txt", g.files("proc/partitions", "proc/diskstats", "proc/mdstat", "proc/self/mounts")},
		{"machine/free-space.txt", g.program("df", "--local", "--human-readable")},
		{"machine/units.txt", g.program("systemctl", "list-units", "--all", "--no-pager", "--type=service,socket,mount")},

		{"network/status.json", asJSON(fromNode(g, (*admin.Client).Network))},
		{"network/kernel.txt", g.files("proc/net/dev", "proc/net/bonding/*", "proc/net/vlan/config", "proc/net/if_inet6",
			"proc/net/route", "proc/net/ipv6_route", "proc/net/arp", "proc/net/snmp", "etc/resolv.conf")},
		{"network/addresses.txt", g.program("ip", "-details", "-statistics", "address")},
		{"network/routes.txt", g.program("ip", "route", "show", "table", "all")},
		{"network/rules.txt", g.program("ip", "rule")},
		{"network/firewall.txt", g.program("nft", "list", "ruleset")},

		{"logs/sgd.log", journal("--lines=20000", "--unit=sgd*")},
		{"logs/warnings.log", journal("--lines=2000", "--priority=warning")},
		{"logs/kernel.log", g.program("dmesg")},
	}
}

func asJSON[T any](get func(context.Context) (T, error)) writer {
	return func(ctx context.Context, out io.Writer) error {
		value, err := get(ctx)
		if err != nil {
			return err
		}
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false) // An escaped & would hide the rest of a URL from the redactor.
		return encoder.Encode(value)
	}
}

func fromNode[T any](
	g *gatherer, call func(*admin.Client, context.Context) (T, error),
) func(context.Context) (T, error) {
	return func(ctx context.Context) (nothing T, err error) {
		if g.Connect == nil {
			return nothing, errNoNode
		}
		node, err := g.Connect()
		if err != nil {
			return nothing, err
		}
		return call(node, ctx)
	}
}

func (g *gatherer) writeVersion(_ context.Context, out io.Writer) error {
	_, err := fmt.Fprintf(out, "sgd %s %s %s/%s\n", g.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

func (g *gatherer) writeGoroutines(ctx context.Context, out io.Writer) error {
	stacks, err := fromNode(g, (*admin.Client).Goroutines)(ctx)
	if err == nil {
		_, err = io.WriteString(out, stacks)
	}
	return err
}

// writeConfig copies only a file that is a configuration, since a mistaken path may lead to anything.
func (g *gatherer) writeConfig(_ context.Context, out io.Writer) error {
	if g.configFault != nil {
		return g.configFault
	}
	text, err := os.ReadFile(g.ConfigPath)
	if err != nil {
		return err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return err
	}
	redactYAML(&document)
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(&document), encoder.Close())
}

// listStateDir gives names and sizes, and opens no file.
func (g *gatherer) listStateDir(_ context.Context, out io.Writer) error {
	if g.settings.StateDir == "" {
		return errNoNode
	}
	return fs.WalkDir(os.DirFS(g.settings.StateDir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return fmt.Errorf("%s: %w", g.settings.StateDir, err)
		}
		if info, err := entry.Info(); err == nil { // The index deletes files all the time.
			fmt.Fprintf(out, "%v %12d %s %q\n", info.Mode(), info.Size(), info.ModTime().UTC().Format(time.RFC3339), name)
		}
		return nil
	})
}

func (g *gatherer) driveRecords(context.Context) ([]drivebook.Record, error) {
	book := drivebook.Open(drivebook.Config{Dir: statedir.Dir(g.settings.StateDir), Now: g.Now})
	return append([]drivebook.Record{}, book.Records()...), nil
}

type drive struct {
	hardware.Drive
	Health hardware.Health `json:"health"`
}

func (g *gatherer) drives(ctx context.Context) ([]drive, error) {
	found, err := g.Machine.Drives()
	drives := make([]drive, len(found))
	for i, health := range hardware.NewMonitor(hardware.Ask, g.Now).Health(ctx, found...) {
		drives[i] = drive{found[i], health}
	}
	return drives, err
}

func (g *gatherer) writeCommandLine(_ context.Context, out io.Writer) error {
	if g.Machine == "" {
		return errNoMachine
	}
	line, err := readSmall(g.onMachine("proc/cmdline"))
	if err == nil {
		clean, _ := redactCommandLine(line)
		_, err = fmt.Fprintln(out, clean)
	}
	return err
}

// files joins those files of the machine that exist.
func (g *gatherer) files(patterns ...string) writer {
	return func(_ context.Context, out io.Writer) (failure error) {
		if g.Machine == "" {
			return errNoMachine
		}
		for _, pattern := range patterns {
			names, _ := fs.Glob(os.DirFS(string(g.Machine)), pattern) // The patterns are well formed.
			for _, name := range names {
				text, err := readSmall(g.onMachine(name))
				fmt.Fprintf(out, "==> /%s <==\n%s\n", name, text)
				failure = errors.Join(failure, err)
			}
		}
		return failure
	}
}

func readSmall(path string) (string, error) {
	const limit = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, limit))
	return string(text), err
}

func (g *gatherer) program(command ...string) writer {
	return func(ctx context.Context, out io.Writer) error {
		if g.run == nil {
			return errNoMachine
		}
		if err := g.run(ctx, out, command...); err != nil {
			return fmt.Errorf("%s: %w", strings.Join(command, " "), err)
		}
		return nil
	}
}

func runProgram(ctx context.Context, out io.Writer, command ...string) error {
	program := exec.CommandContext(ctx, command[0], command[1:]...)
	program.Stdout, program.Stderr, program.WaitDelay = out, out, time.Second
	program.Env = append(os.Environ(), "LC_ALL=C", "SYSTEMD_COLORS=0")
	return program.Run()
}
