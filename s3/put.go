package s3

import (
	"slices"
	"strings"

	"sgd/internal/object"
	"sgd/s3/policy"
	"sgd/s3/signature"
)

// readAttributes reads what a write says about its object.
func (r *request) readAttributes() (err error) {
	a := &r.attributes
	a.Headers = object.Headers{
		ContentType:        r.get("Content-Type"),
		ContentEncoding:    signature.StripChunkedEncoding(r.get("Content-Encoding")),
		ContentLanguage:    r.get("Content-Language"),
		ContentDisposition: r.get("Content-Disposition"),
		CacheControl:       r.get("Cache-Control"),
		Expires:            r.get("Expires"),
	}
	for name := range r.header {
		if suffix, found := strings.CutPrefix(name, metadataPrefix); found {
			a.Metadata = append(a.Metadata, object.Pair{Name: strings.ToLower(suffix), Value: r.get(name)})
		}
	}
	slices.SortFunc(a.Metadata, func(a, b object.Pair) int { return strings.Compare(a.Name, b.Name) })
	if a.Tags, err = parseTagHeader(r.get(headerTagging)); err != nil {
		return err
	}
	return r.readLockHeaders()
}

// writeOptions is how a new object is to be stored.
type writeOptions struct {
	encryption        object.Encryption
	reducedRedundancy bool
}

// admitWrite checks all that the ways of creating an object have in common.
func (r *request) admitWrite() (options writeOptions, err error) {
	if err := r.authorizeAttributes(); err != nil {
		return options, err
	}
	if r.locks() {
		if err := r.bucket.RequireObjectLock(); err != nil {
			return options, err
		}
	}
	if err := r.checkCannedACL(); err != nil {
		return options, err
	}
	switch class := r.get(headerStorageClass); class {
	case "", standardClass:
	case "REDUCED_REDUNDANCY":
		options.reducedRedundancy = true
	default:
		return options, invalidStorageClass.errorf("The storage class is STANDARD or REDUCED_REDUNDANCY.")
	}
	options.encryption, err = r.encryption()
	return options, err
}

func (r *request) locks() bool {
	return !r.attributes.Retention.IsZero() || r.attributes.LegalHold != ""
}

func (r *request) writeConditions() (object.WriteConditions, error) {
	c := object.WriteConditions{
		IfMatch: r.get("If-Match"), IfNoneMatch: r.get("If-None-Match"), NoOverwrite: r.noOverwrite(), Guard: &r.subject,
	}
	return c, r.authorizeEach(need{namesETag(c.IfMatch) || namesETag(c.IfNoneMatch), policy.GetObject})
}

// dataBody is the body of PutObject or UploadPart, which must say how it ends.
func (r *request) dataBody() (*signature.Body, error) {
	if r.http.ContentLength == 0 && r.http.Header["Content-Length"] == nil {
		return nil, missingContentLength.errorf("The request needs Content-Length, or a chunked body.")
	}
	r.body.stream()
	return r.signed.Body()
}

func objectBody(body *signature.Body) object.Body {
	return object.Body{
		Reader: body, Size: body.Length(), MD5: body.ContentMD5(),
		ChecksumAlgorithm: body.ChecksumAlgorithm(), Checksum: body.Checksum,
	}
}

func (r *request) putObject() error {
	body, err := r.dataBody()
	if err != nil {
		return err
	}
	_, err = r.store(body)
	return err
}

// store writes the object of a PUT or a POST, and sets the headers that describe it.
func (r *request) store(body *signature.Body) (*object.Info, error) {
	options, err := r.admitWrite()
	if err != nil {
		return nil, err
	}
	if r.locks() {
		if err := requireDigest(body); err != nil {
			return nil, err
		}
	}
	conditions, err := r.writeConditions()
	if err != nil {
		return nil, err
	}
	cause := object.ByPut
	if r.form != nil {
		cause = object.ByPost
	}
	info, err := r.Objects.Put(r.ctx, r.bucket, &object.PutRequest{
		Key: r.target.Key, Body: objectBody(body), Attributes: r.attributes, Cause: cause,
		Encryption: options.encryption, ReducedRedundancy: options.reducedRedundancy, Conditions: conditions,
	})
	if err != nil {
		return nil, err
	}
	if r.noted.Large = info.Size > r.LargePutBytes; r.noted.Large {
		r.Logger.Warn("an object above 5 GiB was stored with one request; multipart uploads suit it better",
			"request", r.id, "bucket", r.bucketName, "key", r.target.Key, "size", info.Size)
	}
	r.set("ETag", quote(info.ETag))
	r.setChecksum(info.Checksum, 0, info.ChecksumType)
	r.describeWritten(info)
	return info, nil
}
