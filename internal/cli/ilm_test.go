package cli

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/ilm/scanner"
	"sgd/internal/admin"
)

const (
	codedPolicy = `rules:
  - name: logs
    match: {tenants: [demo], key: {endsWith: .log}}
    periods: [{fromDay: 0, toDay: forever, placements: [{copies: 2, pool: hdd}]}]
  - name: rest
    periods: [{fromDay: 0, toDay: forever, placements: [{erasureCoding: 4+2, pool: hdd}]}]
`
	// oddKey would lead to another route if it were not escaped.
	oddKey = "a//../versions/%41 ?#東京"
)

// answer runs a command at a terminal where text has been typed.
func (s *shell) answer(text string, args ...string) (code int, stderr string) {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(s.t, err)
	defer keyboard.Close()
	require.NoError(s.t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	require.NoError(s.t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(s.t, err)
	defer terminal.Close()
	_, err = keyboard.WriteString(text)
	require.NoError(s.t, err)
	var out, errOut strings.Builder
	code = Main(s.t.Context(), args, Env{Stdin: terminal, Stdout: &out, Stderr: &errOut, Getenv: s.getenv})
	return code, errOut.String()
}

func TestILMCommands(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start()
	require.NoError(t, d.s3().MakeBucket(t.Context(), "data", minio.MakeBucketOptions{}))
	_, err := d.s3().PutObject(t.Context(), "data", oddKey, strings.NewReader("hello"), 5, minio.PutObjectOptions{})
	require.NoError(t, err)
	file := func(from, to string) string {
		require.NoError(t, os.WriteFile(d.path("p.yaml"), []byte(strings.ReplaceAll(codedPolicy, from, to)), 0o600))
		return d.path("p.yaml")
	}
	revision := func() uint64 { return jsonOf[shownILM](d.shell, "ilm show").Revision }
	require.Contains(t, d.ok("ilm show"), "larger objects: 4+2 on hdd")
	d.fails(exitFailure, "it has no file", "ilm show --text")
	d.fails(exitFailure, "p.yaml:6: rules[1].periods[0].placements[0]: 6+2 on hdd cannot be had",
		"ilm apply --yes", file("4+2", "6+2"))
	d.fails(exitFailure, "p.yaml:3: rules[0].match.tenants[0]", "ilm simulate", file("demo", "nobody"))
	d.fails(exitFailure, "allowed: 131072", "ilm apply", file("rules:", strings.Repeat("#\n", 200_000)))

	deleting := file("forever", "30")
	require.Regexp(t, `rest +1 object, 5 B +1 object, 5 B +- +1 object, 5 B`, d.ok("ilm simulate", deleting))
	d.stdin = "yes\n"
	d.fails(exitFailure, `rule "rest" deletes objects on day 30`, "ilm apply", deleting)
	code, asked := d.answer("y\n", "ilm", "apply", deleting)
	require.Equal(t, exitFailure, code)
	require.Regexp(t, `(?s)DELETES LATER.*1 object, 5 B.*Type yes.*was not applied`, asked)
	require.Zero(t, revision())
	code, asked = d.answer("yes\n", "ilm", "apply", deleting)
	require.Zero(t, code, asked)
	d.ok("ilm apply --yes", file("copies: 2", "copies: 1"))
	d.stdin = "\ufeff" + codedPolicy
	d.ok("ilm apply -")
	require.EqualValues(t, 3, revision())
	require.Equal(t, codedPolicy, d.ok("ilm show --text"))

	run := jsonOf[ilmRun](d.shell, "ilm run")
	require.True(t, run.Finished)
	require.EqualValues(t, 1, run.Pass.Scanned)
	explained := decoded[scanner.Explanation](t, d.ok("ilm explain --json --version null", "data/"+oddKey))
	require.True(t, explained.Placed)
	require.Len(t, explained.Stored[0].Drives, 6)
	require.Regexp(t, `Not rule: +logs, which needs: key endsWith ".log"\n(?s).*5 B as 4\+2 on hdd: .*hdd0`,
		d.ok("ilm explain", "s3://data/"+oddKey))
	d.fails(exitFailure, `object "data/none": not found`, "ilm explain data/none")
	d.fails(exitUsage, "is not BUCKET/KEY", "ilm explain data")
	require.EqualValues(t, 3, jsonOf[admin.Status](d.shell, "status --timeout 1m").ILM.PolicyRevision)

	require.Contains(t, d.ok("ilm reset"), "is now the built-in default")
	require.Greater(t, jsonOf[ilmRun](d.shell, "ilm run --no-wait").Pass.Number, run.Pass.Number)
}

func TestUnachievablePlacementsFailTheRunAndTheStatus(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start()
	d.stdin = codedPolicy
	d.ok("ilm apply -")
	d.ok("drive drain hdd0")
	require.NoError(t, d.s3().MakeBucket(t.Context(), "data", minio.MakeBucketOptions{}))
	_, err := d.s3().PutObject(t.Context(), "data", "k", strings.NewReader("hello"), 5, minio.PutObjectOptions{})
	require.NoError(t, err)
	for _, command := range [][]string{{"ilm", "run"}, {"status"}} {
		code, stdout, _ := d.run(command...)
		require.Equal(t, exitFailure, code)
		require.Contains(t, stdout, `"data/k": 4+2 on hdd cannot be had`)
	}
}
