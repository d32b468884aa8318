package s3

import (
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/s3/policy"
)

// A client chooses how long its request takes, and access can be withdrawn meanwhile. So a subject remembers the
// actions that it was allowed, and asks about all of them again when a document has arrived and when a change is
// about to commit.

// Confirm makes a subject the object.Guard of its change. It leaves the request alone: the keys of a batch are
// confirmed concurrently.
func (s *subject) Confirm(overwrites bool) error {
	r := s.request
	if err := r.syncIfLong(); err != nil {
		return err
	}
	if !r.outdated() && !s.volatile && (r.source.subject == nil || !r.source.volatile) {
		if overwrites && s.overwriteDenied {
			return errOverwriteDenied()
		}
		return nil
	}
	now, err := s.renewed(facts{})
	if err != nil {
		return err
	}
	if options := r.Options(); overwrites && now.forbidsOverwrite(&options) {
		return errOverwriteDenied()
	}
	if source := r.source.subject; source != nil {
		// What was copied is the version that was opened, whatever has become of its key.
		_, err = source.renewed(facts{existing: source.existing, existingKnown: true})
	}
	return err
}

// reauthorize brings the request up to date after it has waited for its client.
func (r *request) reauthorize() error {
	if err := r.syncIfLong(); err != nil {
		return err
	}
	if !r.outdated() && !r.volatile {
		return nil
	}
	revision := r.Objects.Revision()
	now, err := r.renewed(facts{})
	if err != nil {
		return err
	}
	r.revision, r.options, r.bucket, r.facts = revision, r.Options(), now.bucket, now.facts
	r.question = now.question
	r.question.Values = &r.subject
	return nil
}

// outdated reports whether the caller, a bucket or the options may have changed since the request read them.
func (r *request) outdated() bool {
	return r.Objects.Revision() != r.revision || r.identity != nil && r.identity.Refused(r.Now())
}

// renewed returns the subject as things are now, if all that it was allowed still is.
func (s *subject) renewed(known facts) (_ *subject, err error) {
	r := s.request
	now := &subject{request: r, target: s.target, facts: known}
	now.asOf = r.Now()
	identity := r.identity
	if identity != nil {
		if identity, err = r.identifyAgain(); err != nil {
			return nil, err
		}
	}
	if s.bucket != nil {
		if now.bucket, err = r.Objects.Refresh(s.bucket); err != nil {
			return nil, err
		}
		now.bucket = r.atLevel(now.bucket)
	}
	if err := now.loadPolicies(identity); err != nil {
		return nil, err
	}
	for _, action := range s.granted {
		if err := now.authorize(action); err != nil {
			return nil, err
		}
	}
	return now, nil
}

// noOverwrite decides whether the write must leave an existing object alone.
func (r *request) noOverwrite() bool {
	r.overwriteDenied = r.forbidsOverwrite(&r.options)
	return r.overwriteDenied
}

// forbidsOverwrite follows StorageGRID in leaving it to versioning to prevent client modification, where that is on.
func (s *subject) forbidsOverwrite(options *grid.Options) bool {
	return options.PreventClientModification && s.bucket.Versioning != object.VersioningEnabled ||
		s.decide(policy.PutOverwriteObject) != nil
}

func errOverwriteDenied() error {
	return accessDenied.errorf("The object exists, and overwriting it is not allowed.")
}
