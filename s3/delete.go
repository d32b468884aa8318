package s3

import (
	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
)

// bypassesGovernance reports whether the request asks to bypass governance retention, and may.
func (s *subject) bypassesGovernance() (bool, error) {
	asked, err := s.request.flag(headerBypassGovernance)
	return asked && s.may(policy.BypassGovernanceRetention), err
}

func (r *request) deleteObject() (err error) {
	if r.has("If-None-Match") {
		return notImplemented.errorf("If-None-Match is not implemented for deletes.")
	}
	req := object.DeleteRequest{Target: r.target, IfMatch: r.get("If-Match")}
	if req.IfSize, err = r.sizeHeader("X-Amz-If-Match-Size"); err != nil {
		return err
	}
	if header := "X-Amz-If-Match-Last-Modified-Time"; r.has(header) {
		if req.IfModified = parseTime(r.get(header)); req.IfModified.IsZero() {
			return invalidArgument.errorf("x-amz-if-match-last-modified-time must be an HTTP date.")
		}
	}
	if err := r.admitDeletion(&req); err != nil {
		return err
	}
	deleted, err := r.Objects.Delete(r.ctx, r.bucket, req)
	if err != nil {
		return err
	}
	r.noteDeletion(req.Target, object.DeleteOutcome{Deleted: deleted})
	r.setOptional(headerVersionID, deleted.VersionID)
	if deleted.DeleteMarker {
		r.set("x-amz-delete-marker", "true")
	}
	return r.sendNoContent()
}

func (r *request) deleteObjects() error {
	if _, err := r.flag(headerBypassGovernance); err != nil {
		return err
	}
	var (
		entries []object.DeleteRequest
		quiet   bool
	)
	err := r.readXML(document{root: "Delete", long: true, needsDigest: true}, func(root *xmldoc.Element) {
		entries, quiet = parseDeletions(root), root.Child("Quiet").Bool()
	})
	if err != nil {
		return err
	}
	if err := r.reserveDeleteResult(entries); err != nil {
		return err
	}
	denials := make([]error, len(entries))
	allowed := make([]object.DeleteRequest, 0, len(entries))
	for i := range entries {
		if denials[i] = r.admitEntry(&entries[i]); denials[i] == nil {
			allowed = append(allowed, entries[i])
		}
	}
	outcomes, err := r.Objects.DeleteMany(r.ctx, r.bucket, allowed)
	if err != nil {
		return err
	}
	r.noted.Deletions = make([]Deletion, 0, len(entries))
	w := r.beginXML("DeleteResult")
	for i, entry := range entries {
		outcome := object.DeleteOutcome{Err: denials[i]}
		if outcome.Err == nil {
			outcome, outcomes = outcomes[0], outcomes[1:]
		}
		r.noteDeletion(entry.Target, outcome)
		if outcome.Err != nil || !quiet {
			r.writeDeletion(w, entry.Target, outcome)
		}
	}
	return r.sendXML()
}

func parseDeletions(root *xmldoc.Element) []object.DeleteRequest {
	elements := root.All("Object")
	if len(elements) == 0 || len(elements) > object.MaxBatchDelete {
		root.Failf("must list from 1 to %d objects", object.MaxBatchDelete)
		return nil
	}
	entries := make([]object.DeleteRequest, len(elements))
	for i, e := range elements {
		entries[i] = object.DeleteRequest{
			Target:  object.Target{Key: e.Need("Key").Text(), VersionID: e.Child("VersionId").Word()},
			IfMatch: e.Child("ETag").Word(),
			IfSize:  xmldoc.Optional(e.Child("Size"), (*xmldoc.Element).Int64),
		}
		if entries[i].IfMatch == "" {
			e.Child("ETag").Failf("cannot be empty")
		}
		modified := e.Child("LastModifiedTime")
		if entries[i].IfModified = parseTime(modified.Word()); entries[i].IfModified.IsZero() {
			modified.Failf("must be a time")
		}
	}
	return entries
}

// deletionOverhead covers an entry of the result, less its key and its version ID.
const deletionOverhead = 384

// reserveDeleteResult bounds the result and finds the memory for it, while the request can still be refused.
func (r *request) reserveDeleteResult(entries []object.DeleteRequest) error {
	size := 0
	for i := range entries {
		switch target := entries[i].Target; {
		case len(target.Key) > object.MaxKeyBytes:
			return code(object.ErrKeyTooLong).errorf("Key %d has more than %d bytes.", i+1, object.MaxKeyBytes)
		case len(target.VersionID) > maxVersionIDBytes:
			return invalidArgument.errorf("Version ID %d has more than %d bytes.", i+1, maxVersionIDBytes)
		default:
			size += xmldoc.MaxEscapedLen(target.Key) + xmldoc.MaxEscapedLen(target.VersionID) + deletionOverhead
		}
	}
	return r.reserve(&r.documents.sent, r.responseMemory, size)
}

// admitEntry authorizes one entry of DeleteObjects as if it were a DeleteObject.
func (r *request) admitEntry(entry *object.DeleteRequest) error {
	s := r.about(entry.Target)
	if err := s.authorize(s.pick(r.op.action, policy.DeleteObjectVersion)); err != nil {
		return err
	}
	return s.admitDeletion(entry)
}

// admitDeletion checks the rights that a delete needs on top of its own.
func (s *subject) admitDeletion(req *object.DeleteRequest) (err error) {
	req.Guard = s
	if req.BypassGovernance, err = s.bypassesGovernance(); err != nil {
		return err
	}
	inspects := namesETag(req.IfMatch) || req.IfSize != nil || !req.IfModified.IsZero()
	return s.authorizeEach(need{inspects, s.pick(policy.GetObject, policy.GetObjectVersion)})
}

func (r *request) writeDeletion(w *xmldoc.Writer, target object.Target, outcome object.DeleteOutcome) {
	if outcome.Err != nil {
		w.Open("Error")
	} else {
		w.Open("Deleted")
	}
	w.Text("Key", target.Key)
	w.Optional("VersionId", target.VersionID)
	if outcome.Err != nil {
		explained := r.explain(outcome.Err)
		w.Text("Code", explained.Code)
		w.Text("Message", explained.Message)
	} else if outcome.DeleteMarker {
		w.Bool("DeleteMarker", true)
		w.Text("DeleteMarkerVersionId", outcome.VersionID)
	}
	w.Close()
}
