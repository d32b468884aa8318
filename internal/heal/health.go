package heal

import (
	"fmt"

	"sgd/ilm"
	"sgd/internal/meta/superblock"
	"sgd/internal/storage"
	"sgd/raid"
)

// Health is the node's storage at one moment.
type Health struct {
	// Problems say, in sentences, why not everything has its full redundancy. Notices say what else
	// an administrator should know.
	Problems, Notices []string
	// CanLose is how many more drives, whichever they are, may fail without loss. Below zero some
	// data cannot be read now.
	CanLose int
	Drives  []storage.Drive
	// Segments counts all that hold data. Degraded ones lack a drive; Unreadable ones too many.
	Segments, Degraded, Unreadable int
	// Damaged ones have rows that cannot be recomputed.
	Damaged int
	// LiveBytes is what stored objects take before redundancy.
	LiveBytes int64
	// Small and Large are the default placements on the drives as they are.
	Small, Large raid.Placement
	Tasks        []Task
	Scrub        ScrubState
	// MendedBlocks counts the damaged blocks that were rewritten since the start.
	MendedBlocks int64
	// Full says that too few of the grid's drives have room for a small object.
	Full     bool
	Exposure Exposure
}

// Health looks at the node.
func (h *Healer) Health() Health {
	h.noteSuspects()
	pool := ilm.Drives(h.Storage.Pool.Drives())
	health := Health{
		Drives: h.Storage.Drives(),
		Small:  pool.Small(), Large: pool.Large(), Tasks: h.listTasks(),
	}
	h.assessMetadata(&health)
	h.assessSegments(&health)
	health.assessDrives(pool)
	for _, task := range health.Tasks {
		switch {
		case task.Blocked != nil && task.Kind != Rebalance:
			health.problem("The %s is held up: %v.", task.Kind, task.Blocked)
		case task.Kind == Verify:
			health.problem("Data that may be damaged or out of date is being verified.")
		}
	}
	return health
}

func (h *Health) problem(format string, args ...any) {
	h.Problems = append(h.Problems, fmt.Sprintf(format, args...))
}

func (h *Health) notice(format string, args ...any) {
	h.Notices = append(h.Notices, fmt.Sprintf(format, args...))
}

func (h *Healer) assessMetadata(health *Health) {
	usage := h.Storage.Meta.Usage()
	health.CanLose = usage.Spare
	full, gateway := min(superblock.Tolerance, len(health.Drives)-1), h.Storage.Roster.Gateway()
	if gateway {
		health.CanLose = superblock.Tolerance // All that it has, the others have too.
	}
	if err := h.Storage.Meta.Err(); err != nil {
		health.problem("No change is accepted: %v. Mend that and restart sgd.", err)
	} else if usage.Spare < full {
		health.problem("The metadata survives the loss of %d more drives, not %d.", max(usage.Spare, 0), full)
	}
	if full < superblock.Tolerance && !gateway {
		health.notice("With %d of the %d drives that it takes, this node cannot survive the loss of two.",
			len(health.Drives), superblock.Tolerance+1)
	}
	if h.Storage.Meta.Full() {
		health.notice("The drives or the state directory have no room for more metadata: writes are refused.")
	}
	// If the metadata cannot be read, that is among the problems already.
	health.Scrub, _ = h.scrubState()
}

func (h *Healer) assessSegments(health *Health) {
	segments := h.Storage.Segments.Segments()
	live, err := h.Storage.Blobs.LiveBytes()
	if err != nil {
		health.problem("The metadata cannot be read: %v.", err)
	}
	if health.Exposure = h.exposure(segments, live); err != nil {
		health.Exposure.Survival = Survival{}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	health.MendedBlocks = h.mended
	for _, segment := range segments {
		if live[segment.ID] == 0 {
			continue
		}
		spare := h.Storage.Pool.Spare(segment.Segment)
		health.Segments++
		health.LiveBytes += live[segment.ID]
		health.CanLose = min(health.CanLose, spare)
		switch {
		case spare < 0:
			health.Unreadable++
		case h.lostRows[segment.ID] > 0:
			health.Damaged++
		case spare < segment.Placement.Parity:
			health.Degraded++
		}
	}
	if health.Unreadable > 0 {
		health.problem("%d of %d segments have lost too many drives to be read whole. Bring the drives back.",
			health.Unreadable, health.Segments)
	}
	if health.Damaged > 0 {
		health.problem("%d of %d segments have damage beyond repair. `sgd check` names the objects.",
			health.Damaged, health.Segments)
	}
	if health.Degraded > 0 {
		health.problem("%d of %d segments have less than their full redundancy.", health.Degraded, health.Segments)
	}
}

func (h *Health) assessDrives(pool ilm.Drives) {
	for _, d := range h.Drives {
		switch {
		case d.Failure != nil && d.Standing == superblock.In:
			h.problem("%s: %v.", d.Name, d.Failure)
		case d.Failure != nil:
			h.notice("%s is out of use (%v). `sgd drive replace` puts another in its place.", d.Name, d.Failure)
		case d.Leaving:
			h.problem("%s is being drained.", d.Name)
		}
	}
	withRoom := 0
	for _, d := range pool {
		if d.Accepts() && d.Free > d.Reserved {
			withRoom++
		}
	}
	if h.Full = withRoom < h.Small.Width(); h.Full {
		h.notice("The drives are full: delete objects or add a drive.")
	}
}
