package object

import "fmt"

// Code says why a request was refused. Its text is S3's error code, and errors.Is matches an *Error against it.
type Code string

func (c Code) Error() string { return string(c) }

// The codes that this package returns, by the HTTP status that S3 gives them.
const (
	// 304
	ErrNotModified Code = "NotModified"

	// 400
	ErrBadDigest                   Code = "BadDigest"
	ErrComplianceReducedRedundancy Code = "XComplianceReducedRedundancyForbidden"
	ErrEntityTooLarge              Code = "EntityTooLarge"
	ErrEntityTooSmall              Code = "EntityTooSmall"
	ErrIncompleteBody              Code = "IncompleteBody"
	ErrInvalidArgument             Code = "InvalidArgument"
	ErrInvalidBucketName           Code = "InvalidBucketName"
	ErrInvalidLocationConstraint   Code = "InvalidLocationConstraint"
	ErrInvalidPart                 Code = "InvalidPart"
	ErrInvalidPartOrder            Code = "InvalidPartOrder"
	ErrInvalidRequest              Code = "InvalidRequest"
	ErrInvalidRetentionPeriod      Code = "InvalidRetentionPeriod"
	ErrInvalidTag                  Code = "InvalidTag"
	ErrKeyTooLong                  Code = "KeyTooLongError"
	ErrLifecycleNotAllowed         Code = "XBucketLifecycleNotAllowed"
	ErrMalformedXML                Code = "MalformedXML"
	ErrMetadataTooLarge            Code = "MetadataTooLarge"
	ErrTooManyBuckets              Code = "TooManyBuckets"

	// 403
	ErrAccessDenied       Code = "AccessDenied" // a lock, or NoOverwrite
	ErrComplianceConflict Code = "XComplianceConflict"
	ErrInvalidObjectState Code = "InvalidObjectState"
	ErrInvalidTier        Code = "InvalidTier"
	ErrQuotaExceeded      Code = "QuotaExceeded"

	// 404
	ErrNoSuchBucket           Code = "NoSuchBucket"
	ErrNoSuchBucketCompliance Code = "XNoSuchBucketCompliance"
	ErrNoSuchKey              Code = "NoSuchKey"
	ErrNoSuchUpload           Code = "NoSuchUpload"
	ErrNoSuchVersion          Code = "NoSuchVersion"

	// 405
	ErrMethodNotAllowed Code = "MethodNotAllowed" // on a delete marker

	// 409
	ErrBucketAlreadyExists      Code = "BucketAlreadyExists"
	ErrBucketAlreadyOwnedByYou  Code = "BucketAlreadyOwnedByYou"
	ErrBucketNotEmpty           Code = "BucketNotEmpty"
	ErrInvalidBucketState       Code = "InvalidBucketState"
	ErrOperationAborted         Code = "OperationAborted"
	ErrRestoreAlreadyInProgress Code = "RestoreAlreadyInProgress"

	// 412
	ErrPreconditionFailed Code = "PreconditionFailed"

	// 416
	ErrInvalidRange Code = "InvalidRange"

	// 501
	ErrNotImplemented Code = "XNotImplemented"
)

// Error is a refusal. Any other error comes from the request's body, the context or a lower layer, and
// errors.Is and errors.As see through to it.
type Error struct {
	Code    Code
	Message string // for the client
	// DeleteMarker is the marker that the request met in place of an object, if it did.
	DeleteMarker *Info
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// Unwrap returns the code.
func (e *Error) Unwrap() error { return e.Code }

func refuse(code Code, message string) error { return &Error{Code: code, Message: message} }

func refusef(code Code, format string, args ...any) error {
	return refuse(code, fmt.Sprintf(format, args...))
}

func noSuchBucket() error { return refuse(ErrNoSuchBucket, "The bucket does not exist.") }
func noSuchKey() error    { return refuse(ErrNoSuchKey, "The key does not exist.") }

func noSuchUpload() error {
	return refuse(ErrNoSuchUpload, "The multipart upload does not exist. It may have been aborted or completed.")
}
