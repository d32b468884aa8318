package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/object/body"
	"sgd/internal/tenant"
	"sgd/raid"
	"sgd/s3/signature"
)

// code is an S3 error code.
type code string

// The codes that this package gives itself. The object layer and the signature package bring their own.
const (
	accessDenied          code = "AccessDenied"
	accessForbidden       code = "AccessForbidden"
	badDigest             code = "BadDigest"
	badRequest            code = "BadRequest"
	incompleteBody        code = "IncompleteBody"
	insufficientStorage   code = "InsufficientStorage"
	internalError         code = "InternalError"
	invalidArgument       code = "InvalidArgument"
	invalidEncryption     code = "InvalidEncryptionAlgorithmError"
	invalidPart           code = "InvalidPart"
	invalidRequest        code = "InvalidRequest"
	invalidStorageClass   code = "InvalidStorageClass"
	invalidTag            code = "InvalidTag"
	invalidURI            code = "InvalidURI"
	malformedXML          code = "MalformedXML"
	messageTooLong        code = "MaxMessageLengthExceeded"
	methodNotAllowed      code = "MethodNotAllowed"
	missingContentLength  code = "MissingContentLength"
	noBucketCompliance    code = "XNoSuchBucketCompliance"
	noBucketPolicy        code = "NoSuchBucketPolicy"
	noCORS                code = "NoSuchCORSConfiguration"
	noEncryption          code = "ServerSideEncryptionConfigurationNotFoundError"
	noLifecycle           code = "NoSuchLifecycleConfiguration"
	noLockConfiguration   code = "ObjectLockConfigurationNotFoundError"
	noObjectLock          code = "NoSuchObjectLockConfiguration"
	noOwnershipControls   code = "OwnershipControlsNotFoundError"
	noPublicAccessBlock   code = "NoSuchPublicAccessBlockConfiguration"
	noReplication         code = "ReplicationConfigurationNotFoundError"
	noTagSet              code = "NoSuchTagSet"
	notAcceptable         code = "XNotAcceptable"
	notImplemented        code = "XNotImplemented"
	policyTooLong         code = "XMaxBucketPolicyLengthExceeded"
	policyUnparsable      code = "XBucketPolicyParseException"
	requestTimeout        code = "RequestTimeout"
	serviceUnavailable    code = "ServiceUnavailable"
	slowDown              code = "SlowDown"
	connectionInterrupted code = "ConnectionInterrupted" // the client left; this is seen in records only
)

func (c code) status() int {
	switch c {
	case accessDenied, accessForbidden, code(object.ErrComplianceConflict), code(object.ErrQuotaExceeded),
		code(object.ErrInvalidObjectState), code(object.ErrInvalidTier):
		return http.StatusForbidden
	case noBucketCompliance, noBucketPolicy, noCORS, noEncryption, noLifecycle, noLockConfiguration, noObjectLock,
		noOwnershipControls, noPublicAccessBlock, noReplication, noTagSet, code(object.ErrNoSuchBucket),
		code(object.ErrNoSuchKey), code(object.ErrNoSuchUpload), code(object.ErrNoSuchVersion):
		return http.StatusNotFound
	case methodNotAllowed:
		return http.StatusMethodNotAllowed
	case notAcceptable:
		return http.StatusNotAcceptable
	case code(object.ErrBucketAlreadyExists), code(object.ErrBucketAlreadyOwnedByYou), code(object.ErrBucketNotEmpty),
		code(object.ErrInvalidBucketState), code(object.ErrOperationAborted), code(object.ErrRestoreAlreadyInProgress):
		return http.StatusConflict
	case missingContentLength:
		return http.StatusLengthRequired
	case code(object.ErrPreconditionFailed):
		return http.StatusPreconditionFailed
	case code(object.ErrInvalidRange):
		return http.StatusRequestedRangeNotSatisfiable
	case internalError:
		return http.StatusInternalServerError
	case notImplemented:
		return http.StatusNotImplemented
	case serviceUnavailable, slowDown:
		return http.StatusServiceUnavailable
	case insufficientStorage:
		return http.StatusInsufficientStorage
	}
	return http.StatusBadRequest
}

// refusal is an error as the client sees it.
type refusal = signature.Error

func (c code) refusal(message string) *refusal {
	return &refusal{Code: string(c), Status: c.status(), Message: message}
}

func (c code) errorf(format string, args ...any) error {
	return c.refusal(fmt.Sprintf(format, args...))
}

func errAccessDenied() error { return accessDenied.refusal("Access Denied") }

// explain says what an error means to the client. The text of a fault of the node's own, which can name drives and
// paths, goes only to the log.
func (r *request) explain(err error) *refusal {
	if known, ok := errors.AsType[*refusal](err); ok {
		return known
	}
	if known, ok := errors.AsType[*object.Error](err); ok {
		return code(known.Code).refusal(known.Message)
	}
	switch {
	case r.writeErr != nil:
		return connectionInterrupted.refusal("The client stopped reading.")
	case errors.Is(err, context.Canceled):
		return r.explainCancellation()
	}
	explained := explainStorage(err)
	if explained.Status == http.StatusInternalServerError {
		r.Logger.Error("S3 request failed", "request", r.id, "bucket", r.bucketName, "key", r.target.Key, "error", err)
	} else {
		r.Logger.Debug("S3 request refused", "request", r.id, "code", explained.Code, "error", err)
	}
	return explained
}

// explainCancellation finds the cause of a cancelled context: net/http cancels it whenever a read fails.
func (r *request) explainCancellation() *refusal {
	switch {
	case errors.Is(r.body.err, os.ErrDeadlineExceeded):
		return requestTimeout.refusal("The request body did not arrive in time.")
	case r.body.err != nil && !r.body.ended():
		return incompleteBody.refusal("The request body ended before it was complete.")
	case r.ctx.Err() != nil:
		// A client that is still there is seeing the node stop, and should try again.
		return &refusal{
			Code: string(connectionInterrupted), Status: http.StatusServiceUnavailable,
			Message: "The request was interrupted.",
		}
	}
	return serviceUnavailable.refusal("The node is stopping.")
}

func explainStorage(err error) *refusal {
	is := func(target error) bool { return errors.Is(err, target) }
	switch {
	case is(raid.ErrAway), is(raid.ErrRegroup):
		return serviceUnavailable.refusal("Too many of the nodes that hold the data are down.")
	case is(blob.ErrMoved):
		return serviceUnavailable.refusal("The object changed while it was read. Try again.")
	case is(cloud.ErrUnavailable):
		return serviceUnavailable.refusal("The Cloud Storage Pool that holds the data cannot be used now.")
	case is(raid.ErrUnreadable), is(body.ErrDamaged), is(cloud.ErrDamaged), is(cloud.ErrMissing):
		return internalError.refusal("The stored data cannot be read. The node's log says why.")
	case is(raid.ErrNoSpace), is(meta.ErrFull):
		return insufficientStorage.refusal("The node is full. Reads and deletes still work.")
	case is(blob.ErrOverloaded):
		return slowDown.refusal("The node is overloaded. Try again.")
	case is(raid.ErrTooFewDrives), is(raid.ErrAbsent):
		return serviceUnavailable.refusal("Too few drives are healthy to store the data safely.")
	case is(ilm.ErrUnachievable):
		return serviceUnavailable.refusal("The placement that ILM requires cannot be achieved now.")
	case is(meta.ErrUnavailable), is(raid.ErrClosed), is(context.DeadlineExceeded):
		return serviceUnavailable.refusal("The node cannot serve requests now.")
	case is(ilm.ErrCreationTime):
		return invalidRequest.refusal("x-amz-meta-creation-time is not allowed by the ILM policy.")
	case is(meta.ErrTooLarge):
		return invalidRequest.refusal("The request changes more metadata than one request may.")
	case is(tenant.ErrNotFound):
		return accessDenied.refusal("The account no longer exists.")
	}
	return internalError.refusal("The request failed inside the node. The node's log says why.")
}

// sendError reports whether the client could still be told.
func (r *request) sendError(err error) bool {
	explained := r.explain(err)
	r.errorCode, r.noted.ErrorStatus = explained.Code, explained.Status
	if r.writeErr != nil || r.status != 0 && !r.padded {
		return false
	}
	if known, ok := errors.AsType[*object.Error](err); ok && known.DeleteMarker != nil && !r.has(headerCopySource) {
		r.set("x-amz-delete-marker", "true")
		r.set(headerVersionID, known.DeleteMarker.VersionID)
		if explained.Status == http.StatusMethodNotAllowed {
			r.set("Allow", http.MethodDelete)
			r.set("Last-Modified", httpTime(known.DeleteMarker.Modified))
		}
	}
	w := r.beginXMLIn("Error", "")
	w.Text("Code", explained.Code)
	w.Text("Message", strings.ToValidUTF8(explained.Message[:min(len(explained.Message), maxMessageBytes)], ""))
	// Only names that could exist are repeated, so that an error is a small document.
	if len(r.bucketName) <= object.MaxBucketNameLength && len(r.target.Key) <= object.MaxKeyBytes &&
		len(r.uri.Path) <= object.MaxBucketNameLength+object.MaxKeyBytes+len("//") {
		w.Optional("BucketName", r.bucketName)
		w.Optional("Key", r.target.Key)
		w.Optional("Resource", r.uri.Path)
	}
	w.Text("RequestId", r.id)
	return r.sendXMLAs(explained.Status) == nil
}
