package policy

import (
	"slices"

	"github.com/google/uuid"
)

const (
	// maxSteps bounds the wildcard matching of one decision, to some milliseconds.
	maxSteps     = 1 << 20
	bytesPerStep = 256
)

// Caller is who makes a request. The zero Caller is anonymous.
type Caller struct {
	Account   string
	Root      bool
	User      string // the name, and the value of aws:username
	UserID    uuid.UUID
	Federated bool
	Groups    []Group
}

// Group is a group that the caller is in.
type Group struct {
	Name      string
	Federated bool
	Policy    *Policy // nil if it has none
}

// Request is everything that a decision depends on.
type Request struct {
	Caller Caller
	// Owner is the account that owns the bucket. For ListAllMyBuckets and CreateBucket it is the caller's.
	Owner        string
	BucketPolicy *Policy
	// RestrictPublicBuckets is the bucket's PublicAccessBlock setting: a public policy then serves only the owner.
	RestrictPublicBuckets bool
	Action                Action
	// Bucket is empty for ListAllMyBuckets, and Key for all but actions on objects.
	Bucket, Key string
	// Values may be nil, for a request that has none.
	Values Values
}

// Decision is the answer to a request.
type Decision uint8

// The decisions.
const (
	Denied           Decision = iota // 403 AccessDenied
	Allowed                          // go ahead
	MethodNotAllowed                 // 405: a policy allows another account to manage the bucket policy
)

// Decide answers a request:
//   - The owner's root may always get, put and delete the bucket policy.
//   - Otherwise a Deny, in the bucket policy or in a policy of the caller's groups, wins.
//   - The owner's root needs no Allow, and neither does PutOverwriteObject, which is asked on top of the write.
//   - Others need an Allow in the bucket policy or, within the owner's account, in a group policy.
//   - No other account may manage the bucket policy.
func Decide(r *Request) Decision {
	ownAccount := r.Caller.Account != "" && r.Caller.Account == r.Owner
	ownRoot := ownAccount && r.Caller.Root
	switch {
	case !r.Action.valid():
		return Denied
	case ownRoot && r.Action.managesPolicy():
		return Allowed
	}

	e := evaluation{request: r, steps: maxSteps}
	allowed, denied := e.evaluate(r.BucketPolicy)
	if !ownAccount && r.RestrictPublicBuckets && r.BucketPolicy.IsPublic() {
		allowed = false
	}
	for _, group := range r.Caller.Groups {
		groupAllows, groupDenies := e.evaluate(group.Policy)
		allowed, denied = allowed || groupAllows && ownAccount, denied || groupDenies
	}

	switch {
	case denied, e.steps < 0: // Out of steps, a Deny may have been missed.
		return Denied
	case ownRoot, r.Action == PutOverwriteObject:
		return Allowed
	case !allowed:
		return Denied
	case !ownAccount && r.Action.managesPolicy():
		return MethodNotAllowed
	}
	return Allowed
}

// evaluation is the state of one decision.
type evaluation struct {
	request   *Request
	resource  string // "bucket/key", once a statement has needed it
	variables [variableCount]variableValue
	steps     int
}

func (e *evaluation) evaluate(p *Policy) (allowed, denied bool) {
	if p == nil {
		return false, false
	}
	for i := range p.statements {
		if s := &p.statements[i]; (s.deny || !allowed) && e.applies(s) {
			if s.deny {
				return false, true
			}
			allowed = true
		}
	}
	return allowed, false
}

func (e *evaluation) applies(s *statement) bool {
	if !s.actions[e.request.Action] || !e.coversCaller(s) || !e.coversResource(s) {
		return false
	}
	for i := range s.conditions {
		if !e.meets(&s.conditions[i]) {
			return false
		}
	}
	return true
}

func (e *evaluation) coversCaller(s *statement) bool {
	for i := range s.principals {
		if s.principals[i].matches(&e.request.Caller) {
			return !s.notPrincipal
		}
	}
	return s.notPrincipal || len(s.principals) == 0
}

func (e *evaluation) coversResource(s *statement) bool {
	if e.resource == "" {
		if e.resource = e.request.Bucket; e.request.Key != "" {
			e.resource += "/" + e.request.Key
		}
	}
	return slices.ContainsFunc(s.resources, func(p pattern) bool { return e.match(p, e.resource) }) != s.notResource
}

func (e *evaluation) lookup(key Key, tag string) []string {
	switch {
	case key == keyUsername && e.request.Caller.Account != "":
		return []string{e.request.Caller.User}
	case key == keyUsername, e.request.Values == nil:
		return nil
	}
	return e.request.Values.Lookup(key, tag)
}

// spend accounts for one step that reads so many bytes, and reports whether the decision may go on.
func (e *evaluation) spend(bytes int) bool {
	e.steps -= 1 + bytes/bytesPerStep
	return e.steps >= 0
}
