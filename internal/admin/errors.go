package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"sgd/ilm/scanner"
	"sgd/internal/access"
	"sgd/internal/alerting"
	"sgd/internal/audit"
	"sgd/internal/certs/custom"
	"sgd/internal/cloud"
	"sgd/internal/cluster"
	"sgd/internal/endpoint"
	"sgd/internal/federation"
	"sgd/internal/federation/directory"
	"sgd/internal/grid"
	"sgd/internal/history"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/peer"
	"sgd/internal/platform"
	"sgd/internal/platform/crossgrid"
	"sgd/internal/storage"
	"sgd/internal/tenant"
	"sgd/raid"
	"sgd/s3/policy"
)

// Code is the kind of a failure, for programs. Codes never change.
type Code string

// The codes.
const (
	CodeInvalid      Code = "Invalid"
	CodeUnauthorized Code = "Unauthorized"
	CodeForbidden    Code = "Forbidden"
	CodeThrottled    Code = "Throttled"
	CodeNotFound     Code = "NotFound"
	CodeNoRoute      Code = "NoRoute"
	CodeExists       Code = "AlreadyExists"
	CodeInUse        Code = "InUse"
	CodeRefused      Code = "Refused"
	CodeLimit        Code = "LimitReached"
	CodeTooLarge     Code = "TooLarge"
	CodeFull         Code = "NodeFull"
	CodeUnavailable  Code = "Unavailable"
	CodeInternal     Code = "Internal"
)

// Error is the body of every failed response, and the error that the client returns for it.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

func invalid(format string, args ...any) error {
	return &Error{CodeInvalid, "invalid " + fmt.Sprintf(format, args...)}
}

func (c Code) status() int {
	switch c {
	case CodeInvalid:
		return http.StatusBadRequest
	case CodeUnauthorized:
		return http.StatusUnauthorized
	case CodeForbidden:
		return http.StatusForbidden
	case CodeThrottled:
		return http.StatusTooManyRequests
	case CodeNotFound, CodeNoRoute:
		return http.StatusNotFound
	case CodeExists, CodeInUse, CodeRefused, CodeLimit:
		return http.StatusConflict
	case CodeTooLarge:
		return http.StatusRequestEntityTooLarge
	case CodeFull:
		return http.StatusInsufficientStorage
	case CodeUnavailable:
		return http.StatusServiceUnavailable
	default:
		return http.StatusInternalServerError
	}
}

// toError gives a service's error its code.
func toError(err error) *Error {
	if known, found := errors.AsType[*Error](err); found {
		return &Error{known.Code, err.Error()}
	}
	if _, found := errors.AsType[*access.ThrottledError](err); found {
		return &Error{CodeThrottled, err.Error()}
	}
	for _, kind := range errorKinds() {
		if errors.Is(err, kind.cause) {
			return &Error{kind.code, err.Error()}
		}
	}
	return &Error{CodeInternal, err.Error()}
}

type errorKind struct {
	cause error
	code  Code
}

// errorKinds are in the order in which they are tried.
func errorKinds() []errorKind {
	return []errorKind{
		{tenant.ErrInvalid, CodeInvalid},
		{tenant.ErrNotFound, CodeNotFound},
		{tenant.ErrExists, CodeExists},
		{tenant.ErrHasBuckets, CodeInUse},
		{tenant.ErrLimit, CodeLimit},
		{access.ErrInvalid, CodeInvalid},
		{access.ErrNotFound, CodeNotFound},
		{access.ErrExists, CodeExists},
		{access.ErrLimit, CodeLimit},
		{access.ErrDenied, CodeForbidden},
		{access.ErrNoRights, CodeForbidden},
		{access.ErrBusy, CodeUnavailable},
		{custom.ErrInvalid, CodeInvalid},
		{custom.ErrNotFound, CodeNotFound},
		{peer.ErrUnreachable, CodeUnavailable},
		{directory.ErrInvalid, CodeInvalid},
		{federation.ErrNoSource, CodeRefused},
		{federation.ErrUnreadable, CodeRefused},
		{crossgrid.ErrInvalid, CodeInvalid},
		{crossgrid.ErrNotFound, CodeNotFound},
		{crossgrid.ErrExists, CodeExists},
		{crossgrid.ErrRefused, CodeRefused},
		{object.ErrInvalidBucketState, CodeRefused},
		{object.ErrInvalidRequest, CodeInvalid},
		{object.ErrNoSuchBucket, CodeNotFound},
		{grid.ErrInvalid, CodeInvalid},
		{policy.ErrMalformed, CodeInvalid},
		{policy.ErrTooLarge, CodeInvalid},
		{storage.ErrNoSuchDrive, CodeNotFound},
		{storage.ErrRefused, CodeRefused},
		{cluster.ErrNoSuchNode, CodeNotFound},
		{cluster.ErrRefused, CodeRefused},
		{endpoint.ErrInvalid, CodeInvalid},
		{endpoint.ErrNotFound, CodeNotFound},
		{endpoint.ErrTaken, CodeExists},
		{endpoint.ErrLimit, CodeLimit},
		{platform.ErrInvalid, CodeInvalid},
		{platform.ErrNotFound, CodeNotFound},
		{platform.ErrExists, CodeExists},
		{platform.ErrLimit, CodeLimit},
		{platform.ErrInUse, CodeInUse},
		{platform.ErrSwitchedOff, CodeRefused},
		{platform.ErrTestFailed, CodeRefused},
		{scanner.ErrInvalid, CodeInvalid},
		{cloud.ErrInvalid, CodeInvalid},
		{cloud.ErrNotFound, CodeNotFound},
		{cloud.ErrExists, CodeExists},
		{cloud.ErrLimit, CodeLimit},
		{cloud.ErrInUse, CodeInUse},
		{cloud.ErrUnavailable, CodeRefused},
		{scanner.ErrUnconfirmed, CodeRefused},
		{scanner.ErrNotFound, CodeNotFound},
		{audit.ErrInvalid, CodeInvalid},
		{history.ErrInvalid, CodeInvalid},
		{alerting.ErrInvalid, CodeInvalid},
		{alerting.ErrNotFound, CodeNotFound},
		{alerting.ErrExists, CodeExists},
		{alerting.ErrLimit, CodeLimit},
		{alerting.ErrUndelivered, CodeRefused},
		{meta.ErrFull, CodeFull},
		{meta.ErrUnavailable, CodeUnavailable},
		{raid.ErrAway, CodeUnavailable},
		{raid.ErrRegroup, CodeUnavailable},
		{context.Canceled, CodeUnavailable},
		{context.DeadlineExceeded, CodeUnavailable},
	}
}
