package s3

import (
	"context"
	"errors"
	"net/http"

	"sgd/internal/object"
	"sgd/internal/tenant"
)

// Delegate is a user whom another part of the node has authenticated. Such a request is authorized and reported like
// a signed one, except that it reaches only the buckets of the user's own tenant.
type Delegate struct {
	// Identify returns the user as things are now, or tenant.ErrNoAccess. It is asked again before a change commits,
	// and may be called concurrently.
	Identify func() (*tenant.Identity, error)
	// Actor names who acts in the user's name, if that is somebody else.
	Actor string
}

type delegateKey struct{}

// As returns the request as a delegate's, which needs no signature. Nothing that a client sends can do that.
func As(delegate Delegate, r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), delegateKey{}, &delegate))
}

// delegate is nil for a request from the network.
func (r *request) delegate() *Delegate {
	delegate, _ := r.ctx.Value(delegateKey{}).(*Delegate)
	return delegate
}

// identifyAgain returns the caller as things are now.
func (r *request) identifyAgain() (*tenant.Identity, error) {
	if delegate := r.delegate(); delegate != nil {
		return delegate.identify()
	}
	identity, err := r.Tenants.Identify(r.identity.Key.ID)
	if errors.Is(err, tenant.ErrUnknownKey) {
		return nil, accessDenied.errorf("The access key stopped being valid during the request.")
	}
	return identity, err
}

func (d *Delegate) identify() (*tenant.Identity, error) {
	identity, err := d.Identify()
	if errors.Is(err, tenant.ErrNoAccess) {
		return nil, accessDenied.errorf("The user is disabled, or no longer has access.")
	}
	return identity, err
}

// hideForeign keeps a delegate from another tenant's bucket, whatever its policy allows.
func (r *request) hideForeign(b *object.Bucket) error {
	if r.identity != nil && b.Owner != r.identity.Tenant.ID && r.delegate() != nil {
		return code(object.ErrNoSuchBucket).errorf("The bucket does not exist.")
	}
	return nil
}
