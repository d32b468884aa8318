package s3

import "time"

// Limits on requests and connections. docs/s3.md states each of them.
const (
	// MaxHeaderBytes bounds the request line and the headers together.
	MaxHeaderBytes = 64 << 10
	// HeaderTimeout is how long the TLS handshake, and then a request's headers, may take.
	HeaderTimeout = 30 * time.Second
	// IdleTimeout is how long a connection may wait for its next request.
	IdleTimeout = 10 * time.Minute
	// DefaultProgressTimeout is how long a client may take to send or to accept the next piece of a body.
	DefaultProgressTimeout = time.Minute
	// DefaultMaxRequests is how many requests are served at once.
	DefaultMaxRequests = 2048
	// DefaultKeepAliveInterval is how long a copy may run before its client is sent white space.
	DefaultKeepAliveInterval = 10 * time.Second

	// MaxDocumentBytes bounds an XML body, but for the three kinds that hold long lists.
	MaxDocumentBytes = 256 << 10
	// MaxListDocumentBytes bounds the body of DeleteObjects, CompleteMultipartUpload and a lifecycle configuration.
	MaxListDocumentBytes = 8 << 20
	// MaxDocumentMemory bounds the XML and policy bodies that are held at once.
	MaxDocumentMemory = 32 << 20
	// MaxDrainBytes is how much of a refused request's body is read so that the connection can be used again.
	MaxDrainBytes = 16 << 20
	// DrainTimeout is how long that may take.
	DrainTimeout = 5 * time.Second
	// MaxBucketsPage is the most buckets that a paged ListBuckets returns.
	MaxBucketsPage = 10_000
	// LargePutBytes is the size above which one PUT is logged as a warning.
	LargePutBytes = 5 << 30
)
