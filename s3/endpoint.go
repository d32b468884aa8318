package s3

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"sgd/internal/tenant"
)

// Endpoint is the load-balancer endpoint that a request has come through.
type Endpoint struct {
	// Serves reports whether a tenant may use it. It may be called concurrently. An error refuses the request for now.
	Serves func(tenant.AccountID) (bool, error)
	// PassedGate says that the request is within Config.Gate already, so that it must not be refused there.
	PassedGate bool
}

type endpointKey struct{}

// Through returns the request as one that has come through an endpoint. Nothing that a client sends can do that.
func Through(endpoint Endpoint, r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), endpointKey{}, endpoint))
}

// endpoint is zero for a request to one of the node's own ports.
func (r *request) endpoint() Endpoint {
	endpoint, _ := r.ctx.Value(endpointKey{}).(Endpoint)
	return endpoint
}

// checkEndpoint returns nil if the request's endpoint serves a tenant.
func (r *request) checkEndpoint(account tenant.AccountID) error {
	serves := r.endpoint().Serves
	if serves == nil {
		return nil
	}
	switch served, err := serves(account); {
	case err != nil:
		return serviceUnavailable.errorf("The endpoint cannot be used now: %v.", err)
	case !served:
		return accessDenied.errorf("This endpoint does not serve the tenant.")
	}
	return nil
}

// checkTenants holds the caller and the bucket's owner to the endpoint's tenants. So neither leaving the signature
// off nor borrowing another tenant's gets at the data of one that is not served.
func (s *subject) checkTenants(id *tenant.Identity) error {
	if id != nil {
		if err := s.request.checkEndpoint(id.Tenant.ID); err != nil {
			return err
		}
	}
	if s.bucket == nil {
		return nil // No policy allows an anonymous caller anything without a bucket.
	}
	return s.request.checkEndpoint(s.bucket.Owner)
}

// AnswerLost answers a request whose node was lost while it was carrying it out.
func AnswerLost(w http.ResponseWriter, r *http.Request) {
	answerUnavailable(w, r, serviceUnavailable,
		"The node that had the request was lost. The request may have been carried out. Try again.")
}

// answerUnavailable is for a request that has reached no handler here. The message is a constant.
func answerUnavailable(w http.ResponseWriter, r *http.Request, why code, message string) {
	document := fmt.Sprintf("<Error><Code>%s</Code><Message>%s</Message></Error>", why, message)
	setStrayRequestID(w)
	w.Header().Set("Content-Type", "application/xml")
	w.Header().Set("Content-Length", strconv.Itoa(len(document)))
	w.Header().Set("Connection", "close")
	// The rest is request.linger. A client that has gone cannot be told.
	control, deadline := http.NewResponseController(w), time.Now().Add(drainTimeout)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
	w.WriteHeader(http.StatusServiceUnavailable)
	_, _ = io.WriteString(w, document)
	_ = control.Flush()
	_, _ = io.CopyN(io.Discard, r.Body, maxDrainBytes)
}
