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
	// DefaultDocumentTimeout is how long a whole document, or a form up to its file, may take to arrive.
	DefaultDocumentTimeout = time.Minute
	// DefaultMaxRequests is how many requests are served at once.
	DefaultMaxRequests = 2048
	// UnprovenShare divides that number for the separate pool of requests that send a body before they are known.
	UnprovenShare = 16
	// DefaultKeepAliveInterval is how long a copy may run before its client is sent white space.
	DefaultKeepAliveInterval = 10 * time.Second

	// MaxDocumentBytes bounds an XML body, but for the three kinds that hold long lists.
	MaxDocumentBytes = 256 << 10
	// MaxListDocumentBytes bounds the body of DeleteObjects, CompleteMultipartUpload and a lifecycle configuration.
	MaxListDocumentBytes = 8 << 20
	// SmallDocumentBytes is how much of a document, sent or received, is not counted against MaxDocumentMemory.
	SmallDocumentBytes = 16 << 10
	// MaxDocumentMemory bounds the documents that are held at once. Requests and responses have that much each,
	// and anonymous callers a quarter of it on their own.
	MaxDocumentMemory = 64 << 20
	// MaxDrainBytes is how much of a refused request's body is read so that the client gets to see the refusal.
	MaxDrainBytes = 64 << 20
	// DrainTimeout is how long that may take.
	DrainTimeout = 5 * time.Second
	// MaxCORSRequestHeaders is how many headers a preflight may ask about.
	MaxCORSRequestHeaders = 100
	// MaxBucketsPage is the most buckets that a paged ListBuckets returns.
	MaxBucketsPage = 10_000
	// DefaultLargePutBytes is the size above which one PUT is logged as a warning.
	DefaultLargePutBytes = 5 << 30
	// MaxHostBytes bounds the Host header, which some responses repeat: a domain name and a port.
	MaxHostBytes = 255 + len(":65535")
	// MaxVersionIDBytes bounds a version ID in DeleteObjects, whose result repeats it.
	MaxVersionIDBytes = 1024
	// MaxMessageBytes is where the message of an error is cut.
	MaxMessageBytes = 512
)
