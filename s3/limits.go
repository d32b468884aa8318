package s3

import "time"

// Limits on requests and connections. docs/s3.md states each of them.
const (
	// maxHeaderBytes bounds the request line and the headers together.
	maxHeaderBytes = 64 << 10
	// headerTimeout is how long the TLS handshake, and then a request's headers, may take.
	headerTimeout = 30 * time.Second
	// idleTimeout is how long a connection may wait for its next request.
	idleTimeout = 10 * time.Minute
	// DefaultProgressTimeout is how long a client may take to send or to accept the next piece of a body.
	DefaultProgressTimeout = time.Minute
	// defaultDocumentTimeout is how long a whole document, or a form up to its file, may take to arrive.
	defaultDocumentTimeout = time.Minute
	// defaultMaxRequests is how many requests are served at once.
	defaultMaxRequests = 2048
	// unprovenShare divides that number for the separate pool of requests that send a body before they are known.
	unprovenShare = 16
	// defaultKeepAliveInterval is how long a copy may run before its client is sent white space.
	defaultKeepAliveInterval = 10 * time.Second

	// maxDocumentBytes bounds an XML body, but for the three kinds that hold long lists.
	maxDocumentBytes = 256 << 10
	// maxListDocumentBytes bounds the body of DeleteObjects, CompleteMultipartUpload and a lifecycle configuration.
	maxListDocumentBytes = 8 << 20
	// smallDocumentBytes is how much of a document, sent or received, is not counted against maxDocumentMemory.
	smallDocumentBytes = 16 << 10
	// maxDocumentMemory bounds the documents that are held at once. Requests and responses have that much each,
	// and anonymous callers a quarter of it on their own.
	maxDocumentMemory = 64 << 20
	// maxDrainBytes is how much of a refused request's body is read so that the client gets to see the refusal.
	maxDrainBytes = 64 << 20
	// drainTimeout is how long that may take.
	drainTimeout = 5 * time.Second
	// maxCORSRequestHeaders is how many headers a preflight may ask about.
	maxCORSRequestHeaders = 100
	// maxBucketsPage is the most buckets that a paged ListBuckets returns.
	maxBucketsPage = 10_000
	// defaultLargePutBytes is the size above which one PUT is logged as a warning.
	defaultLargePutBytes = 5 << 30
	// maxHostBytes bounds the Host header, which some responses repeat: a domain name and a port.
	maxHostBytes = 255 + len(":65535")
	// maxVersionIDBytes bounds a version ID in DeleteObjects, whose result repeats it.
	maxVersionIDBytes = 1024
	// maxMessageBytes is where the message of an error is cut.
	maxMessageBytes = 512
)
