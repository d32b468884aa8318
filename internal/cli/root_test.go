package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMistakesInTheCommandLine(t *testing.T) {
	s := &shell{t: t}
	for line, message := range map[string]string{
		"tenants":                     `did you mean "tenant"?`,
		"tenant add a --quota 1TB":    `did you mean "create"?`,
		"ilm status":                  `did you mean "show"?`,
		"tenant user frob":            `unknown command "frob"`,
		"tenant user add":             "missing TENANT and USER",
		"tenant create two words":     `unexpected argument "words"`,
		"tenant set a --select false": "--flag=false",
		"tenant set a":                "give at least one of --name, --quota,",
		"demo":                        "missing --dir\n",
		"tenant group add a b --policy full --policy-file x": "give only one of --policy, --policy-file\n",
		"tenant list --jsno":                   "unknown flag",
		"tenant create a --quota 0":            "for no quota, write none",
		"tenant create a --quota 10G":          "ambiguous",
		"tenant group add a b --policy x.json": "--policy-file",
		"tenant key add a b --expires 6m":      "hours or days from now",
		"grid options set --encrypt=maybe":     "use true or false",
	} {
		s.fails(exitUsage, message, line)
	}
	require.Contains(t, s.ok(""), "tenant")
	require.Contains(t, s.ok("--version"), jsonOf[build](s, "version").Version)
	s.fails(exitFailure, "name the configuration file", "tenant list --config", t.TempDir())
}

func TestACommandChoosesItsExitCode(t *testing.T) {
	var stderr strings.Builder
	a := &app{Env: Env{Stderr: &stderr}, started: true}
	require.Equal(t, 1, a.report(nil, withExitCode(1, nil)))
	require.Empty(t, stderr.String())
	require.Equal(t, 2, a.report(nil, fmt.Errorf("status: %w", withExitCode(2, errors.New("no\x1b[2J\nanswer")))))
	require.Equal(t, "sgd: status: no\\x1b[2J\nanswer\n", stderr.String())
}
