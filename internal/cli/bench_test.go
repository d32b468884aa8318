package cli

import (
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/bench"
)

// forgetfulS3 starts a server that accepts every request and stores nothing, and returns the variables for it.
func forgetfulS3(t *testing.T) map[string]string {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if !strings.Contains(r.Header.Get("Authorization"), "/tokyo-1/s3/") {
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	t.Cleanup(server.Close)
	bundle := filepath.Join(t.TempDir(), "ca.pem")
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	require.NoError(t, os.WriteFile(bundle, certificate, 0o600))
	return map[string]string{
		"AWS_ENDPOINT_URL": server.URL, "AWS_CA_BUNDLE": bundle, "AWS_DEFAULT_REGION": "tokyo-1",
		"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret",
	}
}

func runBench(t *testing.T, variables map[string]string, args string) (string, error) {
	var stdout strings.Builder
	getenv := func(name string) string { return variables[name] }
	cmd := newBenchCommand(&app{Env: Env{Stdout: &stdout, Getenv: getenv, Now: time.Now}})
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetArgs(strings.Fields(args))
	err := cmd.ExecuteContext(t.Context())
	return stdout.String(), err
}

func TestBenchPrintsJSON(t *testing.T) {
	stdout, err := runBench(t, forgetfulS3(t), "--phases Put --size 1kB --max-written 3kB --connections 2 --json")
	require.NoError(t, err)
	var report bench.Report
	require.NoError(t, json.Unmarshal([]byte(stdout), &report))
	require.Len(t, report.Results, 1)
	require.EqualValues(t, 3, report.Results[0].Operations)
	require.True(t, report.Results[0].ReachedMaxWritten)
}

func TestBenchFailsWithItsTableWhenDataIsLost(t *testing.T) {
	stdout, err := runBench(t, forgetfulS3(t), "--count 2 --keep")
	require.EqualError(t, err, "4 of the operations failed")
	require.Regexp(t, `\nPUT +\S+ +2 .* 0\nGET +\S+ +0 .* 2\nLIST +\S+ +0 .* 2\n`, stdout)
	require.Contains(t, stdout, "the body ends after 0 of 4096 bytes")
	require.Contains(t, stdout, "kept in s3://sgd-bench-")
}

func TestBenchSettings(t *testing.T) {
	variables := forgetfulS3(t)
	_, err := runBench(t, variables, "--count 1 --region osaka-1")
	require.ErrorContains(t, err, "403 Forbidden", "a flag wins over its variable")

	delete(variables, "AWS_SECRET_ACCESS_KEY")
	_, err = runBench(t, variables, "--count 1")
	require.ErrorContains(t, err, "no keys")

	_, err = runBench(t, nil, "--count 1")
	require.ErrorContains(t, err, "no endpoint")
}
