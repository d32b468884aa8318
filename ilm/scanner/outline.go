package scanner

import (
	"cmp"
	"fmt"

	"sgd/ilm"
)

// Outline is the policy in force as data. For the built-in default, it is a policy that would do the same now.
func (s *Service) Outline() (ilm.Outline, error) {
	policy, err := s.active()
	if err != nil {
		return ilm.Outline{}, err
	}
	if policy.BuiltIn() {
		return s.drives().DefaultOutline(), nil
	}
	return ilm.ReadOutline("stored policy", []byte(policy.Text))
}

// Outline is the proposal as data. It need not suit the tenants or the drives.
func (p Proposal) Outline() (ilm.Outline, error) {
	outline, err := ilm.ReadOutline(cmp.Or(p.Name[:min(len(p.Name), maxFileName)], "policy"), []byte(p.Text))
	if err != nil {
		return outline, fmt.Errorf("%w:\n%w", ErrInvalid, err)
	}
	return outline, nil
}
