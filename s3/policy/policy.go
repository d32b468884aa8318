// Package policy parses bucket and group policies and decides whether a request is allowed.
//
// Whatever can be wrong with a policy is found when it is parsed, so evaluation has no errors.
// A Policy never changes and may be shared; a nil *Policy is an absent one. Decide is a pure function.
// Its work is bounded, and a request that would exceed the bound is denied.
package policy

import (
	"errors"
	"net/netip"
	"slices"
)

// Limits of a policy's text.
const (
	MaxBucketPolicySize = 20480
	MaxGroupPolicySize  = 5120
)

// The reasons why a policy is refused. The error's text names the fault and its place.
var (
	ErrTooLarge  = errors.New("policy is too large")
	ErrMalformed = errors.New("invalid policy")
)

// Policy is a parsed bucket or group policy.
type Policy struct {
	statements []statement
	public     bool
}

type statement struct {
	deny         bool
	principals   []principal // none in a group policy, which is about its members
	notPrincipal bool
	actions      actionSet
	resources    []pattern // of "bucket" or "bucket/key"
	notResource  bool
	conditions   []condition
}

// IsPublic reports whether the policy allows something to callers whom it neither names nor limits to
// fixed networks. As in AWS, Deny statements do not change the answer.
func (p *Policy) IsPublic() bool { return p != nil && p.public }

func (s *statement) isPublic() bool {
	everyone := slices.ContainsFunc(s.principals, func(p principal) bool { return p.kind == anyone })
	return !s.deny && everyone != s.notPrincipal && !slices.ContainsFunc(s.conditions, condition.limitsNetwork)
}

// limitsNetwork reports whether only clients in networks of at most /8 (IPv6: /32) meet the condition.
func (c condition) limitsNetwork() bool {
	const broadestIPv4, broadestIPv6 = 8, 32
	tooBroad := func(network netip.Prefix) bool {
		return network.Bits() < broadestIPv4 || network.Addr().Is6() && network.Bits() < broadestIPv6
	}
	return c.comparison == inNetwork && !c.negated && !slices.ContainsFunc(c.networks, tooBroad)
}
