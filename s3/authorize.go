package s3

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"sgd/internal/object"
	"sgd/internal/tenant"
	"sgd/s3/policy"
)

// subject is a bucket, or a version in it, about which policies are asked.
type subject struct {
	request *request
	bucket  *object.Bucket // nil for an operation on the account
	target  object.Target

	question policy.Request
	facts

	granted         []policy.Action // all that authorize has allowed
	fewGranted      [4]policy.Action
	overwriteDenied bool
}

// admit takes a routed request as far as its handler.
func (r *request) admit() (err error) {
	understood := r.op.headers
	if r.op.scope == ofForm {
		understood = ofSignature // all others count only as fields
	}
	if err := r.checkHeaders(understood); err != nil {
		return err
	}
	if r.op.scope != ofAccount {
		if r.bucket, err = r.ownedBucket(r.bucketName, headerExpectedOwner); err != nil {
			return err
		}
	} else if r.identity != nil && !r.expects(headerExpectedOwner, r.identity.Tenant.ID) {
		return errAccessDenied()
	}
	if r.outOfTouch != nil && !r.readsStale() {
		return r.outOfTouch
	}
	if err := r.loadPolicies(r.identity); err != nil {
		return err
	}
	if r.level == onBucket && r.http.Method == http.MethodHead {
		// Also with a denial, as on AWS: SDKs find a bucket's region with an anonymous request.
		r.set("x-amz-bucket-region", r.bucket.Region)
	}
	if r.op.scope != ofForm && r.nothingCanAllow() {
		return errAccessDenied() // before any body is read
	}
	if r.op.readsFirst && r.identity == nil {
		if err := r.enter(&r.unproven); err != nil {
			return err
		}
	}
	if r.op.prepare != nil {
		if err := r.op.prepare(r); err != nil {
			return err
		}
	}
	if r.op.scope == ofEachKey {
		return r.awaitReplicas()
	}
	if err := r.authorize(r.op.actionOn(r.target.VersionID)); err != nil {
		return r.revealAbsence(err)
	}
	if err := r.admitMirrored(); err != nil {
		return err
	}
	if err := r.awaitReplicas(); err != nil {
		return err
	}
	return r.enter(&r.serving)
}

// ownedBucket looks a bucket up, and holds it to the owner that a header expects.
func (r *request) ownedBucket(name, ownerHeader string) (*object.Bucket, error) {
	b, err := r.Objects.Bucket(name)
	if err == nil {
		err = r.hideForeign(b)
	}
	if err == nil && !r.expects(ownerHeader, b.Owner) {
		return nil, errAccessDenied()
	}
	if err != nil {
		return nil, err
	}
	return r.atLevel(b), nil
}

func (r *request) expects(ownerHeader string, owner tenant.AccountID) bool {
	return !r.has(ownerHeader) || r.get(ownerHeader) == string(owner)
}

// loadPolicies finds the policies that apply to the caller and the subject. Nothing can be allowed without them,
// so this is also where a tenant is refused that the request's endpoint does not serve.
func (s *subject) loadPolicies(id *tenant.Identity) (err error) {
	if err := s.checkTenants(id); err != nil {
		return err
	}
	r := s.request
	s.question = policy.Request{Bucket: r.bucketName, Values: s}
	if id != nil {
		caller := policy.Caller{
			Account: string(id.Tenant.ID), Root: id.User.IsRoot(),
			User: id.User.Name, UserID: id.User.ID, Federated: id.User.Federated,
		}
		for _, group := range id.Groups {
			parsed, err := r.policies.Group(group.Policy)
			if err != nil {
				return fmt.Errorf("stored policy of group %s: %w", group.Name, err)
			}
			caller.Groups = append(caller.Groups, policy.Group{Name: group.Name, Federated: group.Federated, Policy: parsed})
		}
		s.question.Caller, s.question.Owner = caller, caller.Account
	}
	if b := s.bucket; b != nil {
		s.question.Bucket, s.question.Owner = b.Name, string(b.Owner)
		s.question.RestrictPublicBuckets = b.PublicAccessBlock != nil && b.PublicAccessBlock.RestrictPublicBuckets
		if s.question.BucketPolicy, err = r.policies.Bucket(string(b.Policy)); err != nil {
			return fmt.Errorf("stored policy of bucket %s: %w", b.Name, err)
		}
	}
	return nil
}

// nothingCanAllow reports whether the caller is denied whatever the request says.
func (s *subject) nothingCanAllow() bool {
	caller := &s.question.Caller
	own := caller.Account != "" && caller.Account == s.question.Owner
	return s.question.BucketPolicy == nil && (!own || !caller.Root && len(caller.Groups) == 0)
}

// about returns the subject for another key or version of the same bucket.
func (s *subject) about(target object.Target) *subject {
	other := &subject{request: s.request, bucket: s.bucket, target: target, question: s.question}
	other.question.Values, other.asOf = other, s.asOf
	return other
}

// authorize returns nil if the action is allowed, and notes that the request relies on it.
func (s *subject) authorize(action policy.Action) error {
	err := s.decide(action)
	if err == nil && !slices.Contains(s.granted, action) {
		if s.granted == nil {
			s.granted = s.fewGranted[:0]
		}
		s.granted = append(s.granted, action)
	}
	return err
}

// decide returns nil if the action is allowed. A fact that cannot be read denies it.
func (s *subject) decide(action policy.Action) error {
	s.question.Action, s.question.Key = action, s.target.Key
	switch decision := policy.Decide(&s.question); {
	case s.lookupErr != nil:
		return s.lookupErr
	case decision == policy.Allowed:
		return nil
	case decision == policy.MethodNotAllowed:
		return methodNotAllowed.errorf("Only the bucket's own account may manage its policy.")
	}
	return errAccessDenied()
}

func (s *subject) may(action policy.Action) bool { return s.authorize(action) == nil }

// authorizeOn is authorize about a version that has been opened, which may be newer than the one first asked about.
func (s *subject) authorizeOn(info *object.Info, action policy.Action) error {
	s.existing, s.existingKnown = info, true
	return s.authorize(action)
}

// authorizeShown repeats the operation's authorization for the version that it is about to show, if its tags mattered.
func (r *request) authorizeShown(info *object.Info) error {
	if r.existingKnown {
		return r.authorizeOn(info, r.op.actionOn(r.target.VersionID))
	}
	r.existing, r.existingKnown = info, true
	return nil
}

// pick chooses between an action and its form for a named version.
func (s *subject) pick(action, versionAction policy.Action) policy.Action {
	if s.target.VersionID != "" {
		return versionAction
	}
	return action
}

// need is a further right that a request needs if it asks for something.
type need struct {
	asked  bool
	action policy.Action
}

func (s *subject) authorizeEach(needs ...need) error {
	for _, n := range needs {
		if !n.asked {
			continue
		}
		if err := s.authorize(n.action); err != nil {
			return err
		}
	}
	return nil
}

// authorizeAttributes checks the rights that a write's tags and locks need on top of the write's own.
func (r *request) authorizeAttributes() error {
	return r.authorizeEach(
		need{len(r.attributes.Tags) > 0, policy.PutObjectTagging},
		need{!r.attributes.Retention.IsZero(), policy.PutObjectRetention},
		need{r.attributes.LegalHold != "", policy.PutObjectLegalHold},
	)
}

// namesETag reports whether the value of If-Match or If-None-Match would confirm a guess at an object's content.
func namesETag(condition string) bool { return condition != "" && condition != "*" }

// mayList reports whether the caller could learn from a listing if the subject's key exists.
func (s *subject) mayList() bool {
	listing := s.about(object.Target{})
	listing.listedKey = s.target.Key
	return listing.may(policy.ListBucket)
}

func isAbsence(err error) bool {
	return errors.Is(err, object.ErrNoSuchKey) || errors.Is(err, object.ErrNoSuchVersion)
}

// hideAbsence turns "not found" into "denied" for a caller who may not list the bucket.
func (r *request) hideAbsence(err error) error {
	missing := &r.subject
	if r.source.subject != nil && !r.source.found {
		missing = r.source.subject
	}
	if isAbsence(err) && !missing.mayList() {
		return errAccessDenied()
	}
	return err
}

// revealAbsence is the reverse: as on AWS, a caller who may list but not read is told that a key does not exist.
func (r *request) revealAbsence(denial error) error {
	if r.op.action == policy.GetObject && r.reads() && r.target.VersionID == "" && r.mayList() {
		// Of a delete marker a listing shows only that the key is not there.
		if _, err := r.Objects.Stat(r.bucket, r.target); isAbsence(err) || errors.Is(err, object.ErrMethodNotAllowed) {
			return code(object.ErrNoSuchKey).errorf("The key does not exist.")
		}
	}
	return denial
}
