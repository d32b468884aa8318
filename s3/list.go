package s3

import (
	"encoding/base64"
	"strings"

	"sgd/internal/object"
	"sgd/internal/xmldoc"
)

// listing is what the listings of a bucket have in common.
type listing struct {
	object.ListRequest
	urlEncode bool
	owner     party
}

func (r *request) parseListing(limitParam string) (l listing, err error) {
	query := r.uri.Query
	l.Prefix, l.Delimiter = query.Get("prefix"), query.Get("delimiter")
	if l.Limit, err = r.countParam(limitParam, object.MaxPageSize); err != nil {
		return l, err
	}
	encoding := query.Get("encoding-type")
	if l.urlEncode = strings.EqualFold(encoding, "url"); !l.urlEncode && encoding != "" {
		return l, invalidArgument.errorf("encoding-type must be url.")
	}
	if l.owner, err = r.owner(); err != nil {
		return l, err
	}
	return l, r.startListing()
}

// beginListing writes what precedes the markers and the entries.
func (r *request) beginListing(root, bucketElement, limitElement string, l *listing, truncated bool) *xmldoc.Writer {
	w := r.beginXML(root)
	w.URLEncode = l.urlEncode
	w.Text(bucketElement, r.bucketName)
	w.Key("Prefix", l.Prefix)
	if l.Delimiter != "" {
		w.Key("Delimiter", l.Delimiter)
	}
	w.Int(limitElement, int64(l.Limit))
	if l.urlEncode {
		w.Text("EncodingType", "url")
	}
	w.Bool("IsTruncated", truncated)
	return w
}

func (r *request) sendListing(w *xmldoc.Writer, commonPrefixes []string) error {
	for _, prefix := range commonPrefixes {
		w.Open("CommonPrefixes")
		w.Key("Prefix", prefix)
		w.Close()
	}
	return r.sendXML()
}

// listObjects serves both versions of ListObjects. They are one operation: list-type, which V2 signatures leave
// out, changes only how a page is marked.
func (r *request) listObjects() error {
	l, err := r.parseListing("max-keys")
	if err != nil {
		return err
	}
	query := r.uri.Query
	second := query.Get("list-type") == "2"
	if l.After, err = r.listStart(second); err != nil {
		return err
	}
	page, err := r.Objects.List(r.ctx, r.bucket, l.ListRequest)
	if err != nil {
		return err
	}
	w := r.beginListing("ListBucketResult", "Name", "MaxKeys", &l, page.Truncated)
	if second {
		r.writeTokens(w, page)
	} else if w.Key("Marker", l.After); page.Truncated {
		w.Key("NextMarker", page.Next)
	}
	showOwner := !second || strings.EqualFold(query.Get("fetch-owner"), "true")
	for i := range page.Entries {
		e := &page.Entries[i]
		w.Open("Contents")
		w.Key("Key", e.Key)
		writeEntry(w, e)
		if showOwner {
			l.owner.write(w, "Owner")
		}
		w.Close()
	}
	return r.sendListing(w, page.CommonPrefixes)
}

func (r *request) listStart(second bool) (string, error) {
	switch query := r.uri.Query; {
	case !second && query.Get("list-type") != "" && query.Get("list-type") != "1":
		return "", invalidArgument.errorf("list-type must be 2.")
	case !second:
		return query.Get("marker"), nil
	case query.Get("continuation-token") == "":
		return query.Get("start-after"), nil
	default:
		return parseToken(query.Get("continuation-token"))
	}
}

// tokenVersion begins a continuation token, and tells it from most other text.
const tokenVersion = "1"

func makeToken(after string) string {
	return tokenVersion + base64.RawURLEncoding.EncodeToString([]byte(after))
}

func parseToken(token string) (string, error) {
	encoded, known := strings.CutPrefix(token, tokenVersion)
	after, err := base64.RawURLEncoding.DecodeString(encoded)
	if !known || err != nil {
		return "", invalidArgument.errorf("The continuation token is not one that a listing gave.")
	}
	return string(after), nil
}

func (r *request) writeTokens(w *xmldoc.Writer, page *object.Page[object.Entry]) {
	w.Int("KeyCount", int64(len(page.Entries)+len(page.CommonPrefixes)))
	if token, found := r.uri.Query.Lookup("continuation-token"); found {
		w.Text("ContinuationToken", token)
	}
	if page.Truncated {
		w.Text("NextContinuationToken", makeToken(page.Next))
	}
	if after := r.uri.Query.Get("start-after"); after != "" {
		w.Key("StartAfter", after)
	}
}

func writeEntry(w *xmldoc.Writer, e *object.Entry) {
	w.Time("LastModified", e.Modified)
	if e.DeleteMarker {
		return
	}
	w.Quoted("ETag", e.ETag)
	if !e.Checksum.IsZero() {
		w.Text("ChecksumAlgorithm", e.Checksum.Algorithm().String())
		w.Optional("ChecksumType", e.ChecksumType.String())
	}
	w.Int("Size", e.Size)
	w.Text("StorageClass", storageClass(e))
}

// writeMarkers writes where a page of versions or uploads began, and where the next one will.
func writeMarkers[T any](w *xmldoc.Writer, idElement string, l *listing, page *object.Page[T]) {
	w.Key("KeyMarker", l.After)
	w.Text(idElement, l.AfterID)
	if page.Truncated {
		w.Key("NextKeyMarker", page.Next)
		w.Optional("Next"+idElement, page.NextID)
	}
}

func (r *request) listVersions() error {
	l, err := r.parseListing("max-keys")
	if err != nil {
		return err
	}
	l.After, l.AfterID = r.uri.Query.Get("key-marker"), r.uri.Query.Get("version-id-marker")
	page, err := r.Objects.ListVersions(r.ctx, r.bucket, l.ListRequest)
	if err != nil {
		return err
	}
	w := r.beginListing("ListVersionsResult", "Name", "MaxKeys", &l, page.Truncated)
	writeMarkers(w, "VersionIdMarker", &l, page)
	for i := range page.Entries {
		e := &page.Entries[i]
		if e.DeleteMarker {
			w.Open("DeleteMarker")
		} else {
			w.Open("Version")
		}
		w.Key("Key", e.Key)
		w.Text("VersionId", e.VersionID)
		w.Bool("IsLatest", e.IsLatest)
		writeEntry(w, e)
		l.owner.write(w, "Owner")
		w.Close()
	}
	return r.sendListing(w, page.CommonPrefixes)
}

func (r *request) listUploads() error {
	l, err := r.parseListing("max-uploads")
	if err != nil {
		return err
	}
	l.After, l.AfterID = r.uri.Query.Get("key-marker"), r.uri.Query.Get("upload-id-marker")
	page, err := r.Objects.ListUploads(r.ctx, r.bucket, l.ListRequest)
	if err != nil {
		return err
	}
	w := r.beginListing("ListMultipartUploadsResult", "Bucket", "MaxUploads", &l, page.Truncated)
	writeMarkers(w, "UploadIdMarker", &l, page)
	for i := range page.Entries {
		upload := &page.Entries[i]
		w.Open("Upload")
		w.Key("Key", upload.Key)
		w.Text("UploadId", upload.ID)
		w.Time("Initiated", upload.Initiated)
		writeUploadDetails(w, upload, l.owner)
		w.Close()
	}
	return r.sendListing(w, page.CommonPrefixes)
}
