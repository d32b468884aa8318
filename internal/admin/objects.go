package admin

import (
	"cmp"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"sgd/internal/tenant"
)

// A key is a query parameter, since browsers and http.ServeMux clean paths.
const (
	listObjects  = "GET " + bucketPath + "/objects"
	listVersions = "GET " + bucketPath + "/versions"
	getObject    = "GET " + bucketPath + "/object"
	deleteObject = "DELETE " + bucketPath + "/object"

	headerVersionID = "X-Amz-Version-Id"
)

// ObjectEntry is an object, a version or a delete marker in a listing.
type ObjectEntry struct {
	Key          string    `json:"key" xml:"Key"`
	Size         int64     `json:"size" xml:"Size"`
	Modified     time.Time `json:"modified" xml:"LastModified"`
	ETag         string    `json:"etag,omitempty" xml:"ETag"`
	VersionID    string    `json:"versionId,omitempty" xml:"VersionId"`
	Latest       bool      `json:"latest,omitempty" xml:"IsLatest"`
	DeleteMarker bool      `json:"deleteMarker,omitempty" xml:"-"`
}

// ObjectPage is a page of objects or of versions.
type ObjectPage struct {
	Items    []ObjectEntry `json:"items"`
	Prefixes []string      `json:"prefixes"`
	// Next and NextVersion are the next page's after and afterVersion. The last page has neither.
	Next        string `json:"next,omitempty"`
	NextVersion string `json:"nextVersion,omitempty"`
}

// ObjectDetails describes a version. Tags and locks are absent for a caller who may not read them.
type ObjectDetails struct {
	ObjectEntry
	ContentType   string    `json:"contentType"`
	Encryption    string    `json:"encryption,omitempty"`
	Expiration    string    `json:"expiration,omitempty"` // as in x-amz-expiration
	Metadata      []Pair    `json:"metadata,omitempty"`
	Tags          []Pair    `json:"tags,omitempty"`
	RetentionMode string    `json:"retentionMode,omitempty"`
	RetainUntil   time.Time `json:"retainUntil,omitzero"`
	LegalHold     string    `json:"legalHold,omitempty"` // ON or OFF
}

// DeletedObject names the version that was removed, or the delete marker that was made.
type DeletedObject struct {
	VersionID    string `json:"versionId,omitempty"`
	DeleteMarker bool   `json:"deleteMarker"`
}

func (s *Services) objectRoutes() []route {
	paged := func(r route) route {
		return r.forTenant(tenant.UseObjectBrowser).
			query("prefix", "Only keys that start with this.").
			query("delimiter", "Keys that hold this after the prefix are rolled up into prefixes.").
			query("limit", "The most items and prefixes on the page: 1,000 at most, and by default.").
			query("after", "The previous page's next.")
	}
	return []route{
		paged(handle(listObjects, func(r *http.Request, _ none) (ObjectPage, error) {
			return s.listPage(r, url.Values{"marker": {r.URL.Query().Get("after")}})
		})).about("List a bucket's objects"),
		paged(handle(listVersions, func(r *http.Request, _ none) (ObjectPage, error) {
			asked := r.URL.Query()
			return s.listPage(r, url.Values{
				"versions": {""}, "key-marker": {asked.Get("after")}, "version-id-marker": {asked.Get("afterVersion")},
			})
		})).query("afterVersion", "The previous page's nextVersion.").about("List a bucket's versions and delete markers"),
		handle(getObject, s.describeObject).aboutVersion("Describe an object"),
		handle(deleteObject, s.deleteObject).aboutVersion("Delete an object or a version").
			query("bypassGovernance", "With true, governance retention is bypassed, if the caller's policies allow that."),
	}
}

func (r route) aboutObject(summary string) route {
	return r.about(summary).forTenant(tenant.UseObjectBrowser).query("key", "The object's key.")
}

func (r route) aboutVersion(summary string) route {
	return r.aboutObject(summary).query("versionId", "The version. Without it, the current one.")
}

// onObject begins a request about the version that the query names.
func onObject(r *http.Request, method string) (s3Request, error) {
	asked, q := r.URL.Query(), onBucket(r, method, url.Values{})
	// Without a key, the request would be about the bucket.
	if q.key = asked.Get("key"); q.key == "" || len(asked["key"]) > 1 || len(asked["versionId"]) > 1 {
		return q, invalid("query: give one key, and at most one versionId")
	}
	if version := asked.Get("versionId"); version != "" {
		q.query.Set("versionId", version)
	}
	return q, nil
}

// s3Listing is S3's listing of objects or of versions, with keys in URL encoding.
type s3Listing struct {
	Prefixes      []string `xml:"CommonPrefixes>Prefix"`
	NextMarker    string
	NextKeyMarker string
	NextVersion   string `xml:"NextVersionIdMarker"`
	// Others keeps versions and delete markers in their order.
	Others []struct {
		XMLName xml.Name
		ObjectEntry
	} `xml:",any"`
}

func (s *Services) listPage(r *http.Request, query url.Values) (ObjectPage, error) {
	query.Set("encoding-type", "url") // XML cannot hold every key.
	asked := r.URL.Query()
	for ours, theirs := range map[string]string{"prefix": "prefix", "delimiter": "delimiter", "limit": "max-keys"} {
		if asked.Has(ours) {
			query[theirs] = asked[ours]
		}
	}
	listing, err := readS3[s3Listing](s, r, onBucket(r, http.MethodGet, query))
	decode := func(encoded string) string {
		key, decodeErr := url.PathUnescape(encoded)
		err = cmp.Or(err, decodeErr)
		return key
	}
	page := ObjectPage{
		Items: []ObjectEntry{}, Prefixes: listOf(listing.Prefixes, decode).Items,
		Next: decode(listing.NextMarker + listing.NextKeyMarker), NextVersion: listing.NextVersion,
	}
	for _, element := range listing.Others {
		if entry := element.ObjectEntry; entry.Key != "" {
			entry.Key, entry.ETag = decode(entry.Key), strings.Trim(entry.ETag, `"`)
			entry.DeleteMarker = element.XMLName.Local == "DeleteMarker"
			page.Items = append(page.Items, entry)
		}
	}
	return page, err
}

func (s *Services) describeObject(r *http.Request, _ none) (ObjectDetails, error) {
	q, err := onObject(r, http.MethodHead)
	if err != nil {
		return ObjectDetails{}, err
	}
	answer, err := s.askS3(r, q)
	if err != nil {
		return ObjectDetails{}, explainHead(err)
	}
	details, err := detailsOf(q.key, answer.header)
	if err != nil || answer.header.Get("X-Amz-Tagging-Count") == "" {
		return details, err
	}
	q.method = http.MethodGet
	q.query.Set("tagging", "")
	tags, err := readS3[BucketTags](s, r, q)
	details.Tags = tags.Tags
	return details, err
}

// explainHead gives words to a refusal that came without any.
func explainHead(err error) error {
	refusal, ok := errors.AsType[*s3Refusal](err)
	if !ok {
		return err
	}
	switch refusal.status {
	case http.StatusNotFound:
		return &Error{CodeNotFound, "the bucket, the object or the version does not exist"}
	case http.StatusMethodNotAllowed:
		return &Error{CodeRefused, "the version is a delete marker"}
	case http.StatusBadRequest:
		return invalid("request: the key or the version is malformed, or the object is encrypted with a customer's key")
	}
	return err
}

func detailsOf(key string, header http.Header) (ObjectDetails, error) {
	size, sizeErr := strconv.ParseInt(header.Get("Content-Length"), 10, 64)
	modified, err := http.ParseTime(header.Get("Last-Modified"))
	details := ObjectDetails{
		ObjectEntry: ObjectEntry{
			Key: key, Size: size, Modified: modified.UTC(), ETag: etagOf(header), VersionID: header.Get(headerVersionID),
		},
		ContentType: header.Get("Content-Type"), Encryption: header.Get("X-Amz-Server-Side-Encryption"),
		Expiration: header.Get("X-Amz-Expiration"), RetentionMode: header.Get("X-Amz-Object-Lock-Mode"),
		LegalHold: header.Get("X-Amz-Object-Lock-Legal-Hold"),
	}
	if until := header.Get("X-Amz-Object-Lock-Retain-Until-Date"); until != "" && err == nil {
		details.RetainUntil, err = time.Parse(time.RFC3339, until)
	}
	for name, values := range header {
		if suffix, found := strings.CutPrefix(strings.ToLower(name), "x-amz-meta-"); found {
			details.Metadata = append(details.Metadata, Pair{suffix, values[0]})
		}
	}
	slices.SortFunc(details.Metadata, func(a, b Pair) int { return strings.Compare(a.Key, b.Key) })
	return details, cmp.Or(sizeErr, err)
}

func etagOf(header http.Header) string { return strings.Trim(header.Get("Etag"), `"`) }

func (s *Services) deleteObject(r *http.Request, _ none) (DeletedObject, error) {
	q, err := onObject(r, http.MethodDelete)
	if err != nil {
		return DeletedObject{}, err
	}
	q.header = http.Header{"X-Amz-Bypass-Governance-Retention": r.URL.Query()["bypassGovernance"]}
	answer, err := s.askS3(r, q)
	if err != nil {
		return DeletedObject{}, err
	}
	return DeletedObject{
		VersionID: answer.header.Get(headerVersionID), DeleteMarker: answer.header.Get("X-Amz-Delete-Marker") != "",
	}, nil
}
