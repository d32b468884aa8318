package alerting

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/fanout"
)

const (
	// MaxActive bounds the list. The most urgent alerts are kept.
	MaxActive = 500
	// MaxResolved is how many alerts are remembered after they have ended.
	MaxResolved = 200
	// maxSentences and maxSubject are where an alert's words are cut.
	maxSentences = 400
	maxSubject   = 100

	// An alert that ends is announced as resolved only after leastCalm, which doubles each time that it has come back
	// within flapMemory. If it comes back sooner, it is the same one.
	leastCalm  = time.Minute
	mostCalm   = 32 * time.Minute
	flapMemory = 2 * time.Hour
)

// Entry is an alert with its place in the grid and in time.
type Entry struct {
	// ID is the same whenever the same condition holds.
	ID string `json:"id"`
	alert.Alert
	// Node and NodeID are of the node that has the condition. One of the whole grid has ReportedBy instead.
	Node       string      `json:"node,omitempty"`
	NodeID     disk.NodeID `json:"nodeId,omitzero"`
	ReportedBy string      `json:"reportedBy,omitempty"`
	Since      time.Time   `json:"since"`
	Resolved   time.Time   `json:"resolved,omitzero"`
	Silenced   bool        `json:"silenced"`
}

func newEntry(node fanout.Node, a alert.Alert) Entry {
	e := Entry{Alert: a, Node: node.Name, NodeID: node.ID}
	if a.Grid {
		e.Node, e.NodeID, e.ReportedBy = "", disk.NodeID{}, node.Name
	}
	sum := sha256.Sum256([]byte(e.NodeID.String() + " " + string(a.Code) + " " + a.Subject))
	e.ID, e.Subject = hex.EncodeToString(sum[:8]), shortened(a.Subject, maxSubject)
	e.Message, e.Action = shortened(a.Message, maxSentences), shortened(a.Action, maxSentences)
	return e
}

func shortened(text string, limit int) string {
	if len(text) > limit {
		text = text[:limit] + "…"
	}
	return strings.ToValidUTF8(text, "")
}

func byUrgency(a, b Entry) int {
	return cmp.Or(cmp.Compare(b.Severity.Rank(), a.Severity.Rank()), a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID))
}

// ledger is what holds, what has held, and what each webhook knows of that.
type ledger struct {
	Active []Entry `json:"active"`
	// Resolved has the latest first.
	Resolved []Entry `json:"resolved"`
	// Hooks is by the webhooks' IDs.
	Hooks map[string]*hookState `json:"hooks"`
	// changed says that the stored ledger lacks more than the latest wording.
	changed bool
}

// observation is one round of asking the nodes.
type observation struct {
	entries []Entry
	// silent are the grid's nodes that did not answer.
	silent []fanout.Unanswered
	// outranked says that a node answered which has a leader, or a lower ID than this one.
	outranked bool
}

// merged has one entry for each condition. Of the grid's, the most urgent report counts, and then the first.
func merged(entries []Entry) map[string]Entry {
	byID := map[string]Entry{}
	for _, e := range entries {
		other, twice := byID[e.ID]
		if twice && !e.Grid && e.Message != other.Message {
			e.Message = shortened(other.Message+" "+e.Message, maxSentences)
			other.Message = e.Message
		}
		if twice && e.Severity.Rank() <= other.Severity.Rank() {
			e = other
		}
		byID[e.ID] = e
	}
	return byID
}

// observe brings the ledger up to date. What a silent node last said of itself is taken to hold still.
func (l *ledger) observe(o observation, now time.Time) {
	now = now.UTC().Truncate(time.Second)
	current := merged(o.entries)
	var active []Entry
	for _, old := range l.Active {
		e, holds := current[old.ID]
		delete(current, old.ID)
		switch e.Since = old.Since; {
		case holds:
			active, l.changed = append(active, e), l.changed || e.Severity != old.Severity
		case slices.ContainsFunc(o.silent, func(n fanout.Unanswered) bool { return n.ID == old.NodeID }):
			active = append(active, old)
		default:
			old.Resolved = now
			l.Resolved, l.changed = slices.Insert(l.Resolved, 0, old), true
		}
	}
	for _, e := range slices.SortedFunc(maps.Values(current), byUrgency) {
		if len(active) >= MaxActive {
			slices.SortFunc(active, byUrgency)
			if active[MaxActive-1].Severity.Rank() >= e.Severity.Rank() {
				break
			}
			active = active[:MaxActive-1]
		}
		e.Since = now
		if i := l.calming(e.ID, now); i >= 0 {
			e.Since, l.Resolved = l.Resolved[i].Since, slices.Delete(l.Resolved, i, i+1)
		}
		active, l.changed = append(active, e), true
	}
	slices.SortFunc(active, byUrgency)
	l.Active, l.Resolved = active, l.Resolved[:min(len(l.Resolved), MaxResolved)]
}

func indexOf(entries []Entry, id string) int {
	return slices.IndexFunc(entries, func(e Entry) bool { return e.ID == id })
}

// calming finds an alert among the resolved if it has not been quiet for long enough, and is otherwise -1.
func (l *ledger) calming(id string, now time.Time) int {
	i := indexOf(l.Resolved, id)
	if i < 0 {
		return -1
	}
	calm := leastCalm
	for _, earlier := range l.Resolved[i+1:] {
		if earlier.ID == id && l.Resolved[i].Resolved.Sub(earlier.Resolved).Abs() < flapMemory {
			calm = min(2*calm, mostCalm)
		}
	}
	if now.Sub(l.Resolved[i].Resolved).Abs() >= calm {
		return -1
	}
	return i
}

// absorb adds what a node has kept to itself while it had no leader.
func (l *ledger) absorb(other *ledger) {
	for _, e := range other.Active {
		if i := indexOf(l.Active, e.ID); i < 0 && len(l.Active) < MaxActive && !l.hasEnded(e) {
			l.Active = append(l.Active, e)
		} else if i >= 0 && e.Since.Before(l.Active[i].Since) && !l.hasEnded(e) {
			l.Active[i].Since = e.Since
		}
	}
	for id, theirs := range other.Hooks {
		ours := l.hook(id)
		for alertID, n := range theirs.Notes {
			if known := ours.Notes[alertID]; known.Told == "" && (n.Told != "" || indexOf(l.Active, alertID) >= 0) {
				ours.Notes[alertID] = n
			}
		}
	}
	l.changed = true
}

// hasEnded reports whether this very occurrence is known to be over.
func (l *ledger) hasEnded(e Entry) bool {
	return slices.ContainsFunc(l.Resolved, func(r Entry) bool { return r.ID == e.ID && r.Since.Equal(e.Since) })
}

func (l *ledger) hook(id string) *hookState {
	if l.Hooks == nil {
		l.Hooks = map[string]*hookState{}
	}
	if l.Hooks[id] == nil {
		l.Hooks[id] = &hookState{}
	}
	if l.Hooks[id].Notes == nil {
		l.Hooks[id].Notes = map[string]note{}
	}
	return l.Hooks[id]
}
