package cli

import (
	"fmt"
	"strings"
	"time"

	"sgd/ilm/scanner"
	"sgd/internal/units"
)

func tallyCell(tally scanner.Tally) string {
	if tally.Objects == 0 {
		return "-"
	}
	return counted(tally.Objects, "object") + ", " + units.Size(tally.Bytes).Rounded()
}

func flashCell(flash scanner.Flash) string {
	return fmt.Sprintf("%s; drained from %d%% down to %d%%",
		workCell(units.Size(flash.Used), units.Size(flash.Capacity), 0), flash.HighWater, flash.LowWater)
}

func passCell(status scanner.Status) string {
	text := fmt.Sprintf("%d of %s", status.Current.Scanned, counted(status.Current.Total, "object"))
	if status.SecondsLeft > 0 {
		text += fmt.Sprintf(", %v left", time.Duration(status.SecondsLeft)*time.Second)
	}
	return text
}

func showPass(p *progress, status scanner.Status) {
	p.showBar("ILM pass", share(units.Size(status.Current.Scanned), units.Size(status.Current.Total)), passCell(status))
}

func ilmPolicyCell(revision uint64, builtIn bool) string {
	if builtIn {
		return "the built-in default"
	}
	return fmt.Sprintf("revision %d", revision)
}

func describeApplied(t *table, d scanner.Description) {
	t.row("The ILM policy is now " + ilmPolicyCell(d.Revision, d.BuiltIn) + ".")
	t.row("Stored objects follow in the background; 'sgd ilm run' waits for that.")
	describeList(t, "Placements:", d.Default)
	describeList(t, "Warnings:", d.Warnings)
}

func describeILM(t *table, shown shownILM) {
	describeScanner(t, shown.Scanner)
	if !shown.Time.IsZero() {
		t.row("Applied:", timeCell(shown.Time))
	}
	describeList(t, "Placements:", shown.Default)
	describeList(t, "Warnings:", shown.Warnings)
	if last := shown.Scanner.Last; last != nil {
		t.paragraph("The last pass:")
		describeCounts(t, last.Counts)
	}
	if !shown.BuiltIn {
		t.paragraph(shown.Text)
	}
}

func describeScanner(t *table, status scanner.Status) {
	t.row("ILM policy:", ilmPolicyCell(status.PolicyRevision, status.BuiltIn))
	var doing []string
	if status.Current != nil {
		doing = append(doing, fmt.Sprintf("pass %d (%s) is at %s", status.Current.Number, status.Current.Reason,
			passCell(status)))
	}
	if status.Draining {
		doing = append(doing, "draining flash")
	}
	if status.Awaiting > 0 {
		doing = append(doing, counted(status.Awaiting, "object")+" awaiting placement")
	}
	if len(doing) == 0 {
		doing = []string{map[bool]string{true: "a pass is about to start", false: "idle"}[status.Settling]}
	}
	if status.Last != nil {
		doing = append(doing, "the last pass ended "+timeCell(status.Last.Finished))
	}
	t.row("ILM scanner:", strings.Join(doing, "; "))
	describeCloudWork(t, status.Cloud)
	if status.Flash.Capacity > 0 {
		t.row("Live data on flash:", flashCell(status.Flash))
	}
}

func describeRun(t *table, run ilmRun) {
	if !run.Finished {
		t.row(fmt.Sprintf("Pass %d starts as soon as it can.", run.Pass.Number))
		return
	}
	t.row(fmt.Sprintf("Pass %d is done.", run.Pass.Number))
	describeCounts(t, run.Pass.Counts)
	describeCloudWork(t, run.Cloud)
}

func describeCounts(t *table, c scanner.Counts) {
	t.row("  Scanned:", counted(c.Scanned, "object"))
	tally := func(what string, tally scanner.Tally) {
		if tally.Objects > 0 {
			t.row("  "+what, tallyCell(tally))
		}
	}
	count := func(what string, count int64, noun string) {
		if count > 0 {
			t.row("  "+what, counted(count, noun))
		}
	}
	tally("Moved:", c.Moved)
	tally("Expired by lifecycle:", c.Expired)
	tally("Deleted by compliance:", c.AutoDeleted)
	tally("Deleted by ILM:", c.Deleted)
	count("To or from cloud pools:", c.ForCloud, "object")
	count("Removed:", c.MarkersRemoved, "delete marker")
	count("Aborted:", c.UploadsAborted, "upload")
	count("Kept by locks:", c.Locked, "object")
	count("To be tried again:", c.Deferred, "object")
	count("Unachievable:", c.Unachievable, "object")
	count("Failed:", c.Failed, "object")
	if c.Problem != "" {
		t.row("  First problem:", c.Problem)
	}
}

func describeSimulation(t *table, s scanner.Simulation) {
	t.row("RULE", "MATCHES", "MOVES NOW", "DELETES NOW", "DELETES LATER")
	for _, rule := range append(s.Rules, scanner.RuleEffect{Rule: "(all rules)", Effect: s.Total}) {
		t.row(rule.Rule, tallyCell(rule.Matched), tallyCell(rule.Move), tallyCell(rule.Delete), tallyCell(rule.DeleteLater))
	}
	if s.Total.Kept.Objects > 0 {
		t.paragraph("Past their last day, but kept by locks, lifecycle or compliance: " + tallyCell(s.Total.Kept))
	}
	describeCloudEffect(t, s.Total)
	describeList(t, "Warnings:", s.Warnings)
}

func describeExplanation(t *table, e scanner.Explanation) {
	what := "noncurrent"
	if e.Current {
		what = "current"
	}
	if e.DeleteMarker {
		what += ", a delete marker"
	} else {
		what += ", " + units.Size(e.Size).Rounded()
	}
	t.row("Object:", e.Bucket+"/"+e.Key)
	t.row("Version:", e.VersionID+" ("+what+")")
	for _, skipped := range e.Skipped {
		t.row("Not rule:", fmt.Sprintf("%s, which needs: %s", skipped.Rule, skipped.Unmet))
	}
	t.row("Rule:", fmt.Sprintf("%s, period %d, counted from its %s time, %s", e.Rule, e.Period, e.ReferenceTime,
		timeCell(e.Since)))
	for _, wanted := range e.Wanted {
		t.row("Wanted:", wanted)
	}
	for _, location := range e.Stored {
		t.row("Stored:", fmt.Sprintf("%s as %s: %s", units.Size(location.Bytes).Rounded(), location.Placement,
			listCell(location.Drives)))
	}
	describeCloudLocation(t, e)
	label := "Next:"
	for _, step := range e.Steps {
		if !step.At.IsZero() {
			step.Action = timeCell(step.At) + " " + step.Action
		}
		t.row(label, fmt.Sprintf("%s [%s]", step.Action, step.By))
		label = "Then:"
	}
}
