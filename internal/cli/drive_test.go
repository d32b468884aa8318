package cli

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/heal"
	"sgd/internal/units"
)

func (d *demoNode) blank(name string) string {
	require.NoError(d.t, disk.CreateSparse(d.path(name), 64<<20))
	return d.path(name)
}

func TestAddingAndDraining(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start().store()
	spare := d.path("spare")
	require.NoError(t, os.WriteFile(spare, []byte("somebody's"), 0o600))
	require.NoError(t, os.Truncate(spare, 64<<20))
	d.fails(exitFailure, "give --wipe", "drive add", spare)
	d.fails(exitFailure, "already this node's drive", "drive add --wipe", d.path("drives/hdd0"))
	d.fails(exitFailure, "no such file", "drive add", d.path("typo"))
	d.fails(exitUsage, "use flash or hdd", "drive add --grade any", spare)
	d.fails(exitFailure, "no such drive", "drive drain typo")
	require.Contains(t, d.ok("drive add --wipe --grade hdd --no-wait", spare), "'sgd recover' would need")

	require.Contains(t, d.ok("drive drain hdd0"), "can be pulled")
	require.Len(t, jsonOf[[]admin.Drive](d.shell, "drive list"), 9)
	require.Contains(t, d.ok("drive scrub"), "mended 0 damaged blocks")
	d.remove("drives/hdd0", "drives/hdd1", "drives/hdd2")
	d.requireStored()
}

func TestReplacingAndFailing(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start().store()
	d.remove("drives/hdd3")
	path := d.blank("drives/hdd3")
	d.fails(exitFailure, "no such drive", "drive replace typo", path)
	replaced := decoded[jobResult](t, d.ok("drive replace --json", path, path))
	require.True(t, replaced.Finished)
	require.False(t, replaced.Unlisted)
	require.Equal(t, admin.DriveMissing, replaced.Drive.State)
	require.Equal(t, disk.HDD, replaced.Added.Grade)
	require.NotContains(t, replaced.Message, "pulled", "the path is the new drive's")

	require.NoError(t, os.Symlink(d.path("drives/hdd5"), d.path("alias")))
	require.Contains(t, d.ok("drive fail", d.path("alias")), "can be pulled")
	require.Regexp(t, `hdd +failed .*hdd5`, d.ok("status --timeout 1m"))
	d.remove("drives/hdd0", "drives/hdd1", "drives/hdd5")
	d.requireStored()
}

// awaitScripted waits for a drain on a node that gives these answers, a minute apart, and then keeps to the last.
func awaitScripted(t *testing.T, out io.Writer, answers ...admin.Status) (string, error) {
	drive, now := admin.Drive{Path: "/dev/old", State: admin.DriveOK}, time.Time{}
	return drainJob(admin.DriveChange{Drive: &drive}).await(t.Context(), func(context.Context) (admin.Status, error) {
		answer := answers[0]
		answers, now = answers[min(1, len(answers)-1):], now.Add(time.Minute)
		return answer, nil
	}, &progress{out: out, columns: 80}, func() time.Time { return now })
}

func TestWaitingForADrain(t *testing.T) {
	t.Parallel()
	draining := func(done units.Size, blocked string) admin.Status {
		return admin.Status{Drives: []admin.Drive{{Draining: true}}, Tasks: []admin.Task{
			{Kind: heal.Drain, DoneBytes: done * units.GiB, TotalBytes: 4 * units.GiB, SecondsLeft: 90, Blocked: blocked},
		}}
	}
	var screen strings.Builder
	outcome, err := awaitScripted(t, &screen, draining(1, ""), draining(1, ""), draining(2, "no room"), admin.Status{})
	require.NoError(t, err)
	require.Contains(t, outcome, "can be pulled")
	require.Contains(t, screen.String(), "\rdrain [#####...............] 25% of 4.0 GiB, 1m30s left")

	_, err = awaitScripted(t, io.Discard, draining(2, "no room"), draining(1, "no room"), admin.Status{})
	require.ErrorContains(t, err, "held up: no room")
	idle := admin.Status{Drives: []admin.Drive{{Draining: true}}, Problems: []string{"Why."}}
	_, err = awaitScripted(t, io.Discard, idle)
	require.ErrorContains(t, err, "held up: Why.")
	_, err = awaitScripted(t, io.Discard, admin.Status{Drives: []admin.Drive{{}}})
	require.ErrorContains(t, err, "called off")

	screen.Reset()
	showTask(newProgress(&screen), draining(3, "").Tasks[0])
	require.Equal(t, "drain 75% of 4.0 GiB, 1m30s left\n", screen.String())
}

func TestADrainCanBeCalledOff(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start()
	d.ok("grid options set --background-rate 64KiB")
	// More than the rate lets through during the test.
	d.ok("bench --phases put --size 1MiB --count 12 --keep --connections 2 --endpoint", d.env()["AWS_ENDPOINT_URL"],
		"--access-key", d.env()["AWS_ACCESS_KEY_ID"], "--secret-key", d.env()["AWS_SECRET_ACCESS_KEY"])
	require.False(t, jsonOf[jobResult](d.shell, "drive drain hdd1 --no-wait").Finished)
	code, stdout, _ := d.run("status")
	require.Equal(t, exitDegraded, code)
	require.Contains(t, stdout, "ok, draining")
	require.Contains(t, d.ok("drive drain hdd1 --cancel"), "stays in the node")
	require.NotContains(t, d.ok("drive list"), "draining")
}
