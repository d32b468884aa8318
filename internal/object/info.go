package object

import (
	"time"

	"sgd/ilm"
	"sgd/internal/checksum"
	"sgd/internal/lifecycle"
)

// NullVersion is the ID of a version that was written while versioning was not enabled.
const NullVersion = "null"

// Pair is a tag or an item of user metadata.
type Pair = lifecycle.Tag

// Headers are the standard headers that are stored with an object, uninterpreted.
type Headers struct {
	ContentType, ContentEncoding, ContentLanguage, ContentDisposition, CacheControl, Expires string
}

// LockMode is a retention mode, as S3 spells it.
type LockMode string

// The retention modes.
const (
	ModeGovernance LockMode = "GOVERNANCE"
	ModeCompliance LockMode = "COMPLIANCE"
)

// Retention protects a version until a time, which is kept to the millisecond. The zero Retention is none.
type Retention struct {
	Mode  LockMode
	Until time.Time
}

// IsZero reports whether there is no retention.
func (r Retention) IsZero() bool { return r.Mode == "" && r.Until.IsZero() }

// LegalHold is a version's hold, as S3 spells it. It is empty if it was never set.
type LegalHold string

// The states of a hold.
const (
	HoldOn  LegalHold = "ON"
	HoldOff LegalHold = "OFF"
)

// Attributes are what a client says about an object that it writes.
type Attributes struct {
	Headers   Headers
	Metadata  []Pair // names in lower case, without x-amz-meta-
	Tags      []Pair // stored sorted by name
	Retention Retention
	LegalHold LegalHold
}

// EncryptionKind says whose key protects an object.
type EncryptionKind uint8

// The kinds, by their stored numbers.
const (
	Unencrypted EncryptionKind = 0
	SSE         EncryptionKind = 1
	SSEC        EncryptionKind = 2
)

// CustomerKey is an SSE-C key.
type CustomerKey [32]byte

// Encryption is what a write asks for. With neither field set, the bucket's and the grid's defaults apply.
type Encryption struct {
	SSE         bool
	CustomerKey *CustomerKey
}

// Entry is what a listing shows of a version or a delete marker.
type Entry struct {
	Key string
	// UUID names the version in the audit log, also if it is the null version. A listing may leave it zero.
	UUID [16]byte
	// VersionID is NullVersion in an unversioned bucket too, where responses leave the header out.
	VersionID    string
	IsLatest     bool
	DeleteMarker bool
	Size         int64
	Modified     time.Time // also the ingest time
	ETag         string    // without quotes
	PartCount    int       // 0 unless made by a multipart upload
	// Checksum is zero if there is none. A composite one is shown as Checksum.WithParts(PartCount).
	// That of an encrypted object is sealed, and tells only its algorithm, except from a write, Get and Head.
	Checksum     checksum.Sum
	ChecksumType checksum.Type
	InCloud      bool // it has a copy in a Cloud Storage Pool
}

// Info is everything about a version but its data.
type Info struct {
	Entry
	Attributes
	// Met comes only from Put, and only if the version needs no further placing.
	Met *ilm.Plan

	Encryption EncryptionKind
	LastAccess time.Time
	Expiration lifecycle.Expiry // x-amz-expiration; zero unless a rule ends this version and it is current
	CrossGrid  CrossGridStatus
}

// Part is one part of an upload or of a multipart object.
type Part struct {
	Number   int
	Size     int64
	Modified time.Time
	ETag     string // without quotes
	Checksum checksum.Sum
}

// Upload is an open multipart upload.
type Upload struct {
	Key               string
	ID                string
	Initiated         time.Time
	Initiator         Initiator
	ChecksumAlgorithm checksum.Algorithm
	ChecksumType      checksum.Type
	Encryption        EncryptionKind
	Abort             lifecycle.Expiry // x-amz-abort-date; zero unless a lifecycle rule applies
}

// Initiator names who began an upload. It is stored and returned, not interpreted.
type Initiator struct{ ID, DisplayName string }
