package s3

import (
	"net/http"
	"strings"

	"sgd/internal/object"
)

// headerSet is the headers that an operation acts on, by groups: all x-amz-* ones, and those that limit a write.
type headerSet uint32

const (
	ofSignature   headerSet = 1 << iota // how the request is signed and its body framed
	ofFormFields                        // how a form is signed
	ofChecksum                          // a checksum's value
	ofACL                               // the canned ACL
	ofNewObject                         // metadata, tags, locks and storage class
	ofSSE                               // encryption with the node's key
	ofCustomerKey                       // encryption with the customer's key
	ofCopySource                        // what a copy reads
	ofDirectives                        // what CopyObject carries over
	ofCompletion                        // the size of a completed upload
	ofNewBucket                         // Object Lock and ownership
	ofDeletion                          // the conditions of a delete
	ofBypass                            // bypassing governance retention
	ofLifecycle                         // the smallest size for a transition
	ofETag                              // If-Match and If-None-Match
	ofRange                             // Range, which Select refuses with a code of its own

	// ofAny is what every operation acts on, and what is right to ignore.
	ofAny = ^headerSet(0)
	// ofWrite is what all ways of creating an object take.
	ofWrite = ofACL | ofNewObject | ofSSE | ofCustomerKey | ofETag
)

// groupOf places a header, named without amzPrefix. It is 0 for one that no write understands.
func groupOf(suffix string) headerSet {
	switch suffix {
	case "Date", "Expected-Bucket-Owner",
		"Sdk-Checksum-Algorithm", "Checksum-Algorithm", "Checksum-Type", "Checksum-Mode",
		"User-Agent", "Te", "Api-Version", "Cf-Id", "Request-Payer", "Bucket-Object-Lock-Token",
		"Confirm-Remove-Self-Bucket-Access", "Skip-Destination-Validation", "Server-Side-Encryption-Bucket-Key-Enabled":
		return ofAny
	case "Content-Sha256", "Decoded-Content-Length", "Trailer":
		return ofSignature
	case "Algorithm", "Credential", "Signature":
		return ofFormFields
	case "Acl":
		return ofACL
	case "Storage-Class", "Tagging", "Object-Lock-Mode", "Object-Lock-Retain-Until-Date", "Object-Lock-Legal-Hold":
		return ofNewObject
	case "Server-Side-Encryption", "Server-Side-Encryption-Aws-Kms-Key-Id":
		return ofSSE
	case customerAlgorithm, customerKey, customerKeyMD5:
		return ofCustomerKey
	case "Copy-Source", "Copy-Source-Range", "Copy-Source-If-Match", "Copy-Source-If-None-Match",
		"Copy-Source-If-Modified-Since", "Copy-Source-If-Unmodified-Since", "Source-Expected-Bucket-Owner",
		"Copy-Source-" + customerAlgorithm, "Copy-Source-" + customerKey, "Copy-Source-" + customerKeyMD5:
		return ofCopySource
	case "Tagging-Directive", "Metadata-Directive", "Object-Annotation-Directive":
		return ofDirectives
	case "Mp-Object-Size":
		return ofCompletion
	case "Bucket-Object-Lock-Enabled", "Object-Ownership":
		return ofNewBucket
	case "If-Match-Size", "If-Match-Last-Modified-Time":
		return ofDeletion
	case "Bypass-Governance-Retention":
		return ofBypass
	case "Transition-Default-Minimum-Object-Size":
		return ofLifecycle
	}
	switch {
	case strings.HasPrefix(suffix, "Meta-"):
		return ofNewObject
	case strings.HasPrefix(suffix, "Checksum-"):
		return ofChecksum
	}
	return 0
}

// headersOf lists the headers that an operation understands.
func headersOf(op *operation) headerSet {
	const ofBody = ofSignature | ofChecksum
	switch op.name {
	case "GetObject", "HeadObject", "GetObjectAttributes", "ListParts":
		return ofSignature | ofCustomerKey
	case "SelectObjectContent":
		return ofBody | ofCustomerKey | ofRange
	case "AbortMultipartUpload":
		return ofBody | ofCustomerKey
	case "PutObject":
		return ofBody | ofWrite
	case "PostObject":
		return ofFormFields | ofChecksum | ofWrite
	case "CopyObject":
		return ofSignature | ofWrite | ofCopySource | ofDirectives
	case "CreateMultipartUpload":
		return ofSignature | ofWrite
	case "UploadPart":
		return ofBody | ofSSE | ofCustomerKey
	case "UploadPartCopy":
		return ofSignature | ofSSE | ofCustomerKey | ofCopySource
	case "CompleteMultipartUpload":
		return ofBody | ofSSE | ofCustomerKey | ofCompletion | ofETag
	case "DeleteObject":
		return ofBody | ofBypass | ofDeletion | ofETag
	case "DeleteObjects", "PutObjectRetention":
		return ofBody | ofBypass
	case "CreateBucket":
		return ofBody | ofACL | ofNewBucket
	case "PutBucketAcl", "PutObjectAcl":
		return ofBody | ofACL
	case "PutBucketLifecycleConfiguration":
		return ofBody | ofLifecycle
	}
	if op.method == http.MethodGet || op.method == http.MethodHead {
		return ofSignature
	}
	return ofBody
}

// understands reports whether the operation acts on a header.
func (op *operation) understands(name string) bool {
	return groupOf(strings.TrimPrefix(name, amzPrefix))&op.headers != 0
}

// checkHeaders refuses headers that ask for something which would not happen.
func (r *request) checkHeaders(understood headerSet) error {
	for name := range r.header {
		suffix, isAmz := strings.CutPrefix(name, amzPrefix)
		switch {
		case !isAmz && (r.reads() || groupOfStandard(name)&understood != 0):
		case isAmz && strings.Contains(suffix, "Server-Side-Encryption-Customer-") && !r.secure():
			return invalidRequest.errorf("A customer's encryption key may be sent only over HTTPS.")
		case isAmz && groupOf(suffix)&understood != 0:
		case isAmz && r.reads() && suffix != "Website-Redirect-Location" && suffix != "Mfa":
		default:
			return notImplemented.errorf("The header %.64s is not implemented for %s.", strings.ToLower(name), r.op.name)
		}
		if err := r.checkValue(name); err != nil {
			return err
		}
	}
	if r.has(headerConsistency) && !object.Consistency(r.get(headerConsistency)).Valid() {
		return invalidArgument.errorf(
			"Consistency-Control is all, strong-global, strong-site, read-after-new-write or available.")
	}
	return nil
}

// groupOfStandard is groupOf for HTTP's own headers, of which a write may ignore all that do not limit it.
func groupOfStandard(name string) headerSet {
	switch name {
	case "If-Match", "If-None-Match":
		return ofETag
	case "Range":
		return ofRange
	case "Content-Range", "If-Range", "If-Modified-Since", "If-Unmodified-Since":
		return 0
	}
	return ofAny
}

// checkValue refuses a write's condition that would count as absent, and AWS's checksums that are not implemented.
func (r *request) checkValue(name string) error {
	switch name {
	case "If-Match", "If-None-Match", copySourcePrefix + "If-Match", copySourcePrefix + "If-None-Match":
		if !r.reads() && r.get(name) == "" {
			return invalidArgument.errorf("%s needs an ETag or *.", strings.ToLower(name))
		}
	case copySourcePrefix + "If-Modified-Since", copySourcePrefix + "If-Unmodified-Since":
		if !r.reads() && parseTime(r.get(name)).IsZero() {
			return invalidArgument.errorf("%s must be an HTTP date.", strings.ToLower(name))
		}
	case headerChecksumAlgorithm, "X-Amz-Sdk-Checksum-Algorithm":
		switch algorithm := strings.ToUpper(r.get(name)); algorithm {
		case "MD5", "SHA512", "XXHASH3", "XXHASH64", "XXHASH128":
			return notImplemented.errorf("The checksum algorithm %s is not implemented.", algorithm)
		}
	}
	return nil
}
