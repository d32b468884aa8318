package scanner

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/raid"
)

// survey looks at objects in the light of one policy, and changes nothing. It is for one goroutine.
type survey struct {
	*Service
	policy *activePolicy
	// These are renewed for each page.
	drives         ilm.Drives
	pools          []cloud.Pool
	now            time.Time
	drainedThrough time.Time
	// flashRoom is what may still be moved onto flash before it has to be drained.
	flashRoom int64
}

func (s *Service) newSurvey(policy *activePolicy) (*survey, error) {
	sv := &survey{Service: s, policy: policy}
	sv.renew()
	use, err := s.measure()
	sv.flashRoom = use.flash(policy.Policy, sv.drives).room()
	return sv, err
}

func (sv *survey) renew() {
	sv.drives, sv.pools, sv.now = sv.Service.drives(), sv.cloudPools(), sv.cfg.Now()
	sv.mu.Lock()
	defer sv.mu.Unlock()
	sv.drainedThrough = sv.state.DrainedThrough
}

// page is some of a bucket's versions and delete markers.
type page struct {
	bucket   *object.Bucket
	versions []object.Scanned
	// next is where the walk goes on. It is in another bucket if this page is the last.
	next position
	// err is why the rest of the bucket cannot be read.
	err error
}

// walk visits every bucket's pages, from a position on. An empty bucket has one.
func (sv *survey) walk(ctx context.Context, from position, visit func(page) error) error {
	buckets, err := sv.objects.AllBuckets()
	if err != nil {
		return err
	}
	for _, b := range buckets {
		if b.Name > from.Bucket {
			from = position{Bucket: b.Name}
		}
		for from.Bucket == b.Name {
			p := sv.readPage(ctx, b, from.After)
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if from = p.next; errors.Is(p.err, object.ErrNoSuchBucket) {
				break
			}
			if err := visit(p); err != nil {
				return err
			}
		}
	}
	return nil
}

func (sv *survey) readPage(ctx context.Context, b *object.Bucket, after object.Cursor) page {
	sv.renew()
	p := page{bucket: b, next: position{Bucket: b.Name + "\x00"}}
	// Its lifecycle may have changed since the walk began.
	latest, err := sv.objects.Bucket(b.Name)
	if err == nil {
		p.bucket = latest
		p.versions, after, err = sv.objects.Walk(ctx, latest, after, object.MaxPageSize)
	}
	if p.err = err; err == nil && after != (object.Cursor{}) {
		p.next = position{b.Name, after}
	}
	return p
}

func (sv *survey) fateOf(b *object.Bucket, v *object.Scanned) fate {
	return fateOf(b, v, sv.policy.Evaluate(&v.ILM, sv.drives, sv.now), sv.now)
}

// wants says where a version's bytes may stay, and where they go if they are anywhere else.
func (sv *survey) wants(decision *ilm.Decision) []blob.Want {
	wants := make([]blob.Want, len(decision.Targets))
	for i, target := range decision.Targets {
		drained := target.Drained()
		wants[i] = sv.want(target, drained)
		if !target.Drains() || target.Placement.Grade == drained.Placement.Grade {
			continue
		}
		flashOpen := sv.flashRoom > 0 && sv.drives.Fit(target.Placement)
		switch {
		case flashOpen && sv.policy.BuiltIn(), !sv.drives.Fit(drained.Placement):
		case flashOpen && decision.Warmed.After(sv.drainedThrough):
			wants[i] = sv.want(target, target)
		default:
			wants[i] = sv.want(drained, target)
		}
	}
	return wants
}

// want writes to the target, and leaves alone what is there or at the alternative.
func (sv *survey) want(target, alternative ilm.Target) blob.Want {
	drives := sv.drives
	return blob.Want{Placement: target.Placement, Accepts: func(segment *raid.Segment) bool {
		return target.Accepts(segment, drives) || alternative.Accepts(segment, drives)
	}}
}

// lack words why the drives cannot give the wanted replicas, or is empty.
func (sv *survey) lack(wants []blob.Want) string {
	if i := slices.IndexFunc(wants, func(w blob.Want) bool { return !sv.drives.Fit(w.Placement) }); i >= 0 {
		return sv.drives.Lack(wants[i].Placement)
	}
	return ""
}

// spendFlash counts a move against the room on flash.
func (sv *survey) spendFlash(wants []blob.Want, size int64) {
	for _, want := range wants {
		if want.Placement.Grade == disk.Flash {
			sv.flashRoom -= size * int64(want.Placement.Width()) / int64(want.Placement.Data)
		}
	}
}

// stored is the blobs of a version.
type stored struct {
	scope blob.Scope
	refs  []blob.Ref
}

// storedOf finds no blobs for a version that has gone.
func (sv *survey) storedOf(b *object.Bucket, v *object.Scanned) (stored, error) {
	scope, refs, err := sv.objects.Blobs(b, v)
	if gone(err) {
		return stored{}, nil
	}
	return stored{scope, refs}, err
}

func gone(err error) bool {
	return errors.Is(err, object.ErrChanged) || errors.Is(err, object.ErrNoSuchBucket) ||
		errors.Is(err, object.ErrNoSuchUpload)
}

// misplaced returns those of the blobs that are not as wanted.
func (sv *survey) misplaced(all stored, wants []blob.Want) (stored, error) {
	found := stored{scope: all.scope}
	if len(all.refs) == 0 {
		return found, nil
	}
	err := all.scope.Group.Read(func(view *meta.View) error {
		for _, ref := range all.refs {
			size, err := sv.cfg.Storage.Blobs.Misplaced(view, all.scope, ref, wants)
			if err != nil {
				return err
			}
			if size > 0 {
				found.refs = append(found.refs, ref)
			}
		}
		return nil
	})
	return found, err
}

// findMisplaced finds nothing if nothing is wanted.
func (sv *survey) findMisplaced(b *object.Bucket, v *object.Scanned, wants []blob.Want) (stored, error) {
	if len(wants) == 0 {
		return stored{}, nil
	}
	all, err := sv.storedOf(b, v)
	if err != nil {
		return stored{}, err
	}
	return sv.misplaced(all, wants)
}

// eachRun visits the runs of a version's bytes, in all its replicas. Those of a version that has
// gone are skipped, and so are those that have been moved and reclaimed meanwhile.
func (sv *survey) eachRun(b *object.Bucket, v *object.Scanned, visit func(blob.Scope, raid.Run, *raid.Segment)) error {
	group, err := sv.cfg.Storage.Meta.Group(meta.GroupID(b.Partition))
	if err != nil {
		return err
	}
	// The view comes first: blobs that the version has afterwards are all in it.
	return group.Read(func(view *meta.View) error {
		all, err := sv.storedOf(b, v)
		for _, ref := range all.refs {
			err = errors.Join(err, blob.Pages(view, all.scope, ref, func(page blob.Page, _ int64) error {
				for _, run := range slices.Concat(page...) {
					if state, exists := sv.cfg.Storage.Segments.Segment(run.Segment); exists {
						visit(all.scope, run, state.Segment)
					}
				}
				return nil
			}))
		}
		return err
	})
}

func pathOf(b *object.Bucket, key string) string { return fmt.Sprintf("%q", b.Name+"/"+key) }
