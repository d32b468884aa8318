package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

type policyKind uint8

const (
	bucketPolicy policyKind = iota
	groupPolicy
)

// ParseBucket parses a bucket policy. The error is ErrTooLarge or ErrMalformed.
func ParseBucket(text []byte) (*Policy, error) { return parse(text, bucketPolicy) }

// ParseGroup parses a group policy, which names no principals. The error is ErrTooLarge or ErrMalformed.
func ParseGroup(text []byte) (*Policy, error) { return parse(text, groupPolicy) }

func parse(text []byte, kind policyKind) (*Policy, error) {
	limit := MaxBucketPolicySize
	if kind == groupPolicy {
		limit = MaxGroupPolicySize
	}
	if len(text) > limit {
		return nil, fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, limit)
	}
	nodes, err := parseEnvelope(text)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	p := &Policy{statements: make([]statement, len(nodes))}
	for i, n := range nodes {
		s := &p.statements[i]
		if err := s.parse(n, kind); err != nil {
			return nil, fmt.Errorf("%w: statement %d: %w", ErrMalformed, i+1, err)
		}
		p.public = p.public || s.isPublic()
	}
	return p, nil
}

// parseEnvelope checks all but the statements, and returns those.
func parseEnvelope(text []byte) ([]node, error) {
	root, err := parseJSON(text)
	if err != nil {
		return nil, err
	}
	if err := root.checkObject("Version", "Id", "Statement"); err != nil {
		return nil, err
	}
	if version, found := root.member("Version"); found && version.text != "2012-10-17" && version.text != "2008-10-17" {
		return nil, errors.New(`the Version must be "2012-10-17" or "2008-10-17"`)
	}
	if id, found := root.member("Id"); found && id.kind != stringNode {
		return nil, errors.New("the Id must be a string")
	}
	statements, found := root.member("Statement")
	if !found {
		return nil, errors.New("there is no Statement")
	}
	list, err := statements.list()
	return list, within("Statement", err)
}

func (s *statement) parse(n node, kind policyKind) error {
	err := n.checkObject("Sid", "Effect", "Principal", "NotPrincipal", "Action", "NotAction",
		"Resource", "NotResource", "Condition")
	if err != nil {
		return err
	}
	if sid, found := n.member("Sid"); found && sid.kind != stringNode {
		return errors.New("the Sid must be a string")
	}
	effect, _ := n.member("Effect")
	if s.deny = effect.text == "Deny"; !s.deny && effect.text != "Allow" {
		return errors.New(`the Effect must be "Allow" or "Deny"`)
	}
	if kind == bucketPolicy {
		if s.notPrincipal, err = parseEither(n, "Principal", s.addPrincipals); err != nil {
			return err
		}
	} else if slices.ContainsFunc(n.children, func(c node) bool { return strings.HasSuffix(c.name, "Principal") }) {
		return errors.New("a group policy has no Principal: it applies to the group's members")
	}
	notAction, err := parseEither(n, "Action", func(n node) error { return n.eachText(s.actions.add) })
	if err != nil {
		return err
	}
	if notAction {
		s.actions.invert()
	}
	s.notResource, err = parseEither(n, "Resource", func(n node) error { return n.eachText(s.addResource) })
	if err != nil {
		return err
	}
	if block, found := n.member("Condition"); found {
		s.conditions, err = parseConditions(block)
	}
	return within("Condition", err)
}

// parseEither parses the element called name or its Not form. A statement has exactly one of the two.
func parseEither(n node, name string, parse func(node) error) (negated bool, err error) {
	element, plain := n.member(name)
	opposite, negated := n.member("Not" + name)
	if plain == negated {
		return false, fmt.Errorf("it needs exactly one of %s and Not%s", name, name)
	}
	if negated {
		element = opposite
	}
	return negated, within(element.name, parse(element))
}

func (s *statement) addResource(text string) error {
	path, isARN := cutAnyPrefix(text, "arn:aws:s3:::", "urn:sgws:s3:::")
	if !isARN && text != "*" || path == "" || path[0] == '/' {
		return fmt.Errorf(`%s is not "*", "arn:aws:s3:::BUCKET" or "arn:aws:s3:::BUCKET/KEY"`, quote(text))
	}
	resource, err := parsePattern(path, true)
	s.resources = append(s.resources, resource)
	return err
}

func cutAnyPrefix(text string, prefixes ...string) (rest string, found bool) {
	for _, prefix := range prefixes {
		if rest, found := strings.CutPrefix(text, prefix); found {
			return rest, true
		}
	}
	return text, false
}

// within says in which element an error, if any, was found.
func within(element string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", element, err)
}
