package scanner

import (
	"context"
	"fmt"

	"sgd/internal/object"
)

// Effect is what a policy would do to the versions that a rule takes.
type Effect struct {
	Matched Tally `json:"matched"`
	// Move and Delete are what the next pass would do.
	Move   Tally `json:"move"`
	Delete Tally `json:"delete"`
	// DeleteLater is what the rule would delete on a day that has not come yet.
	DeleteLater Tally `json:"deleteLater"`
	// Kept is past the rule's last day, but a lock, a lifecycle rule or legacy compliance outranks it.
	Kept Tally `json:"kept"`
	// ToCloud and FromCloud are the part of Move that a Cloud Storage Pool gains, or that leaves one for the grid.
	ToCloud   Tally `json:"toCloud"`
	FromCloud Tally `json:"fromCloud"`
	// BarredFromCloud can be locked, and so stays on the grid in place of the rule's cloud placement.
	BarredFromCloud Tally `json:"barredFromCloud"`
}

// RuleEffect is the effect of one rule.
type RuleEffect struct {
	Rule string `json:"rule"`
	Effect
}

// Simulation is what a proposed policy would do to the objects that are stored now.
type Simulation struct {
	Warnings []string     `json:"warnings"`
	Rules    []RuleEffect `json:"rules"`
	Total    Effect       `json:"total"`
}

// Simulate checks a proposal as Apply does, and looks at every object. It changes nothing.
func (s *Service) Simulate(ctx context.Context, proposal Proposal) (Simulation, error) {
	policy, err := s.vet(proposal)
	if err != nil {
		return Simulation{}, err
	}
	sv, err := s.newSurvey(policy)
	if err != nil {
		return Simulation{}, err
	}
	result := Simulation{Warnings: append([]string{}, policy.Warnings()...)}
	index := map[string]int{}
	for i, name := range policy.RuleNames() {
		result.Rules, index[name] = append(result.Rules, RuleEffect{Rule: name}), i
	}
	err = sv.walk(ctx, position{}, func(p page) error {
		for i := range p.versions {
			v := &p.versions[i]
			if v.DeleteMarker {
				continue
			}
			f := sv.fateOf(p.bucket, v)
			if err := sv.simulate(p.bucket, v, &f, &result.Rules[index[f.Rule]].Effect, &result.Total); err != nil {
				return fmt.Errorf("%s: %w", pathOf(p.bucket, v.Key), err)
			}
		}
		return p.err
	})
	if err != nil {
		return Simulation{}, err
	}
	return result, nil
}

func (sv *survey) simulate(b *object.Bucket, v *object.Scanned, f *fate, effects ...*Effect) error {
	goes, moves, step := f.over(sv.now) && !f.locked(), false, noCloudStep
	if !goes {
		wants := sv.gridWants(v, f.Decision)
		blobs, err := sv.findMisplaced(b, v, wants)
		if err == nil {
			step, _, err = sv.nextCloudStep(b, v, &f.Stay)
		}
		if err != nil {
			return err
		}
		if moves = len(blobs.refs) > 0; moves {
			sv.spendFlash(wants, v.Size)
		}
	}
	for _, effect := range effects {
		effect.Matched.count(v.Size)
		if moves || step.moves() {
			effect.Move.count(v.Size)
		}
		effect.countCloud(step, f.Barred && !goes, v.Size)
		switch {
		case f.DeleteAt.IsZero():
		case f.keeper == ByILM && goes:
			effect.Delete.count(v.Size)
		case f.keeper == ByILM:
			effect.DeleteLater.count(v.Size)
		case !goes && !sv.now.Before(f.DeleteAt):
			effect.Kept.count(v.Size)
		}
	}
	return nil
}
