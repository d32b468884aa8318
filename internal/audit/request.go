package audit

import (
	"crypto/sha256"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/zeebo/xxh3"

	"sgd/internal/object"
	"sgd/s3"
)

// keyHashBytes is how much of its SHA-256 stands for an access key's ID.
const keyHashBytes = 16

// Request records an S3 request that did something, or was denied. It allocates nothing for a usual one.
func (l *Log) Request(r *s3.Record) {
	h := header{moduleS3, typeOf(r), resultSuccess, 0}
	switch {
	case r.ErrorStatus == http.StatusForbidden:
		if h.kind, h.result = typeDenied, resultDenied; r.Account == "" && !l.admits(l.s3Strangers) {
			return
		}
	case r.Operation == "", r.Operation == s3.OtherGridsCall, r.ErrorCode != "" && r.Version == nil && r.Deletions == nil:
		return
	case (h.kind == typeGet || h.kind == typeHead) && l.skipReads.Load():
		return
	case r.ErrorCode != "" && h.kind == typeGet:
		// Some of the data may have left. A change, on the other hand, is made whether or not its answer arrives.
		h.result = resultFailed
	}
	h.trace, _ = strconv.ParseUint(r.RequestID, 16, 64) // It is the handler's own.
	owner := r.Tenant
	if r.BucketOwner != r.Account && r.BucketOwner != "" {
		owner = l.config.TenantName(r.BucketOwner)
	}
	var room [usualLine]byte
	out := line(room[:0]).caller(r).optional("S3BK", r.Bucket)
	if r.BucketOwner != "" {
		out = out.text("SBAI", string(r.BucketOwner)).text("SBAC", owner)
	}
	if r.Deletions != nil {
		l.deletions(h, out, r)
		return
	}
	l.add(h, out.outcome(r))
	if v := r.Version; v != nil && v.Met != nil {
		h.module, h.kind = moduleILM, typeRulesMet
		l.add(h, line(room[:0]).text("SBAI", string(r.BucketOwner)).text("SBAC", owner).version(&v.Entry).
			rulesMet(r.Bucket, r.Key, v.Met.Rule, v.Met.Replicas, ""))
	}
}

func typeOf(r *s3.Record) string {
	switch {
	case r.Method == http.MethodGet:
		return typeGet
	case r.Method == http.MethodHead:
		return typeHead
	case r.Method == http.MethodDelete, r.Operation == "DeleteObjects", r.Operation == s3.ReplicateDelete:
		return typeDelete
	case r.Operation == "SelectObjectContent", r.Operation == "RestoreObject":
		return typePost
	case r.Operation == "CopyObject" && r.SourceBucket == r.Bucket && r.SourceKey == r.Key && r.SourceVersionID == "":
		return typeUpdate
	}
	return typePut
}

// deletions writes a message for each key that was deleted or denied.
func (l *Log) deletions(h header, shared line, r *s3.Record) {
	for i := range r.Deletions {
		d := &r.Deletions[i]
		out := shared.text("S3KY", d.Key)
		h.kind, h.result = typeDelete, resultSuccess
		switch {
		case d.Denial != "":
			h.kind, h.result = typeDenied, resultDenied
			out = out.optional("VSID", d.VersionID).text("ERRC", d.Denial)
		case d.Marker != "":
			out = out.text("DMRK", d.Marker)
		case d.Removed == nil:
			out = out.optional("VSID", d.VersionID)
		}
		if d.Removed != nil {
			out = out.version(d.Removed).number("MTME", d.Removed.Modified.UnixMicro())
		}
		if h.result == resultSuccess || r.Account != "" || l.admits(l.s3Strangers) {
			l.add(h, out)
		}
	}
}

// caller adds who asked for what, from where.
func (l line) caller(r *s3.Record) line {
	l = l.optional("S3OP", r.Operation).uint64("CNID", xxh3.HashString(r.Client)).
		number("TIME", r.Duration.Microseconds()).address("SAIP", r.Client).
		text("S3AI", string(r.Account)).text("SACC", r.Tenant)
	if r.ClaimedKey == "" {
		l = l.text("S3AK")
	} else {
		var room [64]byte
		sum := sha256.Sum256(append(room[:0], r.ClaimedKey...))
		l = l.digest("S3AK", sum[:keyHashBytes])
	}
	switch {
	case r.Account == "":
		l = l.text("SUSR")
	case r.Root:
		l = l.text("SUSR", urnPrefix, string(r.Account), ":root")
	case r.Federated:
		l = l.text("SUSR", urnPrefix, string(r.Account), ":", r.User)
	default:
		l = l.text("SUSR", urnPrefix, string(r.Account), ":user/", r.User)
	}
	l = l.optional("GFID", r.Connection).optional("GFSA", string(r.SourceAccount))
	return l.optional("ACTR", r.Actor).optional("CNCH", first(r.Header["Consistency-Control"])).headers(r.Header)
}

// headers adds the two that StorageGRID always logs.
func (l line) headers(header http.Header) line {
	forwarded, bypass := first(header["X-Forwarded-For"]), first(header["X-Amz-Bypass-Governance-Retention"])
	if forwarded == "" && bypass == "" {
		return l
	}
	const most = 128 // so that the JSON is never cut

	text, _ := json.Marshal(struct { // Strings can always be encoded.
		Forwarded string `json:"x-forwarded-for,omitempty"`
		Bypass    string `json:"x-amz-bypass-governance-retention,omitempty"`
	}{forwarded[:min(len(forwarded), most)], bypass[:min(len(bypass), len("false"))]})
	return l.text("HTRH", string(text))
}

func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}

// outcome adds what the request was about.
func (l line) outcome(r *s3.Record) line {
	l = l.optional("S3KY", r.Key).optional("S3SR", r.Subresource).optional("ULID", r.UploadID).
		optional("ERRC", r.ErrorCode)
	if r.SourceKey != "" {
		l = l.text("CSRC", r.SourceBucket, "/", r.SourceKey).optional("CSVI", r.SourceVersionID)
	}
	v := r.Version
	switch {
	case v == nil && r.ErrorCode == "" && r.Method == http.MethodPut:
		return l.optional("VSID", r.VersionID).optional("SRCF", r.Document)
	case v == nil:
		return l.optional("VSID", r.VersionID)
	case r.Method == http.MethodGet:
		return l.versionID(&v.Entry).identity("UUID", &v.UUID).number("CSIZ", r.BytesOut).
			optional("RANG", first(r.Header["Range"]))
	case r.Method == http.MethodHead:
		return l.version(&v.Entry)
	}
	return l.version(&v.Entry).number("MTME", v.Modified.UnixMicro()).locks(&v.Attributes)
}

func (l line) locks(a *object.Attributes) line {
	if l = l.optional("LKLH", string(a.LegalHold)); a.Retention.IsZero() {
		return l
	}
	l = append(l.text("LKMD", string(a.Retention.Mode)).open("LKRU", "CSTR"), '"')
	return append(a.Retention.Until.UTC().AppendFormat(l, time.RFC3339Nano), '"', ']')
}
