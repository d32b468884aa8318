package signature

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
)

// Error is a refusal, as S3 reports it. Message may quote the client's text, so it needs escaping.
type Error struct {
	Code    string
	Status  int
	Message string
	cause   error
}

func (e *Error) Error() string { return e.Code + ": " + e.Message }

// Unwrap returns the connection's error, if one caused this. That is never io.EOF or io.ErrUnexpectedEOF,
// which a reader's caller could take for the regular end.
func (e *Error) Unwrap() error { return e.cause }

// code is an S3 error code.
type code string

const (
	accessDenied          code = "AccessDenied"
	badDigest             code = "BadDigest"
	contentSHA256Mismatch code = "XAmzContentSHA256Mismatch"
	entityTooLarge        code = "EntityTooLarge"
	entityTooSmall        code = "EntityTooSmall"
	formTooLarge          code = "MaxPostPreDataLengthExceededError"
	headerMalformed       code = "AuthorizationHeaderMalformed"
	incompleteBody        code = "IncompleteBody"
	internalError         code = "InternalError"
	invalidAccessKey      code = "InvalidAccessKeyId"
	invalidArgument       code = "InvalidArgument"
	invalidDigest         code = "InvalidDigest"
	invalidPolicy         code = "InvalidPolicyDocument"
	invalidRequest        code = "InvalidRequest"
	invalidURI            code = "InvalidURI"
	malformedPost         code = "MalformedPOSTRequest"
	malformedTrailer      code = "MalformedTrailerError"
	notImplemented        code = "XNotImplemented"
	preconditionFailed    code = "PreconditionFailed"
	queryMalformed        code = "AuthorizationQueryParametersError"
	requestTimeout        code = "RequestTimeout"
	signatureMismatch     code = "SignatureDoesNotMatch"
	timeTooSkewed         code = "RequestTimeTooSkewed"
)

func (c code) status() int {
	switch c {
	case accessDenied, invalidAccessKey, signatureMismatch, timeTooSkewed:
		return http.StatusForbidden
	case preconditionFailed:
		return http.StatusPreconditionFailed
	case internalError:
		return http.StatusInternalServerError
	case notImplemented:
		return http.StatusNotImplemented
	default:
		return http.StatusBadRequest
	}
}

func (c code) errorf(format string, args ...any) error {
	return &Error{Code: string(c), Status: c.status(), Message: fmt.Sprintf(format, args...)}
}

func errMismatch(what string) error {
	return signatureMismatch.errorf("The signature of the %s is wrong. Check the secret key and signing method.", what)
}

func errTwoMechanisms() error {
	return invalidArgument.errorf("Only one auth mechanism allowed: the Authorization header, the query or the form.")
}

func errUnverified() error {
	return internalError.errorf("The body was asked for before the request was verified.")
}

func errCut() error { return incompleteBody.errorf("The request body ended before it was complete.") }

// readFailure says what it means that a body stopped with err where more was due.
func readFailure(err error) error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut()
	}
	c, message := incompleteBody, "The request body could not be read to its end."
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c, message = requestTimeout, "The request body did not arrive in time."
	}
	return &Error{Code: string(c), Status: c.status(), Message: message, cause: err}
}
