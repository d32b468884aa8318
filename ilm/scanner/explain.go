package scanner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/object"
	"sgd/raid"
)

// ErrNotFound reports a bucket, key or version to explain that does not exist.
var ErrNotFound = errors.New("not found")

// Explanation says why a version is where it is, and what becomes of it.
type Explanation struct {
	Bucket       string `json:"bucket"`
	Key          string `json:"key"`
	VersionID    string `json:"versionId"`
	Current      bool   `json:"current"`
	DeleteMarker bool   `json:"deleteMarker"`
	Size         int64  `json:"size"`

	Rule string `json:"rule"`
	// Skipped is the rules before Rule.
	Skipped       []ilm.Mismatch    `json:"skipped"`
	ReferenceTime ilm.ReferenceTime `json:"referenceTime"`
	Since         time.Time         `json:"since"`
	// Period counts from 1.
	Period int            `json:"period"`
	Wanted []string       `json:"wanted"`
	Stored []Location     `json:"stored"`
	Cloud  *CloudLocation `json:"cloud,omitempty"`
	// BarredFromCloud says that the rule's cloud placement is not wanted, since the version can be locked.
	BarredFromCloud bool `json:"barredFromCloud,omitempty"`
	// Placed says that Stored and Cloud will do for Wanted.
	Placed bool `json:"placed"`
	// Steps is what lies ahead, soonest first. It is never empty.
	Steps []Step `json:"steps"`
}

// Location is the bytes of a version that are in one placement.
type Location struct {
	Placement string `json:"placement"`
	// Bytes is as stored, after any compression and before redundancy.
	Bytes  int64    `json:"bytes"`
	Drives []string `json:"drives"`
}

// Step is something that will happen to a version.
type Step struct {
	By     Cause  `json:"by"`
	Action string `json:"action"`
	// At is zero for a step without a date. A step whose time has passed waits for the scanner.
	At time.Time `json:"at,omitzero"`
}

// Explain describes a version, or with an empty versionID the key's newest.
func (s *Service) Explain(ctx context.Context, bucket, key, versionID string) (Explanation, error) {
	policy, err := s.active()
	if err != nil {
		return Explanation{}, err
	}
	sv, err := s.newSurvey(policy)
	if err != nil {
		return Explanation{}, err
	}
	b, v, err := sv.find(ctx, bucket, key, versionID)
	if err != nil {
		return Explanation{}, err
	}
	f := sv.fateOf(b, v)
	e := Explanation{
		Bucket: b.Name, Key: v.Key, VersionID: v.VersionID, Current: v.IsLatest, DeleteMarker: v.DeleteMarker,
		Size: v.Size, Rule: f.Rule, Skipped: append([]ilm.Mismatch{}, policy.Mismatches(&v.ILM)...),
		ReferenceTime: f.Reference, Since: f.Since, Period: f.Period + 1, Wanted: []string{},
	}
	if v.DeleteMarker {
		f.Stay, f.MoveAt = ilm.Stay{}, time.Time{}
	}
	e.Wanted, e.BarredFromCloud = append(e.Wanted, f.Words()...), f.Barred
	misplaced, err := sv.findMisplaced(b, v, sv.gridWants(v, f.Decision))
	if err != nil {
		return Explanation{}, err
	}
	step, _, err := sv.nextCloudStep(b, v, &f.Stay)
	if err != nil {
		return Explanation{}, err
	}
	e.Placed, e.Cloud = len(misplaced.refs) == 0 && !step.moves(), sv.locateInCloud(ctx, v.Cloud)
	if !e.Placed && (!f.over(sv.now) || f.locked()) {
		e.Steps = []Step{sv.firstMove(sv.wants(&f.Decision), f.Cloud)}
	}
	e.Steps = append(e.Steps, f.steps()...)
	e.Stored, err = sv.locate(b, v)
	return e, err
}

func (sv *survey) find(
	ctx context.Context, bucket, key, versionID string,
) (b *object.Bucket, found *object.Scanned, err error) {
	if b, err = sv.objects.Bucket(bucket); errors.Is(err, object.ErrNoSuchBucket) {
		return nil, nil, fmt.Errorf("bucket %.80q: %w", bucket, ErrNotFound)
	}
	enough := errors.New("found")
	if err == nil && key != "" && len(key) <= object.MaxKeyBytes {
		err = sv.walkKey(ctx, b, key, func(versions []object.Scanned) error {
			for i := range versions {
				if versionID == "" || versions[i].VersionID == versionID {
					found = &versions[i]
					return enough
				}
			}
			return nil
		})
	}
	switch {
	case found != nil:
		return b, found, nil
	case err != nil:
		return nil, nil, err
	case versionID != "":
		return nil, nil, fmt.Errorf("version %.80q of %.1100q: %w", versionID, bucket+"/"+key, ErrNotFound)
	}
	return nil, nil, fmt.Errorf("object %.1100q: %w", bucket+"/"+key, ErrNotFound)
}

func (sv *survey) locate(b *object.Bucket, v *object.Scanned) ([]Location, error) {
	locations := []Location{}
	err := sv.eachRun(b, v, func(_ blob.Scope, run raid.Run, segment *raid.Segment) {
		placement := segment.Placement.String()
		i := slices.IndexFunc(locations, func(l Location) bool { return l.Placement == placement })
		if i < 0 {
			i, locations = len(locations), append(locations, Location{Placement: placement})
		}
		location := &locations[i]
		location.Bytes += int64(run.Length)
		for _, extent := range segment.Extents {
			name := sv.cfg.Storage.Pool.Name(extent.Address)
			if at, listed := slices.BinarySearch(location.Drives, name); !listed {
				location.Drives = slices.Insert(location.Drives, at, name)
			}
		}
	})
	return locations, err
}

func (sv *survey) firstMove(wants []blob.Want, cloudPool string) Step {
	if lack := sv.lack(wants); lack != "" {
		return Step{By: ByILM, Action: "stays where it is, because " + lack}
	}
	var placements []string
	for _, want := range wants {
		placements = append(placements, want.Placement.String())
	}
	placements = append(placements, ilm.Stay{Cloud: cloudPool}.Words()...)
	return Step{By: ByILM, Action: "moves to " + strings.Join(placements, " and "), At: sv.now.UTC()}
}

// steps lists what is ahead, leaving out what the version will not live to see.
func (f *fate) steps() (steps []Step) {
	if f.held {
		steps = append(steps, Step{By: ByLock, Action: "cannot be removed until its legal hold is lifted"})
	}
	if !f.retained.IsZero() {
		steps = append(steps, Step{By: ByLock, Action: "its retention ends", At: f.retained})
	}
	last := f.lastStep()
	if !f.MoveAt.IsZero() && (last.At.IsZero() || f.hides || f.MoveAt.Before(last.At)) {
		action := "moves to " + strings.Join(f.Next.Words(), " and ")
		steps = append(steps, Step{By: ByILM, Action: action, At: f.MoveAt})
	}
	steps = append(steps, last)
	slices.SortStableFunc(steps, func(a, b Step) int {
		if a.At.IsZero() != b.At.IsZero() {
			return b.At.Compare(a.At) // Those without a date come last.
		}
		return a.At.Compare(b.At)
	})
	return steps
}

func (f *fate) lastStep() Step {
	step := Step{By: f.keeper, Action: "is deleted", At: f.end}
	switch {
	case f.end.IsZero() && f.keeper == ByLifecycle:
		step.Action = "is kept until newer noncurrent versions take its place"
	case f.end.IsZero():
		step.Action = "is kept until a client deletes it"
	case f.hides:
		step.Action = "gets a delete marker and becomes noncurrent"
	case f.held:
		step.Action, step.At = "is deleted once the hold is lifted, from "+f.end.Format(time.RFC3339)+" on", time.Time{}
	case f.retained.After(f.end):
		step.At = f.retained
	}
	if f.lifecycleRule != "" {
		step.Action += fmt.Sprintf(" (rule %q)", f.lifecycleRule)
	}
	return step
}
