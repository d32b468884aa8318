// Package s3 is the S3 wire protocol.
package s3

import "net/http"

// NewHandler returns the S3 endpoint.
func NewHandler(cfg Config) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Method != http.MethodOptions:
			w.WriteHeader(http.StatusNotImplemented)
		case !cfg.Ready():
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
}
