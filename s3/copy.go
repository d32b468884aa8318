package s3

import (
	"net/url"
	"strings"
	"time"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
	"sgd/s3/policy"
)

const copySourcePrefix = headerCopySource + "-"

// copySource is the version that a copy reads.
type copySource struct {
	*subject
	bucketName                   string
	found                        bool
	replaceMetadata, replaceTags bool
}

// readCopySource reads x-amz-copy-source: bucket/key, URL-encoded, and perhaps ?versionId=.
func (r *request) readCopySource() error {
	path, query, versioned := strings.Cut(r.get(headerCopySource), "?"+paramVersionID+"=")
	path, pathErr := url.PathUnescape(path)
	versionID, versionErr := url.QueryUnescape(query)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if pathErr != nil || versionErr != nil || bucket == "" || key == "" || versioned && versionID == "" {
		return invalidArgument.errorf("x-amz-copy-source must be bucket/key, URL-encoded, with an optional ?versionId=.")
	}
	r.source.bucketName = bucket
	r.source.subject = &subject{request: r, target: object.Target{Key: key, VersionID: versionID}}
	return nil
}

func (r *request) readCopy() (err error) {
	if r.source.replaceMetadata, err = r.replaces("X-Amz-Metadata-Directive"); err != nil {
		return err
	}
	if r.source.replaceTags, err = r.replaces("X-Amz-Tagging-Directive"); err != nil {
		return err
	}
	// No object has annotations, so to copy them and to leave them out are the same.
	if directive := r.get("X-Amz-Object-Annotation-Directive"); directive != "" && directive != "COPY" &&
		directive != "EXCLUDE" {
		return invalidArgument.errorf("x-amz-object-annotation-directive must be COPY or EXCLUDE.")
	}
	if err := r.readAttributes(); err != nil {
		return err
	}
	if !r.source.replaceTags {
		r.attributes.Tags = nil // they will not be stored, so they must not satisfy a policy
	}
	return r.readCopySource()
}

func (r *request) replaces(directive string) (bool, error) {
	switch value := r.get(directive); value {
	case "", "COPY", "REPLACE":
		return value == "REPLACE", nil
	}
	return false, invalidArgument.errorf("%s must be COPY or REPLACE.", strings.ToLower(directive))
}

// admitSource authorizes reading the source: now, before anything about it is shown, and again when it is open.
func (r *request) admitSource(copiesTags bool) (source object.Source, err error) {
	s := r.source.subject
	if s.bucket, err = r.ownedBucket(r.source.bucketName, "X-Amz-Source-Expected-Bucket-Owner"); err != nil {
		return source, err
	}
	if err := s.loadPolicies(r.identity); err != nil {
		return source, err
	}
	read := s.pick(policy.GetObject, policy.GetObjectVersion)
	if err := s.authorize(read); err != nil {
		return source, err
	}
	source = object.Source{
		Bucket: s.bucket, Target: s.target, Conditions: r.readConditions(copySourcePrefix), Forecast: new(object.Forecast),
	}
	source.Authorize = func(info *object.Info) error {
		r.source.found = true
		if err := s.authorizeOn(info, read); err != nil || !copiesTags || len(info.Tags) == 0 {
			return err
		}
		return r.authorizeCopiedTags(info.Tags)
	}
	source.CustomerKey, err = r.customerKey(copySourcePrefix)
	return source, err
}

// authorizeCopiedTags treats tags that a copy carries over as read by the caller and set by the request.
func (r *request) authorizeCopiedTags(tags []object.Pair) error {
	s := r.source.subject
	if err := s.authorize(s.pick(policy.GetObjectTagging, policy.GetObjectVersionTagging)); err != nil {
		return err
	}
	r.attributes.Tags = tags
	if err := r.authorize(policy.PutObject); err != nil {
		return err
	}
	return r.authorize(policy.PutObjectTagging)
}

func (r *request) copyObject() error {
	if r.has(copySourcePrefix + "Range") {
		return invalidArgument.errorf("Only UploadPartCopy takes x-amz-copy-source-range.")
	}
	options, err := r.admitWrite()
	if err != nil {
		return err
	}
	req := &object.CopyRequest{
		Key: r.target.Key, Attributes: r.attributes,
		ReplaceMetadata: r.source.replaceMetadata, ReplaceTags: r.source.replaceTags,
		Encryption: options.encryption, ReducedRedundancy: options.reducedRedundancy,
	}
	if req.Conditions, err = r.writeConditions(); err != nil {
		return err
	}
	if req.ChecksumAlgorithm, err = r.checksumAlgorithm(); err != nil {
		return err
	}
	if req.Source, err = r.admitSource(!req.ReplaceTags); err != nil {
		return err
	}
	var result *object.CopyResult
	r.keepAlive(req.Source.Forecast, func() { result, err = r.Objects.Copy(r.ctx, r.bucket, req) })
	if err != nil {
		return err
	}
	r.describeWritten(&result.Info)
	r.describeCopy(object.Outlook{
		VersionID: result.VersionID, SourceVersionID: result.SourceVersionID, Encryption: result.Encryption,
	})
	w := r.beginCopyResult("CopyObjectResult", result.ETag, result.Modified)
	writeObjectChecksum(w, &result.Entry)
	return r.sendXML()
}

func (r *request) copyPart() error {
	target, err := r.partTarget()
	if err != nil {
		return err
	}
	var span *object.Range
	if header := copySourcePrefix + "Range"; r.has(header) {
		if span = parseRange(r.get(header)); span == nil {
			return invalidArgument.errorf("x-amz-copy-source-range must have the form bytes=first-last.")
		}
	}
	source, err := r.admitSource(false)
	if err != nil {
		return err
	}
	var result *object.PartResult
	r.keepAlive(source.Forecast, func() { result, err = r.Objects.CopyPart(r.ctx, r.bucket, target, source, span) })
	if err != nil {
		return err
	}
	r.describeCopy(object.Outlook{SourceVersionID: result.SourceVersionID, Encryption: result.Encryption})
	w := r.beginCopyResult("CopyPartResult", result.ETag, result.Modified)
	writePartChecksum(w, result.Checksum)
	return r.sendXML()
}

// describeCopy names a null version too where versioning is suspended, as StorageGRID does for a copy.
func (r *request) describeCopy(outlook object.Outlook) {
	if outlook.SourceVersionID != object.NullVersion || r.source.bucket.Versioning != object.Unversioned {
		r.set("x-amz-copy-source-version-id", outlook.SourceVersionID)
	}
	if outlook.VersionID != "" {
		r.setVersionID(outlook.VersionID)
	}
	r.setEncryption(outlook.Encryption)
}

func (r *request) beginCopyResult(root, etag string, modified time.Time) *xmldoc.Writer {
	w := r.beginXML(root)
	w.Time("LastModified", modified)
	w.Quoted("ETag", etag)
	return w
}
