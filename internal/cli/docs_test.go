package cli

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/appliance"
	"sgd/internal/config"
	"sgd/s3/policy"
)

const repository = "../.."

var (
	fencedBlock   = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	indentedBlock = regexp.MustCompile(`\n\n((?: {4}.*\n)+)`)
	codeSpan      = regexp.MustCompile("`([^`]+)`")
	// shellCommand finds sgd after a prompt, sudo, && or $(, up to whatever ends a command.
	shellCommand = regexp.MustCompile(`(?m)(?:^ *(?:\w*\$ )?(?:sudo )?|&& |\$\()(?:bin/)?sgd ((?:"[^"]*"|[^\n|>#&)])*)`)
	shellWord    = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)
)

// page is a file of the manual, taken apart.
type page struct {
	path, prose string
	// blocks are by language. Indented ones count as sh.
	blocks map[string][]string
}

func manual(t *testing.T) (pages []page) {
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		paths, err := filepath.Glob(filepath.Join(repository, pattern))
		require.NoError(t, err)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			pages = append(pages, readPage(t, path))
		}
	}
	return pages
}

func readPage(t *testing.T, path string) page {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	p := page{path: path, prose: fencedBlock.ReplaceAllString(string(text), ""), blocks: map[string][]string{}}
	for _, block := range fencedBlock.FindAllStringSubmatch(string(text), -1) {
		p.blocks[block[1]] = append(p.blocks[block[1]], block[2])
	}
	p.blocks["sh"] = append(p.blocks["sh"], captures(indentedBlock, p.prose)...)
	return p
}

func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func newRoot() *cobra.Command { return (&app{Env: Env{Now: time.Now}}).rootCommand() }

func allCommands(cmd *cobra.Command) []*cobra.Command {
	cmd.InitDefaultHelpFlag()
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		all = append(all, allCommands(child)...)
	}
	return all
}

// checkScript holds each sgd command of a script to all that is checked before a command runs, and counts them.
func checkScript(t *testing.T, where, script string) int {
	lines := captures(shellCommand, strings.ReplaceAll(script, "\\\n", " "))
	for _, line := range lines {
		words := shellWord.FindAllString(line, -1)
		cmd, rest, err := newRoot().Find(words)
		for _, check := range []func() error{
			func() error { return cmd.ParseFlags(rest) }, func() error { return cmd.ValidateArgs(cmd.Flags().Args()) },
			cmd.ValidateRequiredFlags, cmd.ValidateFlagGroups,
		} {
			if err == nil {
				err = check()
			}
		}
		assert.NoError(t, err, "%s: sgd %s", where, line)
	}
	return len(lines)
}

// checkMention is for a command in a sentence, which may leave out arguments and values.
func checkMention(cmd *cobra.Command, line string) error {
	name := regexp.MustCompile(`^[a-z][a-z-]*`)
	for word := range strings.FieldsSeq(line) {
		if flag, isFlag := strings.CutPrefix(word, "--"); isFlag {
			if flag != "help" && cmd.Flag(name.FindString(flag)) == nil {
				return fmt.Errorf("%s has no %s", cmd.CommandPath(), word)
			}
		} else if word = name.FindString(word); word != "" && cmd.HasSubCommands() {
			i := slices.IndexFunc(cmd.Commands(), func(child *cobra.Command) bool { return child.Name() == word })
			if i < 0 {
				return fmt.Errorf("%s has no command %s", cmd.CommandPath(), word)
			}
			cmd = cmd.Commands()[i]
		}
	}
	return nil
}

func TestTheManualsCommandsExist(t *testing.T) {
	root, lines := newRoot(), 0
	commands := allCommands(root)
	for _, p := range manual(t) {
		for _, script := range p.blocks["sh"] {
			lines += checkScript(t, p.path, script)
		}
		for _, span := range captures(codeSpan, p.prose) {
			if line, ok := strings.CutPrefix(span, "sgd "); ok && !strings.HasSuffix(line, `\n`) { // not a magic number
				assert.NoError(t, checkMention(root, line), p.path)
			} else if regexp.MustCompile(`^--[a-z]`).MatchString(span) && !strings.HasPrefix(span, "--flag") {
				has := func(cmd *cobra.Command) bool { return checkMention(cmd, strings.Fields(span)[0]) == nil }
				assert.True(t, slices.ContainsFunc(commands, has), "%s: no command has %s", p.path, span)
			}
		}
	}
	require.Greater(t, lines, 50)
	require.Error(t, checkMention(root, "ilm status"))
	require.Error(t, checkMention(root, "ilm show --txt"))
}

func TestTheExamplesInTheHelpAreAccepted(t *testing.T) {
	lines := 0
	for _, cmd := range allCommands(newRoot()) {
		lines += checkScript(t, cmd.CommandPath(), cmd.Example)
	}
	require.Greater(t, lines, 50)
}

func TestMessagesAdviseCommandsThatExist(t *testing.T) {
	root, advice, found := newRoot(), regexp.MustCompile(`'sgd ([a-z][^'"\n]*)`), 0
	require.NoError(t, filepath.WalkDir(repository+"/internal", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		for _, line := range captures(advice, string(source)) {
			found++
			assert.NoError(t, checkMention(root, line), path)
		}
		return err
	}))
	require.Greater(t, found, 50)
}

func TestTheManualsExampleFilesAreAccepted(t *testing.T) {
	loadConfig := func(text string) error {
		path := filepath.Join(t.TempDir(), "sgd.yaml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := config.Load(path)
		return err
	}
	for _, p := range manual(t) {
		for _, text := range p.blocks["yaml"] {
			var err error
			switch firstKey, _, _ := strings.Cut(text, ":"); firstKey {
			case "scrape_configs": // Prometheus's
			case "pools", "rules":
				_, err = ilm.ReadOutline("policy", []byte(text))
			case "name":
				hash := "$argon2id$v=19$m=65536,t=3,p=4$" + strings.Repeat("A", 22) + "$" + strings.Repeat("A", 43)
				_, err = appliance.ParsePlan("set-up", []byte(strings.ReplaceAll(text, "$argon2id$v=19$...", hash)))
			case "network":
				err = loadConfig(text + "drives: [drive]\n")
			default:
				err = loadConfig(text)
			}
			assert.NoError(t, err, p.path)
		}
		for _, text := range p.blocks["json"] {
			if strings.Contains(text, `"Statement"`) {
				_, err := policy.ParseGroup([]byte(text))
				assert.NoError(t, err, p.path)
			}
		}
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^):]+)\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation, anchors, pages := regexp.MustCompile(`[^\w -]`), map[string][]string{}, manual(t)
	for _, p := range pages {
		for _, title := range captures(heading, p.prose) {
			anchor := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
			anchors[p.path] = append(anchors[p.path], anchor)
		}
	}
	reached := map[string]bool{filepath.Join(repository, "README.md"): true}
	for _, p := range pages {
		for _, target := range captures(link, codeSpan.ReplaceAllString(p.prose, "")) {
			file, anchor, _ := strings.Cut(target, "#")
			path := p.path
			if file != "" {
				path = filepath.Join(filepath.Dir(p.path), file)
				reached[path] = true
			}
			_, err := os.Stat(path)
			assert.NoError(t, err, p.path)
			assert.True(t, anchor == "" || slices.Contains(anchors[path], anchor), "%s: there is no %s", p.path, target)
		}
	}
	for _, p := range pages {
		assert.True(t, reached[p.path], "no page links to %s", p.path)
	}
}
