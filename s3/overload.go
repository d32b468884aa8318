package s3

import (
	"errors"
	"net/http"

	"sgd/internal/admission"
)

const (
	// requestBytes is what a request adds to its connection: a deeper stack, its state, and a TLS record on its way out.
	requestBytes = 32 << 10

	overloadMessage = "The node has no room for more clients. Try again."
)

// holdOwnMemory lets health checks and preflights pass on a node that is only busy, since they end at once.
func (r *request) holdOwnMemory() error {
	if r.http.Method == http.MethodOptions && !admission.Refused(r.ctx) {
		return nil
	}
	return admission.Hold(r.ctx, admission.Brief, requestBytes)
}

// blameOverload keeps a body that the node has cut off from being reported as the client's fault.
func (r *request) blameOverload(err error) error {
	if r.writeErr != nil || !errors.Is(err, admission.ErrOverloaded) && !admission.Refused(r.ctx) {
		return err
	}
	r.set("Connection", "close") // That frees memory too.
	return slowDown.errorf(overloadMessage)
}

// AnswerOverloaded answers a request that there is no memory to pass on.
func AnswerOverloaded(w http.ResponseWriter, r *http.Request) {
	answerUnavailable(w, r, slowDown, overloadMessage)
}
