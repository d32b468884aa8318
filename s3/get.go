package s3

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"sgd/internal/object"
	"sgd/s3/policy"
)

const (
	defaultContentType = "binary/octet-stream"
	standardClass      = "STANDARD"
	overridePrefix     = "response-"
)

// getObject serves GetObject and HeadObject.
func (r *request) getObject() error {
	if err := r.checkOverrides(); err != nil {
		return err
	}
	o, err := r.openRequested()
	if err != nil {
		return err
	}
	defer o.Close()
	if unchanged, err := r.checkConditions(&o.Info); unchanged || err != nil {
		return err
	}
	span, err := o.Span()
	if err != nil {
		if errors.Is(err, object.ErrInvalidRange) {
			r.set("Content-Range", "bytes */"+strconv.FormatInt(o.Size, 10))
		}
		return err
	}
	out := &download{request: r, info: &o.Info, span: span}
	var data io.Reader
	if r.http.Method != http.MethodHead {
		if data, err = o.Body(r.ctx); err != nil {
			return err
		}
	}
	if out.restore = r.restoreHeader(o); data == nil || span.Length == 0 {
		out.begin()
		return nil
	}
	n, err := io.Copy(out, data)
	if err == nil && n != span.Length {
		return fmt.Errorf("the object gave %d bytes, not %d", n, span.Length)
	}
	return err
}

// openRequested opens the version, with the range or the part that the request selects.
func (r *request) openRequested() (o *object.Object, err error) {
	req := object.GetRequest{Range: parseRange(r.get("Range"))}
	if r.uri.Query.Has(paramPartNumber) {
		if req.PartNumber, err = r.partNumber(); err != nil {
			return nil, err
		}
	}
	open := r.Objects.Get
	if r.http.Method == http.MethodHead {
		open = r.Objects.Head
	}
	if o, err = r.open(open, &req); err != nil || req.Range == nil || !r.has("If-Range") {
		return o, err
	}
	if validator := r.get("If-Range"); validator == quote(o.ETag) || validator == httpTime(o.Modified) {
		return o, nil
	}
	o.Close()
	req.Range = nil
	return r.open(open, &req)
}

// checkConditions holds a read to its conditional headers. If the version is unchanged, it has answered 304.
func (r *request) checkConditions(info *object.Info) (unchanged bool, err error) {
	if err := r.readConditions("").Check(&info.Entry); !errors.Is(err, object.ErrNotModified) {
		return false, err
	}
	r.describeValidity(info)
	r.sendStatus(http.StatusNotModified)
	return true, nil
}

// readConditions reads the four conditional headers, which have a prefix for a copy's source.
func (r *request) readConditions(prefix string) object.ReadConditions {
	return object.ReadConditions{
		IfMatch:           r.get(prefix + "If-Match"),
		IfNoneMatch:       r.get(prefix + "If-None-Match"),
		IfModifiedSince:   parseTime(r.get(prefix + "If-Modified-Since")),
		IfUnmodifiedSince: parseTime(r.get(prefix + "If-Unmodified-Since")),
	}
}

// download holds a response's status back until its first bytes have been read from the drives.
type download struct {
	request *request
	info    *object.Info
	span    object.Span
	restore string
}

func (d *download) Write(p []byte) (int, error) {
	if d.request.status == 0 && len(p) > 0 {
		if d.begin(); int64(len(p)) == d.span.Length {
			return d.request.writeWhole(p)
		}
	}
	return d.request.write(p)
}

func (d *download) begin() {
	r, info, span := d.request, d.info, d.span
	r.noted.Version = info
	r.describeValidity(info)
	r.describeContent(info)
	r.describeGuarded(info)
	if info.InCloud {
		r.set("x-amz-storage-class", cloudClass)
		r.setOptional("x-amz-restore", d.restore)
	}
	r.set("Content-Length", strconv.FormatInt(span.Length, 10))
	if strings.EqualFold(r.get("X-Amz-Checksum-Mode"), "ENABLED") {
		r.setChecksum(span.Checksum, span.ChecksumParts, info.ChecksumType)
	}
	if info.PartCount > 0 && r.uri.Query.Has(paramPartNumber) {
		r.set("x-amz-mp-parts-count", strconv.Itoa(info.PartCount))
	}
	if span.Partial {
		r.set("Content-Range", contentRange(span, info.Size))
		r.sendStatus(http.StatusPartialContent)
		return
	}
	r.sendStatus(http.StatusOK)
}

// describeValidity sets the headers that a 304 has too.
func (r *request) describeValidity(info *object.Info) {
	r.set("ETag", quote(info.ETag))
	r.set("Last-Modified", httpTime(info.Modified))
	r.setOptional("Cache-Control", r.overridden("cache-control", info.Headers.CacheControl))
	r.setOptional("Expires", r.overridden("expires", info.Headers.Expires))
	r.setVersionID(info.VersionID)
}

func (r *request) describeContent(info *object.Info) {
	r.set("Accept-Ranges", "bytes")
	r.set("Content-Type", cmp.Or(r.overridden("content-type", info.Headers.ContentType), defaultContentType))
	r.setOptional("Content-Encoding", r.overridden("content-encoding", info.Headers.ContentEncoding))
	r.setOptional("Content-Language", r.overridden("content-language", info.Headers.ContentLanguage))
	r.setOptional("Content-Disposition", r.overridden("content-disposition", info.Headers.ContentDisposition))
	for _, pair := range info.Metadata {
		r.set("x-amz-meta-"+pair.Name, pair.Value)
	}
	r.setExpiration(info.Expiration)
	r.setOptional("x-ntap-sg-cgr-replication-status", string(info.CrossGrid))
	r.setEncryption(info.Encryption)
}

// describeGuarded sets the headers that need rights of their own.
func (r *request) describeGuarded(info *object.Info) {
	if len(info.Tags) > 0 && r.may(r.pick(policy.GetObjectTagging, policy.GetObjectVersionTagging)) {
		r.set("x-amz-tagging-count", strconv.Itoa(len(info.Tags)))
	}
	if !info.Retention.IsZero() && r.may(policy.GetObjectRetention) {
		r.set("x-amz-object-lock-mode", string(info.Retention.Mode))
		r.set("x-amz-object-lock-retain-until-date", lockTime(info.Retention.Until))
	}
	if info.LegalHold != "" && r.may(policy.GetObjectLegalHold) {
		r.set("x-amz-object-lock-legal-hold", string(info.LegalHold))
	}
}

func (r *request) overridden(header, stored string) string {
	return cmp.Or(r.uri.Query.Get(overridePrefix+header), stored)
}

func (r *request) checkOverrides() error {
	for _, p := range r.uri.Query {
		switch {
		case !strings.HasPrefix(p.Name, overridePrefix):
		case r.identity == nil:
			return invalidRequest.errorf("An anonymous request cannot override response headers.")
		case !httpguts.ValidHeaderFieldValue(p.Value):
			return invalidArgument.errorf("%.64q holds a control character.", p.Name)
		}
	}
	return nil
}
