package s3

import (
	"log/slog"
	"net/http"

	"sgd/internal/admission"
)

// NewServer returns a server for the handler, with the limits that the handler cannot enforce itself. It speaks
// HTTP/1.1 only, as S3 does. For HTTPS, set TLSConfig or serve it on a TLS listener.
func NewServer(handler http.Handler, logger *slog.Logger) *http.Server {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	return &http.Server{
		Handler:           admission.Track(handler),
		ConnContext:       withConn,
		Protocols:         &protocols,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       idleTimeout,
		// The handler answers OPTIONS * too, so that the response has a request ID.
		DisableGeneralOptionsHandler: true,
		// Failed handshakes and broken connections are the client's business.
		ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
	}
}
