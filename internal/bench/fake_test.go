package bench

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

const (
	accessKey = "EXAMPLEACCESSKEY"
	secretKey = "example/secret+key"
)

// fakeS3 is an in-memory server with at most one bucket. The SDK's signer is the judge of signatures.
type fakeS3 struct {
	mutex     sync.Mutex
	bucket    string
	objects   map[string][]byte
	region    string
	versioned bool
	pageSize  int
	unsigned  int

	// intercept may answer a request in the fake's place, and editListing may change the keys that it lists.
	intercept   func(w http.ResponseWriter, r *http.Request, key string) (answered bool)
	editListing func(keys []string) []string
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>refused</Message></Error>", code)
}

func (f *fakeS3) signedCorrectly(r *http.Request, body []byte) bool {
	payloadHash := r.Header.Get("X-Amz-Content-Sha256")
	if payloadHash == unsignedPayload {
		f.unsigned++
	} else if payloadHash != fmt.Sprintf("%x", sha256.Sum256(body)) {
		return false
	}
	expected := r.Clone(r.Context())
	expected.ContentLength = 0 // signing it is optional
	expected.Header.Del("Content-Length")
	date, _ := time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date"))
	err := v4.NewSigner().SignHTTP(r.Context(), aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey},
		expected, payloadHash, "s3", f.region, date, func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	return err == nil && expected.Header.Get("Authorization") == r.Header.Get("Authorization")
}

func (f *fakeS3) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	f.mutex.Lock()
	defer f.mutex.Unlock()
	bucket, key, _ := strings.Cut(r.URL.Path[1:], "/")
	switch {
	case err != nil:
		refuse(w, http.StatusBadRequest, "IncompleteBody")
	case !f.signedCorrectly(r, body):
		refuse(w, http.StatusForbidden, "SignatureDoesNotMatch")
	case f.intercept != nil && f.intercept(w, r, key):
	case key == "" && r.Method == http.MethodPut:
		if bytes.Contains(body, []byte(">"+f.region+"<")) == (f.region == DefaultRegion) {
			refuse(w, http.StatusBadRequest, "InvalidLocationConstraint")
			return
		}
		f.bucket = bucket
	case bucket != f.bucket:
		refuse(w, http.StatusNotFound, "NoSuchBucket")
	case key == "":
		f.serveBucket(w, r, body)
	case r.Method == http.MethodPut:
		f.objects[key] = body
	case f.objects[key] == nil:
		refuse(w, http.StatusNotFound, "NoSuchKey")
	default:
		_, _ = w.Write(f.objects[key])
	}
}

func (f *fakeS3) serveBucket(w http.ResponseWriter, r *http.Request, body []byte) {
	switch query := r.URL.Query(); {
	case query.Has("versioning") && f.versioned:
		fmt.Fprint(w, "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
	case query.Has("versioning"):
		fmt.Fprint(w, "<VersioningConfiguration/>")
	case query.Has("delete"):
		f.deleteObjects(w, r, body)
	case r.Method == http.MethodGet:
		f.list(w, r)
	case len(f.objects) > 0:
		refuse(w, http.StatusConflict, "BucketNotEmpty")
	default:
		f.bucket = ""
		w.WriteHeader(http.StatusNoContent)
	}
}

func (f *fakeS3) deleteObjects(w http.ResponseWriter, r *http.Request, body []byte) {
	var deletion struct{ Object []version }
	digest := md5.Sum(body)
	if xml.Unmarshal(body, &deletion) != nil || len(deletion.Object) > 1000 ||
		r.Header.Get("Content-Md5") != base64.StdEncoding.EncodeToString(digest[:]) {
		refuse(w, http.StatusBadRequest, "MalformedXML")
		return
	}
	for _, object := range deletion.Object {
		if !f.versioned || object.VersionID == "v1" {
			delete(f.objects, object.Key)
		}
	}
	fmt.Fprint(w, "<DeleteResult/>")
}

func (f *fakeS3) list(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	// The token holds what needs escaping in XML and in a query.
	after := query.Get("start-after") + query.Get("key-marker") +
		strings.TrimPrefix(query.Get("continuation-token"), "a +&=")
	keys := slices.Sorted(maps.Keys(f.objects))
	if f.editListing != nil {
		keys = f.editListing(keys)
	}
	keys = slices.DeleteFunc(keys, func(key string) bool {
		return key <= after || !strings.HasPrefix(key, query.Get("prefix"))
	})
	root, entry := "ListBucketResult", "Contents"
	if query.Has("versions") {
		root, entry = "ListVersionsResult", "Version"
	}
	fmt.Fprintf(w, "<%s><IsTruncated>%t</IsTruncated>", root, len(keys) > f.pageSize)
	if len(keys) > f.pageSize {
		keys = keys[:f.pageSize]
		fmt.Fprintf(w, "<NextContinuationToken>a +&amp;=%[1]s</NextContinuationToken><NextKeyMarker>%[1]s</NextKeyMarker>",
			keys[len(keys)-1])
	}
	for _, key := range keys {
		fmt.Fprintf(w, "<%[1]s><Key>%[2]s</Key><VersionId>v1</VersionId><Size>%[3]d</Size></%[1]s>",
			entry, key, len(f.objects[key]))
	}
	fmt.Fprintf(w, "</%s>\n", root)
}
