package journal

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/raid"
)

// sparePerDrive covers a start: one extent for the copy of the last segment, and one if that is full.
const sparePerDrive = 2

// drives lists the drives that can take a mirror, best first, and how many mirrors to make.
func (j *Journal) drives() (drives []raid.DriveState, mirrors int) {
	drives = slices.DeleteFunc(j.pool.OwnDrives(), func(d raid.DriveState) bool { return !d.Healthy || d.Draining })
	// Flash is best, unless it has no more than compaction needs to empty it again.
	spared := func(d raid.DriveState) int { return min(d.Free, raid.CompactionReserve+2) }
	slices.SortStableFunc(drives, func(a, b raid.DriveState) int {
		return cmp.Or(cmp.Compare(spared(b), spared(a)), cmp.Compare(a.Grade, b.Grade), cmp.Compare(b.Free, a.Free))
	})
	return drives, min(len(drives), superblock.Tolerance+1)
}

// newSegment makes a segment of extents from take. It gives back what it took if too few drives
// have room: a full node must not quietly keep fewer mirrors.
func (j *Journal) newSegment(
	take func(raid.Address) (raid.Extent, bool), giveBack func(...raid.Extent),
) (*raid.Segment, error) {
	drives, mirrors := j.drives()
	if mirrors == 0 {
		return nil, raid.ErrTooFewDrives
	}
	segment := &raid.Segment{
		Nonce: j.pool.Nonce(), Writer: j.super.Node(),
		Placement: raid.Placement{Layout: raid.Copies(mirrors), Grade: disk.AnyGrade},
	}
	for _, drive := range drives {
		if extent, ok := take(drive.Address); ok {
			segment.Extents = append(segment.Extents, extent)
		}
		if len(segment.Extents) == mirrors {
			return segment, nil
		}
	}
	giveBack(segment.Extents...)
	return nil, fmt.Errorf("%w: no room for metadata", raid.ErrNoSpace)
}

// newLogSegment takes spare extents only where no others are known to be free. A running node
// leaves the last on each drive, which its next start needs. The caller holds j.writing.
func (j *Journal) newLogSegment() (*raid.Segment, error) {
	return j.newSegment(func(address raid.Address) (raid.Extent, bool) {
		onDrive := func(e raid.Extent) bool { return e.Address == address }
		i := slices.IndexFunc(j.spare, onDrive)
		if j.poolKnown {
			if extent, ok := j.pool.Take(address); ok {
				return extent, true
			}
		}
		if i < 0 || j.poolKnown && !slices.ContainsFunc(j.spare[i+1:], onDrive) {
			return raid.Extent{}, false
		}
		extent := j.spare[i]
		j.spare = slices.Delete(j.spare, i, i+1)
		return extent, true
	}, func(extents ...raid.Extent) { j.spare = append(j.spare, extents...) })
}

// restock leaves each of the node's drives with its share of spare extents.
func (j *Journal) restock(spare []raid.Extent) (kept, surplus []raid.Extent) {
	wanted := map[disk.DriveID]int{}
	for _, member := range j.super.Members() {
		wanted[member.ID] = sparePerDrive
	}
	for _, extent := range spare {
		if wanted[extent.Drive]--; wanted[extent.Drive] >= 0 {
			kept = append(kept, extent)
		} else {
			surplus = append(surplus, extent)
		}
	}
	drives, _ := j.drives()
	for _, drive := range drives {
		for range wanted[drive.Drive] {
			if extent, ok := j.pool.Take(drive.Address); ok {
				kept = append(kept, extent)
			}
		}
	}
	return kept, surplus
}

// UsePool says that every extent in use has been claimed, so that the others can be taken.
// It is also how the journal learns of drives that were added or removed.
func (j *Journal) UsePool() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.poolKnown = true
	return j.publish(func(*root) {})
}

// Usage is the journal's space, counted in segments.
type Usage struct {
	Log, Snapshots int
	// Room is how many more segments the drives could hold.
	Room int
	// Mirrors is how many a new segment gets, out of so many Drives.
	Mirrors, Drives int
	// Spare is how many more drives the weakest segment can lose.
	Spare int
	// Misplaced says that a segment is on a lost or draining drive, or has too few mirrors.
	Misplaced bool
	// SnapshotMisplaced says the same of one that is not the log's.
	SnapshotMisplaced bool
}

// Usage measures the journal.
func (j *Journal) Usage() Usage {
	r := j.root()
	drives, mirrors := j.drives()
	segments := r.segments()
	usage := Usage{
		Log: len(r.log.segments), Snapshots: len(segments) - len(r.log.segments),
		Room: room(drives, mirrors), Mirrors: mirrors, Drives: len(drives), Spare: mirrors - 1,
	}
	astray := func(extent raid.Extent) bool {
		return !slices.ContainsFunc(drives, func(d raid.DriveState) bool { return d.Address == extent.Address })
	}
	for i, segment := range segments {
		usage.Spare = min(usage.Spare, j.pool.Spare(segment))
		if slices.ContainsFunc(segment.Extents, astray) || len(segment.Extents) < mirrors {
			usage.Misplaced, usage.SnapshotMisplaced = true, usage.SnapshotMisplaced || i >= usage.Log
		}
	}
	return usage
}

// room is how many segments fit when each needs extents on so many different drives.
func room(drives []raid.DriveState, mirrors int) int {
	slices.SortFunc(drives, func(a, b raid.DriveState) int { return cmp.Compare(b.Free, a.Free) })
	total := 0
	for _, drive := range drives {
		total += drive.Free
	}
	// A drive with more than its share can still give only one extent to each segment.
	for _, drive := range drives[:mirrors] {
		if drive.Free <= total/mirrors {
			return total / mirrors
		}
		total, mirrors = total-drive.Free, mirrors-1
	}
	return 0
}

// Uses reports whether the log or a snapshot has a mirror on the drive.
func (j *Journal) Uses(drive disk.DriveID) bool {
	r := j.root()
	return slices.ContainsFunc(r.segments(), func(segment *raid.Segment) bool { return segment.ShardOn(drive) >= 0 })
}

// SpareOn counts the spare extents on a drive.
func (j *Journal) SpareOn(drive disk.DriveID) (count int) {
	j.writing.Lock()
	defer j.writing.Unlock()
	for _, extent := range j.spare {
		if extent.Drive == drive {
			count++
		}
	}
	return count
}

// TakeDamaged reports whether a read has met a wrong block since the last call.
func (j *Journal) TakeDamaged() bool { return j.damaged.Swap(false) }

// Scrub verifies every mirror of the log and the snapshots, and mends what is wrong.
func (j *Journal) Scrub(ctx context.Context) (raid.Repairs, error) {
	var total raid.Repairs
	before := j.root()
	for _, segment := range before.segments() {
		repairs, err := j.scrubSegment(ctx, segment)
		total.Mended, total.Lost = total.Mended+repairs.Mended, total.Lost+repairs.Lost
		if err != nil {
			return total, err
		}
	}
	return total, nil
}

// scrubSegment is not paced, since trimming waits for it.
func (j *Journal) scrubSegment(ctx context.Context, segment *raid.Segment) (raid.Repairs, error) {
	j.freeing.Lock()
	defer j.freeing.Unlock()
	now := j.root()
	if !slices.ContainsFunc(now.segments(), func(s *raid.Segment) bool { return s.Nonce == segment.Nonce }) {
		return raid.Repairs{}, nil
	}
	return j.pool.Scrub(ctx, segment, segment.Rows, func(ctx context.Context, _ int) error { return ctx.Err() })
}
