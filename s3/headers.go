package s3

import (
	"net/http"
	"time"

	"sgd/internal/checksum"
	"sgd/internal/lifecycle"
	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// Request headers, spelled as Go's header maps hold them.
const (
	amzPrefix      = "X-Amz-"
	metadataPrefix = "X-Amz-Meta-"

	headerACL               = "X-Amz-Acl"
	headerBypassGovernance  = "X-Amz-Bypass-Governance-Retention"
	headerChecksumAlgorithm = "X-Amz-Checksum-Algorithm"
	headerChecksumType      = "X-Amz-Checksum-Type"
	headerConsistency       = "Consistency-Control"
	headerCopySource        = "X-Amz-Copy-Source"
	headerCustomerAlgorithm = "X-Amz-Server-Side-Encryption-Customer-Algorithm"
	headerExpectedOwner     = "X-Amz-Expected-Bucket-Owner"
	headerLegalHold         = "X-Amz-Object-Lock-Legal-Hold"
	headerLockMode          = "X-Amz-Object-Lock-Mode"
	headerRetainUntil       = "X-Amz-Object-Lock-Retain-Until-Date"
	headerSSE               = "X-Amz-Server-Side-Encryption"
	headerStorageClass      = "X-Amz-Storage-Class"
	headerTagging           = "X-Amz-Tagging"
)

// headerVersionID is a response header. Those are spelled as AWS sends them.
const headerVersionID = "x-amz-version-id"

func httpTime(t time.Time) string { return t.UTC().Format(http.TimeFormat) }

// parseTime reads a time as HTTP or as RFC 3339 writes it. It is zero if it is neither.
func parseTime(text string) time.Time {
	if text == "" {
		return time.Time{}
	}
	for _, layout := range [...]string{
		"Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 2006 15:04:05 UTC", "Mon, 2 Jan 2006 15:04:05 -0700",
		time.RFC850, time.ANSIC,
	} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	t, _ := time.Parse(time.RFC3339, text)
	return t
}

func urlEncode(text string) string { return string(xmldoc.AppendURLEncoded(nil, text)) }

func quote(etag string) string { return `"` + etag + `"` }

// setVersionID names a version that was read. A bucket that never had versioning shows none.
func (r *request) setVersionID(versionID string) {
	if versionID != object.NullVersion || r.bucket.Versioning != object.Unversioned {
		r.set(headerVersionID, versionID)
	}
}

func (r *request) setExpiration(e lifecycle.Expiry) {
	if !e.IsZero() {
		r.set("x-amz-expiration", `expiry-date="`+httpTime(e.At)+`", rule-id="`+urlEncode(e.RuleID)+`"`)
	}
}

// describeWritten sets the headers that every write of a whole object answers with.
func (r *request) describeWritten(info *object.Info) {
	r.noted.Version = info
	if info.VersionID != object.NullVersion {
		r.set(headerVersionID, info.VersionID)
	}
	r.setExpiration(info.Expiration)
	r.setEncryption(info.Encryption)
}

// checksumText is a checksum as S3 shows it. parts is 0 unless it is composite.
func checksumText(sum checksum.Sum, parts int) string {
	if parts > 0 {
		return sum.WithParts(parts)
	}
	return sum.String()
}

func (r *request) setChecksum(sum checksum.Sum, parts int, kind checksum.Type) {
	if !sum.IsZero() {
		r.set(sum.Algorithm().Header(), checksumText(sum, parts))
		r.setOptional("x-amz-checksum-type", kind.String())
	}
}

func checksumElement(a checksum.Algorithm) string { return "Checksum" + a.String() }

func writePartChecksum(w *xmldoc.Writer, sum checksum.Sum) {
	if !sum.IsZero() {
		w.Text(checksumElement(sum.Algorithm()), sum.String())
	}
}

func writeObjectChecksum(w *xmldoc.Writer, e *object.Entry) {
	if e.Checksum.IsZero() {
		return
	}
	parts := 0
	if e.ChecksumType == checksum.Composite {
		parts = e.PartCount
	}
	w.Text(checksumElement(e.Checksum.Algorithm()), checksumText(e.Checksum, parts))
	w.Optional("ChecksumType", e.ChecksumType.String())
}

// checksumAlgorithm reads the algorithm that a copy or a multipart upload asks for.
func (r *request) checksumAlgorithm() (checksum.Algorithm, error) {
	return parseOptional(r.get(headerChecksumAlgorithm), checksum.ParseAlgorithm)
}

func (r *request) checksumType() (checksum.Type, error) {
	return parseOptional(r.get(headerChecksumType), checksum.ParseType)
}

func parseOptional[T any](text string, parse func(string) (T, error)) (value T, err error) {
	if text == "" {
		return value, nil
	}
	if value, err = parse(text); err != nil {
		return value, invalidRequest.errorf("%.64q is not valid: %v.", text, err)
	}
	return value, nil
}
