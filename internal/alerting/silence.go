package alerting

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"sgd/disk"
	"sgd/internal/alert"
)

const (
	// MaxSilences is how many can be in force.
	MaxSilences    = 100
	longestSilence = 366 * 24 * time.Hour
	maxComment     = 256
	maxCode        = 64
)

// Match selects alerts. A field that is empty matches all.
type Match struct {
	Code alert.Code `json:"code"`
	// Node is a node's name. It selects that node's own alerts, and those of the grid that are about it.
	Node    string `json:"node"`
	Subject string `json:"subject"`
}

// Silence keeps alerts from the webhooks for a time. They are still listed, and still make a node degraded.
type Silence struct {
	ID string `json:"id"`
	Match
	// NodeID keeps the silence on its node if that is renamed.
	NodeID  disk.NodeID `json:"nodeId,omitzero"`
	Comment string      `json:"comment"`
	Created time.Time   `json:"created"`
	Until   time.Time   `json:"until"`
}

func silenced(silences []Silence, e *Entry, now time.Time) bool {
	return slices.ContainsFunc(silences, func(s Silence) bool {
		return now.Before(s.Until) && (s.Code == "" || strings.EqualFold(string(s.Code), string(e.Code))) &&
			(s.Subject == "" || s.Subject == e.Subject) &&
			(s.Node == "" || s.NodeID == e.NodeID || s.NodeID.String() == e.Subject)
	})
}

func inForce(silences []Silence, now time.Time) []Silence {
	return slices.DeleteFunc(silences, func(s Silence) bool { return !now.Before(s.Until) })
}

// Silences lists those that are in force, oldest first.
func (s *Service) Silences() ([]Silence, error) {
	all, err := read[[]Silence](s.config.Group, silencesKey)
	return inForce(all, s.config.Now()), err
}

// Silence adds one. The node is the zero ID for all nodes, and the match's name of it is filled in.
func (s *Service) Silence(
	ctx context.Context, match Match, node disk.NodeID, comment string, length time.Duration,
) (Silence, error) {
	if match.Node = ""; node != (disk.NodeID{}) {
		match.Node = s.config.Grid.Roster().Name(node)
	}
	notInCode := func(c rune) bool { return c > unicode.MaxASCII || !unicode.IsLetter(c) && !unicode.IsDigit(c) }
	switch {
	case match.Code == "" && match.Node == "":
		return Silence{}, fmt.Errorf("%w silence: it needs a code or a node", ErrInvalid)
	case len(match.Code) > maxCode || strings.ContainsFunc(string(match.Code), notInCode):
		return Silence{}, fmt.Errorf("%w code %.80q; allowed: an alert's, such as DriveFailed", ErrInvalid, match.Code)
	case len(match.Subject) > maxComment || len(comment) > maxComment:
		return Silence{}, fmt.Errorf("%w silence: its subject and comment may have %d bytes each", ErrInvalid, maxComment)
	case length < time.Second || length > longestSilence:
		return Silence{}, fmt.Errorf("%w duration %v; allowed: a second to a year", ErrInvalid, length)
	}
	id, err := s.newID()
	if err != nil {
		return Silence{}, err
	}
	now := s.config.Now().UTC().Truncate(time.Second)
	added := Silence{id, match, node, comment, now, now.Add(length)}
	return added, changeList(ctx, s.config.Group, silencesKey, func(all []Silence) ([]Silence, error) {
		if all = inForce(all, now); len(all) >= MaxSilences {
			return nil, fmt.Errorf("%w: there are %d silences", ErrLimit, MaxSilences)
		}
		return append(all, added), nil
	})
}

// Unsilence ends a silence.
func (s *Service) Unsilence(ctx context.Context, id string) error {
	return changeList(ctx, s.config.Group, silencesKey, func(all []Silence) ([]Silence, error) {
		all = inForce(all, s.config.Now())
		i := slices.IndexFunc(all, func(s Silence) bool { return s.ID == id })
		if i < 0 {
			return nil, fmt.Errorf("silence %.80q: %w", id, ErrNotFound)
		}
		return slices.Delete(all, i, i+1), nil
	})
}
