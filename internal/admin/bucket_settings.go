package admin

import (
	"net/http"
	"net/url"
	"slices"

	"sgd/internal/tenant"
	"sgd/internal/xmldoc"
)

const (
	consistencyResource = "x-ntap-sg-consistency"
	lastAccessResource  = "x-ntap-sg-lastaccesstime"
)

// BucketVersioning is a bucket's versioning.
type BucketVersioning struct {
	Status string `json:"status" xml:"Status"` // Enabled or Suspended; empty if it has never been enabled
}

// BucketLock is a bucket's Object Lock.
type BucketLock struct {
	Enabled          bool              `json:"enabled" xml:"-"` // chosen at creation, and ignored in a request
	DefaultRetention *DefaultRetention `json:"defaultRetention,omitempty" xml:"Rule>DefaultRetention"`
}

// DefaultRetention is how long a new version is locked: for some days, or for some years.
type DefaultRetention struct {
	Mode  string `json:"mode" xml:"Mode"` // GOVERNANCE or COMPLIANCE
	Days  int64  `json:"days,omitempty" xml:"Days"`
	Years int64  `json:"years,omitempty" xml:"Years"`
}

// BucketConsistency is a bucket's consistency level.
type BucketConsistency struct {
	Level string `json:"level" xml:",chardata"`
}

// BucketSwitch is a setting that is on or off.
type BucketSwitch struct {
	Enabled bool `json:"enabled"`
}

// Pair is a tag, or an item of an object's metadata.
type Pair struct {
	Key   string `json:"key" xml:"Key"`
	Value string `json:"value" xml:"Value"`
}

// BucketTags is all of a bucket's tags.
type BucketTags struct {
	Tags []Pair `json:"tags" xml:"TagSet>Tag"`
}

// BucketDocument is a setting in S3's own words: XML, or JSON for a policy.
type BucketDocument struct {
	Document string `json:"document"` // empty: not set
}

func (s *Services) bucketSettingRoutes() []route {
	// The object browser shows versions and locks only where there are any.
	const browser = tenant.UseObjectBrowser
	return slices.Concat(
		bucketSetting("versioning", "versioning", s.getVersioning, s.setVersioning, browser),
		bucketSetting("object-lock", "default retention", s.getBucketLock, s.setBucketLock, browser),
		bucketSetting("consistency", "consistency level", s.getConsistency, s.setConsistency),
		bucketSetting("last-access", "tracking of last access times", s.getLastAccess, s.setLastAccess),
		bucketSetting("encryption", "default encryption", s.getEncryption, s.setEncryption),
		bucketSetting("tags", "tags", s.getBucketTags, s.setBucketTags),
		bucketSetting("documents/{kind}",
			"cors, lifecycle, policy, public-access-block, replication, notification or search document",
			s.getDocument, s.setDocument),
	)
}

// bucketSetting makes the two routes of a setting.
func bucketSetting[T any](
	path, what string, get func(*http.Request) (T, error), set func(*http.Request, T) (none, error),
	alsoShownTo ...tenant.Permission,
) []route {
	return []route{
		handle("GET "+bucketPath+"/"+path, func(r *http.Request, _ none) (T, error) { return get(r) }).
			about("Show a bucket's " + what).forTenant(append(alsoShownTo, tenant.ManageBuckets)...),
		handle("PUT "+bucketPath+"/"+path, set).about("Set a bucket's " + what).forTenant(tenant.ManageBuckets),
	}
}

func getting(r *http.Request, resource string) s3Request {
	return onBucket(r, http.MethodGet, subresource(resource))
}

func (s *Services) putSetting(r *http.Request, resource string, document []byte) (none, error) {
	q := onBucket(r, http.MethodPut, subresource(resource))
	q.document = document
	return s.tellS3(r, q)
}

func (s *Services) deleteSetting(r *http.Request, resource string) (none, error) {
	return s.tellS3(r, onBucket(r, http.MethodDelete, subresource(resource)))
}

func (s *Services) getVersioning(r *http.Request) (BucketVersioning, error) {
	return readS3[BucketVersioning](s, r, getting(r, "versioning"))
}

func (s *Services) setVersioning(r *http.Request, in BucketVersioning) (none, error) {
	w := beginDocument("VersioningConfiguration")
	w.Text("Status", in.Status)
	return s.putSetting(r, "versioning", w.Finish())
}

func (s *Services) getBucketLock(r *http.Request) (BucketLock, error) {
	lock, err := readS3[BucketLock](s, r, getting(r, "object-lock"))
	lock.Enabled = err == nil
	return lock, unlessUnset(err)
}

func (s *Services) setBucketLock(r *http.Request, in BucketLock) (none, error) {
	w := beginDocument("ObjectLockConfiguration")
	w.Text("ObjectLockEnabled", "Enabled")
	if retention := in.DefaultRetention; retention != nil {
		w.Open("Rule")
		w.Open("DefaultRetention")
		w.Text("Mode", retention.Mode)
		if retention.Days != 0 {
			w.Int("Days", retention.Days)
		}
		if retention.Years != 0 {
			w.Int("Years", retention.Years)
		}
	}
	return s.putSetting(r, "object-lock", w.Finish())
}

func (s *Services) getConsistency(r *http.Request) (BucketConsistency, error) {
	return readS3[BucketConsistency](s, r, getting(r, consistencyResource))
}

func (s *Services) setConsistency(r *http.Request, in BucketConsistency) (none, error) {
	return s.tellS3(r, onBucket(r, http.MethodPut, url.Values{consistencyResource: {in.Level}}))
}

func (s *Services) getLastAccess(r *http.Request) (BucketSwitch, error) {
	state, err := readS3[string](s, r, getting(r, lastAccessResource))
	return BucketSwitch{Enabled: state == "enabled"}, err
}

func (s *Services) setLastAccess(r *http.Request, in BucketSwitch) (none, error) {
	state := "disabled"
	if in.Enabled {
		state = "enabled"
	}
	return s.tellS3(r, onBucket(r, http.MethodPut, url.Values{lastAccessResource: {state}}))
}

func (s *Services) getEncryption(r *http.Request) (BucketSwitch, error) {
	_, err := s.askS3(r, getting(r, "encryption"))
	return BucketSwitch{Enabled: err == nil}, unlessUnset(err)
}

func (s *Services) setEncryption(r *http.Request, in BucketSwitch) (none, error) {
	if !in.Enabled {
		return s.deleteSetting(r, "encryption")
	}
	w := beginDocument("ServerSideEncryptionConfiguration")
	w.Open("Rule")
	w.Open("ApplyServerSideEncryptionByDefault")
	w.Text("SSEAlgorithm", "AES256")
	return s.putSetting(r, "encryption", w.Finish())
}

func (s *Services) getBucketTags(r *http.Request) (BucketTags, error) {
	tags, err := readS3[BucketTags](s, r, getting(r, "tagging"))
	return BucketTags{Tags: orEmpty(tags.Tags)}, unlessUnset(err)
}

func (s *Services) setBucketTags(r *http.Request, in BucketTags) (none, error) {
	if len(in.Tags) == 0 {
		return s.deleteSetting(r, "tagging")
	}
	w := beginDocument("Tagging")
	w.Open("TagSet")
	for _, tag := range in.Tags {
		if !xmldoc.IsText(tag.Key + tag.Value) { // The writer would replace them.
			return none{}, invalid("tag %.80q: it holds a control character", tag.Key)
		}
		w.Open("Tag")
		w.Text("Key", tag.Key)
		w.Text("Value", tag.Value)
		w.Close()
	}
	return s.putSetting(r, "tagging", w.Finish())
}

// documentKind is a setting that is passed on as it is.
type documentKind struct {
	resource string
	// emptyRoot is set if S3 says that nothing is set with a document that has only this element.
	emptyRoot string
	// undeletable says that it is also removed by putting such a one.
	undeletable bool
}

func documentKindOf(r *http.Request) (documentKind, error) {
	switch kind := r.PathValue("kind"); kind {
	case "cors", "lifecycle", "policy", "replication":
		return documentKind{resource: kind}, nil
	case "public-access-block":
		return documentKind{resource: "publicAccessBlock"}, nil
	case "notification":
		return documentKind{resource: kind, emptyRoot: "NotificationConfiguration", undeletable: true}, nil
	case "search":
		return documentKind{
			resource: "x-ntap-sg-metadata-notification", emptyRoot: "MetadataNotificationConfiguration",
		}, nil
	default:
		return documentKind{}, invalid("kind of document %.80q: use cors, lifecycle, policy, public-access-block, "+
			"replication, notification or search", kind)
	}
}

func (s *Services) getDocument(r *http.Request) (BucketDocument, error) {
	kind, err := documentKindOf(r)
	if err != nil {
		return BucketDocument{}, err
	}
	answer, err := s.askS3(r, getting(r, kind.resource))
	if err != nil {
		return BucketDocument{}, unlessUnset(err)
	}
	// A document is read only if the reader asks for all that is in it, and this one asks for nothing.
	if kind.emptyRoot != "" && xmldoc.Read(answer.body.Bytes(), func(*xmldoc.Element) {}, kind.emptyRoot) == nil {
		return BucketDocument{}, nil
	}
	return BucketDocument{Document: answer.body.String()}, nil
}

func (s *Services) setDocument(r *http.Request, in BucketDocument) (none, error) {
	switch kind, err := documentKindOf(r); {
	case err != nil:
		return none{}, err
	case in.Document != "":
		return s.putSetting(r, kind.resource, []byte(in.Document))
	case kind.undeletable:
		return s.putSetting(r, kind.resource, beginDocument(kind.emptyRoot).Finish())
	default:
		return s.deleteSetting(r, kind.resource)
	}
}
