package s3

import (
	"net/http"
	"strings"

	"sgd/s3/policy"
	"sgd/s3/signature"
)

const (
	paramPartNumber = "partNumber"
	paramUploadID   = "uploadId"
	paramVersionID  = "versionId"

	gridPrefix = "x-ntap-sg-"
)

// level is what a request's host and path name.
type level uint8

const (
	onService level = iota
	onBucket
	onObject
)

// route is everything that selects an operation.
type route struct {
	method      string
	level       level
	subresource string
	copies      bool // x-amz-copy-source is there
}

// scope says what an operation's action is asked about.
type scope uint8

const (
	// ofTarget is the bucket or the object that the request names.
	ofTarget scope = iota
	// ofAccount is the caller's own account; no bucket is looked up.
	ofAccount
	// ofEachKey is every key in the body. The handler asks, since each gets its own answer.
	ofEachKey
	// ofForm is the key in a POST upload's form, which also says who asks.
	ofForm
)

// operation is a row of the table.
type operation struct {
	name string
	route
	action policy.Action
	// versionAction takes action's place when a version is named. Without it, the operation takes no version.
	versionAction policy.Action
	scope         scope
	headers       headerSet
	// readsFirst says that some of the body is read before authorization.
	readsFirst bool
	// prepare reads what policies may ask about. It runs before authorization, and must change nothing.
	prepare func(*request) error
	handle  func(*request) error
}

func (op *operation) actionOn(versionID string) policy.Action {
	if versionID != "" {
		return op.versionAction
	}
	return op.action
}

type router struct {
	operations   map[route]*operation
	subresources map[string]bool
}

func newRouter(table []operation) router {
	rt := router{operations: map[route]*operation{}, subresources: map[string]bool{}}
	for i := range table {
		op := &table[i]
		op.headers = headersOf(op)
		if rt.operations[op.route] = op; op.subresource != "" {
			rt.subresources[op.subresource] = true
		}
	}
	return rt
}

// route finds the request's operation, and the version that it names.
func (r *request) route() error {
	key := route{method: r.http.Method, level: r.level, copies: r.has(headerCopySource)}
	for _, p := range r.uri.Query {
		if !r.router.subresources[p.Name] || p.Name == key.subresource {
			continue
		}
		if key.subresource != "" {
			return notImplemented.errorf("No operation has both ?%s and ?%s.", key.subresource, p.Name)
		}
		key.subresource = p.Name
	}
	op := r.router.operations[key]
	for _, p := range r.uri.Query {
		if p.Name != key.subresource && !r.accepts(op, p) {
			return notImplemented.errorf("The subresource or parameter %.64q is not implemented here.", p.Name)
		}
	}
	switch {
	case op == nil && (key.subresource != "" || key.copies):
		return notImplemented.errorf("This operation is not implemented.")
	case op == nil:
		return methodNotAllowed.errorf("The method is not allowed on this resource.")
	}
	r.op = op
	if versionID, named := r.uri.Query.Lookup(paramVersionID); named && op.versionAction != 0 {
		if r.target.VersionID = versionID; versionID == "" {
			return invalidArgument.errorf("A version ID cannot be empty.")
		}
	}
	return nil
}

// accepts reports whether a parameter may go with an operation. A write takes only what it understands. A read
// also ignores a stranger that has a value, such as a cache buster; one without a value is a subresource.
func (r *request) accepts(op *operation, p signature.Param) bool {
	switch p.Name {
	case paramVersionID:
		return op != nil && op.versionAction != 0
	case paramPartNumber:
		return op != nil && op.level == onObject &&
			(r.reads() && op.subresource == "" || op.method == http.MethodPut && op.subresource == paramUploadID)
	case "select-type":
		return op != nil && op.subresource == "select"
	case "abac", "accelerate", "analytics", "annotation", "intelligent-tiering", "inventory", "logging",
		"max-directory-buckets", "metadataConfiguration", "metadataTable", "metrics", "requestPayment", "session",
		"torrent", "website":
		return false
	case "prefix", "delimiter", "marker", "max-keys", "encoding-type", "list-type", "continuation-token",
		"start-after", "fetch-owner", "key-marker", "version-id-marker", "upload-id-marker", "max-uploads",
		"max-parts", "part-number-marker", "max-buckets", "bucket-region":
		return r.reads()
	}
	presigned := r.signed.Mechanism == signature.V2Presigned || r.signed.Mechanism == signature.V4Presigned
	switch name := strings.ToLower(p.Name); {
	case strings.HasPrefix(name, gridPrefix):
		return false
	case presigned && (signature.IsAuthParam(p.Name) || strings.HasPrefix(name, "x-amz-") || isEchoedHeader(name)):
		return true
	case strings.HasPrefix(name, "x-") && !strings.HasPrefix(name, "x-amz-"):
		return true // for logs, like the SDKs' x-id
	case strings.HasPrefix(name, overridePrefix):
		return r.reads()
	}
	return r.reads() && p.Value != ""
}

// isEchoedHeader knows the standard headers that some presigners repeat in the query.
func isEchoedHeader(name string) bool {
	return strings.HasPrefix(name, "content-") || name == "cache-control"
}
