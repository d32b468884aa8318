package object

import (
	"io"
	"time"

	"sgd/internal/checksum"
)

// Body is the data of a write.
type Body struct {
	// Reader returns io.EOF only when everything that the client sent is verified. Its other errors come back wrapped.
	Reader io.Reader
	Size   int64  // -1 if unknown
	MD5    []byte // the decoded Content-MD5, or nil
	// ChecksumAlgorithm names the checksum that the client sends and Reader verifies, if there is one.
	ChecksumAlgorithm checksum.Algorithm
	// Checksum returns that checksum. It is called after io.EOF, and may be nil, in which case it is computed here.
	Checksum func() checksum.Sum
}

// Guard lets the caller decide once more whether a change is allowed, atomically with it. It is optional everywhere.
type Guard interface {
	// Confirm runs under the key's latch, so what it reads of the key holds until the commit. It must change nothing
	// in the Store. Overwrites says that an object, its metadata or its tags would be replaced. An error ends the change.
	Confirm(overwrites bool) error
}

// WriteConditions are checked against the key's current version, atomically with the write.
type WriteConditions struct {
	// IfMatch and IfNoneMatch are header values: "*", or ETags separated by commas, quoted or not.
	IfMatch, IfNoneMatch string
	// NoOverwrite refuses the write with ErrAccessDenied if the key has an object.
	NoOverwrite bool
	Guard       Guard
}

// ReadConditions are the four conditional headers of a read or of a copy's source. Zero fields are absent.
type ReadConditions struct {
	IfMatch, IfNoneMatch               string
	IfModifiedSince, IfUnmodifiedSince time.Time
}

// Target names a version.
type Target struct {
	Key       string
	VersionID string // empty for the current version
}

// Range is a range of bytes as HTTP writes it: First-Last, both included. Last is -1 for "to the end".
// First is -1 for a suffix, and Last is then the suffix's length.
type Range struct{ First, Last int64 }

// PutRequest describes PutObject.
type PutRequest struct {
	Key  string
	Body Body
	Attributes
	Encryption        Encryption
	ReducedRedundancy bool
	Conditions        WriteConditions
	Cause             Cause // zero for ByPut

	forecast *Forecast
}

// GetRequest describes GetObject and HeadObject.
type GetRequest struct {
	Target
	CustomerKey *CustomerKey
	Range       *Range
	PartNumber  int // 0 for none; excludes Range
}

// Span is the piece of an object that a GetRequest selects.
type Span struct {
	Offset, Length int64
	Partial        bool // a range or a part was selected: the answer is 206
	// Checksum covers exactly these bytes: the object's, the part's, or zero for a range.
	Checksum checksum.Sum
	// ChecksumParts is the number to show after a dash, and 0 unless Checksum is composite.
	ChecksumParts int
}

// Source is where a copy reads.
type Source struct {
	Bucket *Bucket
	Target
	CustomerKey *CustomerKey
	Conditions  ReadConditions // any that fails is ErrPreconditionFailed
	// Authorize, if set, sees the version that is about to be copied. Its error ends the copy.
	Authorize func(*Info) error
	Forecast  *Forecast // optional
}

// CopyRequest describes CopyObject.
type CopyRequest struct {
	Key    string
	Source Source
	// Attributes gives Headers and Metadata if ReplaceMetadata, and Tags if ReplaceTags. Locks are never copied.
	Attributes
	ReplaceMetadata   bool
	ReplaceTags       bool
	ChecksumAlgorithm checksum.Algorithm // None keeps the source's
	Encryption        Encryption
	ReducedRedundancy bool
	Conditions        WriteConditions
}

// CopyResult is the outcome of CopyObject.
type CopyResult struct {
	Info
	SourceVersionID string
}

// DeleteRequest describes DeleteObject, or one entry of DeleteObjects.
type DeleteRequest struct {
	Target
	// IfMatch, IfSize and IfModified (to the second) must hold if they are set and the version exists.
	IfMatch          string
	IfSize           *int64
	IfModified       time.Time
	BypassGovernance bool // the caller asked for it and is allowed to
	Guard            Guard
}

// Deleted is the outcome of a delete. Deleting what does not exist succeeds.
type Deleted struct {
	VersionID    string // of the marker that was made, or as the request named it; otherwise empty
	DeleteMarker bool   // a marker was made or removed
	Removed      *Entry // what is gone for good, if anything
}

// DeleteOutcome is the result for one entry of DeleteObjects.
type DeleteOutcome struct {
	Deleted
	Err error
}

// ListRequest selects a page of keys.
type ListRequest struct {
	Prefix, Delimiter string
	// After is the key or common prefix after which the page begins: a marker, start-after or the last page's Next.
	After string
	// AfterID narrows After to a version in ListVersions, and to an upload in ListUploads.
	AfterID string
	Limit   int // entries and prefixes together; capped at MaxPageSize, and 0 gives an empty page
}

// Page is one page of a listing.
type Page[T any] struct {
	Entries        []T
	CommonPrefixes []string
	Truncated      bool
	// Next and NextID are After and AfterID for the next page, if Truncated.
	Next, NextID string
}

// CreateUploadRequest describes CreateMultipartUpload.
type CreateUploadRequest struct {
	Key string
	Attributes
	Initiator         Initiator
	ChecksumAlgorithm checksum.Algorithm
	ChecksumType      checksum.Type // NoType for the algorithm's default
	Encryption        Encryption
	ReducedRedundancy bool
	Declared          Declared
	// Conditions must hold now. IfMatch and IfNoneMatch are kept, and must hold at the completion too.
	Conditions WriteConditions
}

// PartTarget names a part of an open upload.
type PartTarget struct {
	Key, UploadID string
	Number        int
	CustomerKey   *CustomerKey
	Guard         Guard

	forecast *Forecast
}

// PartResult is the outcome of UploadPart and UploadPartCopy.
type PartResult struct {
	Part
	Encryption      EncryptionKind
	SourceVersionID string // of a copy
}

// CompletedPart is one entry of CompleteMultipartUpload's list.
type CompletedPart struct {
	Number   int
	ETag     string       // quoted or not
	Checksum checksum.Sum // zero if not given
}

// CompleteRequest describes CompleteMultipartUpload.
type CompleteRequest struct {
	Key, UploadID string
	Parts         []CompletedPart
	// CustomerKey is verified if given. An SSE-C upload needs it if any part has a checksum.
	CustomerKey *CustomerKey
	// Checksum, ChecksumParts (the number after its dash), ChecksumType and Size are verified if they are set.
	Checksum      checksum.Sum
	ChecksumParts int
	ChecksumType  checksum.Type
	Size          *int64
	Conditions    WriteConditions
}

// PartsRequest selects a page of parts.
type PartsRequest struct {
	After int // a part number
	Limit int // capped at MaxPageSize
	// CustomerKey is for ListParts, and is verified if given. Without it, an SSE-C upload shows no checksums.
	CustomerKey *CustomerKey
}

// PartsPage is one page of parts.
type PartsPage struct {
	Parts     []Part
	Truncated bool
	Next      int // the number of the page's last part
}
