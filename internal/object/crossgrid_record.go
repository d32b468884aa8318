package object

import (
	"slices"

	"github.com/google/uuid"

	"sgd/internal/codec"
)

// Link sends a bucket's versions to a bucket of another grid.
type Link struct {
	// ID is random, so a link that is made again starts afresh.
	ID            LinkID    `json:"id"`
	Connection    uuid.UUID `json:"connection"`
	Bucket        string    `json:"bucket"`
	DeleteMarkers bool      `json:"deleteMarkers"`
}

// LinkID names a link among all that its bucket has ever had.
type LinkID uint32

// CrossGridStatus is the value of x-ntap-sg-cgr-replication-status. It is empty for a version that is not replicated.
type CrossGridStatus string

// The statuses.
const (
	CrossGridPending   CrossGridStatus = "PENDING"
	CrossGridCompleted CrossGridStatus = "COMPLETED"
	CrossGridFailure   CrossGridStatus = "FAILURE"
	CrossGridReplica   CrossGridStatus = "REPLICA"
)

// progress is how far a version has come on one link, by its stored number.
type progress uint8

const (
	notSent  progress = 0
	sending  progress = 1
	sent     progress = 2
	refused  progress = 3
	amending progress = 4 // sent, and changed since
)

type linkProgress struct {
	link     LinkID
	progress progress
}

// Amendments say when a client last changed each of a version's changeable attributes, in microseconds, or 0 if none
// has. Of two grids' tags the later win. A later retention or hold may still lose: see keyChange.mergeAmendments.
type Amendments struct{ Tags, Retention, LegalHold uint64 }

// crossGridState is what a version remembers of replication between grids.
type crossGridState struct {
	replica bool
	// heldFromAfar is a legal hold that only another grid has set. No other can be lifted from there.
	heldFromAfar bool
	// byRule is a delete marker that lifecycle or ILM made. Each grid has its own rules, so it stays here.
	byRule  bool
	links   []linkProgress
	amended Amendments
}

func (s *crossGridState) isZero() bool {
	return !s.replica && !s.heldFromAfar && !s.byRule && len(s.links) == 0 && s.amended == Amendments{}
}

func (s *crossGridState) on(link LinkID) progress {
	if i := slices.IndexFunc(s.links, func(p linkProgress) bool { return p.link == link }); i >= 0 {
		return s.links[i].progress
	}
	return notSent
}

// set also forgets the links that the bucket no longer has.
func (s *crossGridState) set(b *Bucket, link LinkID, p progress) {
	s.links = slices.DeleteFunc(slices.Clone(s.links), func(old linkProgress) bool {
		return old.link == link || b.Link(old.link) == nil
	})
	s.links = append(s.links, linkProgress{link, p})
}

// awaited reports whether a link has yet to send the version's data.
func (v *version) awaited(links []Link) bool {
	return v.Encryption != SSEC && slices.ContainsFunc(links, func(link Link) bool {
		p := v.crossGrid.on(link.ID)
		return p == sending || p == refused
	})
}

// status leaves out the links that the bucket no longer has.
func (s *crossGridState) status(links []Link) (status CrossGridStatus) {
	if s.replica {
		return CrossGridReplica
	}
	for _, link := range links {
		switch p := s.on(link.ID); {
		case p == sending, p == amending:
			return CrossGridPending
		case p == refused:
			status = CrossGridFailure
		case p == sent && status == "":
			status = CrossGridCompleted
		}
	}
	return status
}

func (s *crossGridState) encode(w *codec.Writer) {
	w.Bool(s.replica)
	w.Bool(s.heldFromAfar)
	w.Bool(s.byRule)
	w.Count(len(s.links))
	for _, p := range s.links {
		w.Uint(uint64(p.link))
		w.Uint(uint64(p.progress))
	}
	s.amended.encode(w)
}

func (a Amendments) encode(w *codec.Writer) {
	w.Uint(a.Tags)
	w.Uint(a.Retention)
	w.Uint(a.LegalHold)
}

func decodeAmendments(r *codec.Reader) Amendments {
	return Amendments{Tags: r.Uint(), Retention: r.Uint(), LegalHold: r.Uint()}
}

func decodeCrossGridState(r *codec.Reader) crossGridState {
	s := crossGridState{replica: r.Bool(), heldFromAfar: r.Bool(), byRule: r.Bool()}
	s.links = make([]linkProgress, r.Count())
	for i := range s.links {
		link, stored := r.Uint(), r.Enum("state of replication", uint64(amending))
		s.links[i] = linkProgress{link: LinkID(link), progress: progress(stored)}
	}
	s.amended = decodeAmendments(r)
	return s
}
