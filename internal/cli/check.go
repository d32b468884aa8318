package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"sgd/internal/node"
	"sgd/internal/object"
	"sgd/internal/units"
)

const (
	exitUnreadable = 1
	exitUnchecked  = 2
	redrawEvery    = 200 * time.Millisecond
)

type checked struct {
	// Complete is false if the check stopped early.
	Complete bool `json:"complete"`
	node.CheckReport
}

func (a *app) checkCommand() *cobra.Command {
	return a.offerJSON(&cobra.Command{
		Use:   "check",
		Short: "Verify a stopped node, and name every object that cannot be read",
		Long: `Verifies the metadata, and reads every version and every part of an open upload. It needs no key.
Exits with 0 when all can be read, 1 when something cannot, and 2 when the check could not be done.`,
		Args: argsFromUse,
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, err := a.loadConfig()
			if err != nil {
				return withExitCode(exitUnchecked, err)
			}
			defer a.governMemory(cmd.Context(), settings)()
			out := &checkOutput{out: a.Stdout, json: a.json, progress: newProgress(a.Stderr), began: time.Now()}
			report, err := node.Check(cmd.Context(), settings, out, a.nodeEnv(slog.LevelError))
			if err != nil && cmd.Context().Err() != nil {
				err = errors.New("interrupted")
			}
			switch err = errors.Join(err, out.finish(checked{err == nil, report})); {
			case err != nil:
				return withExitCode(exitUnchecked, err)
			case report.UnreadableCount > 0:
				return withExitCode(exitUnreadable, nil)
			}
			return nil
		},
	})
}

// checkOutput prints each unreadable object as it is found, also inside the one JSON value.
type checkOutput struct {
	out          io.Writer
	json, listed bool
	progress     *progress
	began, drawn time.Time
}

const openUnreadable = "{\n  \"unreadable\": ["

func (o *checkOutput) Unreadable(u node.Unreadable) error {
	o.progress.clear()
	if !o.json {
		// Quoted, so that a key cannot pass for the rest of the line.
		name := strconv.QuoteToGraphic(u.Bucket + "/" + u.Key)
		if u.UploadID != "" {
			name += " upload " + u.UploadID
		} else if u.VersionID != object.NullVersion {
			name += " version " + u.VersionID
		}
		_, err := fmt.Fprintln(o.out, harmless("Unreadable: "+name+": "+u.Reason))
		return err
	}
	text, err := json.Marshal(u)
	if err != nil {
		return err
	}
	before := openUnreadable
	if o.listed {
		before = ","
	}
	o.listed = true
	_, err = fmt.Fprintf(o.out, "%s\n    %s", before, text)
	return err
}

func (o *checkOutput) Progress(done, total units.Size) {
	if !o.progress.onTerminal() || done == 0 || time.Since(o.drawn) < redrawEvery {
		return
	}
	o.drawn = time.Now()
	left := float64(time.Since(o.began)) * float64(total-done) / float64(done)
	o.progress.showWork("check", done, total, time.Duration(min(left, float64(1<<62))))
}

func (o *checkOutput) finish(result checked) error {
	o.progress.clear()
	if !o.json {
		var t table
		if result.Complete {
			describeChecked(&t, result.CheckReport)
		}
		return t.writeTo(o.out)
	}
	rest, err := json.MarshalIndent(result, "", "  ")
	if err != nil {
		return err
	}
	before := openUnreadable
	if o.listed {
		before = "\n  "
	}
	_, err = fmt.Fprintf(o.out, "%s],%s\n", before, bytes.TrimPrefix(rest, []byte("{")))
	return err
}

func describeChecked(t *table, r node.CheckReport) {
	verdict := "Everything can be read."
	if r.UnreadableCount > 0 {
		t.row()
		verdict = fmt.Sprintf("%d cannot be read.", r.UnreadableCount)
	}
	t.row(fmt.Sprintf("Checked the metadata, %s and %s in %s (%s read). %s",
		counted(r.Versions, "version"), counted(r.Uploads, "open upload"), counted(r.Buckets, "bucket"),
		r.BytesRead.Rounded(), verdict))
	if r.OnlyInCloud > 0 {
		t.row("Not read, since they are only in cloud pools: " + counted(r.OnlyInCloud, "version") + ".")
	}
	describeList(t, "Notices:", r.Notices)
}
