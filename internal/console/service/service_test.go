package service

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestStateInWords(t *testing.T) {
	for properties, want := range map[string]State{
		"LoadState=not-found ActiveState=inactive":                          {false, false, "not installed"},
		"ActiveState=inactive Result=success StatusText=Stopping":           {true, false, "inactive"},
		"ActiveState=failed Result=exit-code ExecMainStatus=78 NRestarts=0": {true, false, "failed, ended with exit code 78"},
		"ActiveState=activating SubState=start StatusText=a=b":              {true, true, "activating. It last said: a=b"},
		"SubState=auto-restart Result=watchdog NRestarts=3": {
			true, false, "about to be restarted, ended by watchdog, restarts: 3",
		},
	} {
		state, err := Unit{"sgd.service", func(context.Context, string, ...string) (string, error) {
			return strings.ReplaceAll(properties, " ", "\n"), nil
		}}.State(t.Context())
		require.NoError(t, err)
		require.Equal(t, want, state)
	}
}

func TestExecuteReportsTheComplaint(t *testing.T) {
	_, err := Execute(t.Context(), "sh", "-c", "echo Access denied >&2; exit 1")
	require.EqualError(t, err, "sh: Access denied")
}
