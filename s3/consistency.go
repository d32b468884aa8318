package s3

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"time"

	"sgd/internal/object"
	"sgd/s3/policy"
)

// freshFor is how long after its start a request still goes by what the node knew of the grid then. One that has
// taken longer may have been held open by its client, and asks again before it changes anything.
const freshFor = 100 * time.Millisecond

// atLevel gives a bucket the request's consistency.
func (r *request) atLevel(b *object.Bucket) *object.Bucket {
	return b.ForRequest(object.Consistency(r.get(headerConsistency)), r.reads())
}

func (r *request) readsStale() bool { return r.bucket != nil && r.bucket.ReadsStale() }

// unlessStale keeps a node that is out of touch from saying that a key, a bucket or a right does not exist.
func (r *request) unlessStale(err error) error {
	if err != nil && r.outOfTouch != nil && !r.readsStale() {
		return r.outOfTouch
	}
	return err
}

// awaitReplicas refuses a request whose level cannot be had, before it changes anything. A bucket's settings are
// exempt, or a level could not be lowered while a node is down.
func (r *request) awaitReplicas() error {
	lists := r.op.action == policy.ListBucket || r.op.action == policy.ListBucketVersions ||
		r.op.action == policy.ListBucketMultipartUploads
	if r.bucket == nil || r.level != onObject && r.http.Method != http.MethodPost && !lists {
		return nil
	}
	return r.Objects.AwaitReplicas(r.ctx, r.bucket)
}

func (r *request) syncIfLong() error {
	if time.Since(r.synced) < freshFor {
		return nil
	}
	return r.Objects.Sync(r.ctx)
}

// Unavailable answers every request with 503, for a node that cannot serve yet.
func Unavailable(message string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		setStrayRequestID(w)
		w.Header().Set("Content-Type", "application/xml")
		w.Header().Set("Connection", "close")
		w.WriteHeader(http.StatusServiceUnavailable)
		type document struct {
			XMLName       xml.Name `xml:"Error"`
			Code, Message string
		}
		// A client that has gone cannot be told.
		_ = xml.NewEncoder(w).Encode(document{Code: string(serviceUnavailable), Message: message})
	})
}

// setStrayRequestID is for an answer that no handler gives. Clients quote the ID, and this one tells when it was.
func setStrayRequestID(w http.ResponseWriter) {
	w.Header().Set("x-amz-request-id", fmt.Sprintf("%016X", time.Now().UnixNano()))
}
