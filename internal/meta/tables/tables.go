// Package tables is the one list of the metadata's tables. A table is the first byte of a key.
//
// Each kind of group has its own set of bytes, and a table belongs to one package, which lays out the rest of its
// keys. A byte is never given another meaning. The functions name every constant in a switch, so two tables of one
// kind of group that share a byte do not compile.
package tables

// The tables of every group.
const (
	// Own has what package meta keeps about the group.
	Own = 0
	// Probe never has a row. A change that only tests the group asks about it.
	Probe = 'w'
)

// The tables of the grid group.
const (
	Alerts        = 'A'
	BucketsOwned  = 'B'
	CloudPools    = 'C'
	Endpoints     = 'E'
	Federation    = 'F'
	ILMState      = 'I'
	AuditSettings = 'L'
	Destinations  = 'P'
	Roster        = 'R'
	LastSegment   = 'S'
	BucketCounts  = 'T'
	VoidGrants    = 'V'
	Connections   = 'X'
	Certificates  = 'Y'
	Access        = 'a'
	Buckets       = 'b'
	TenantGroups  = 'g'
	ILMPolicy     = 'i'
	JoinTokens    = 'j'
	AccessKeys    = 'k'
	TenantNames   = 'n'
	Options       = 'o'
	Segments      = 's'
	Tenants       = 't'
	TenantUsers   = 'u'
)

// The tables of a partition.
const (
	Outbox           = 'O'
	LiveBuckets      = 'a'
	BucketCounters   = 'c'
	Fences           = 'f'
	PartGarbage      = 'g'
	Histories        = 'h'
	ILMRevision      = 'i'
	CompletedUploads = 'k'
	LiveBytes        = 'l'
	Parts            = 'm'
	CurrentVersions  = 'o'
	BlobPages        = 'p'
	Quotas           = 'q'
	CloudCounters    = 'r'
	CloudIntents     = 't'
	Uploads          = 'u'
	OtherVersions    = 'v'
	BlobMarkers      = 'x'
	CloudAbandoned   = 'y'
	RetiredBuckets   = 'z'
)

// The tables of a node's local group.
const (
	KeyFingerprint = 'K'
	LockClock      = 'c'
	Grants         = 'e'
	Identity       = 'i'
	Starts         = 'n'
	KeptRoster     = 'r'
	Scrub          = 's'
)

// InGrid reports whether the grid group has such a table.
func InGrid(table byte) bool {
	switch table {
	case Own, Probe, Alerts, BucketsOwned, CloudPools, Endpoints, Federation, ILMState, AuditSettings, Destinations,
		Roster, LastSegment, BucketCounts, VoidGrants, Connections, Certificates, Access, Buckets, TenantGroups,
		ILMPolicy, JoinTokens, AccessKeys, TenantNames, Options, Segments, Tenants, TenantUsers:
		return true
	}
	return false
}

// InPartition reports whether a partition has such a table.
func InPartition(table byte) bool {
	switch table {
	case Own, Probe, Outbox, LiveBuckets, BucketCounters, Fences, PartGarbage, Histories, ILMRevision,
		CompletedUploads, LiveBytes, Parts, CurrentVersions, BlobPages, Quotas, CloudCounters, CloudIntents, Uploads,
		OtherVersions, BlobMarkers, CloudAbandoned, RetiredBuckets:
		return true
	}
	return false
}

// InLocal reports whether a local group has such a table.
func InLocal(table byte) bool {
	switch table {
	case Own, Probe, KeyFingerprint, LockClock, Grants, Identity, Starts, KeptRoster, Scrub:
		return true
	}
	return false
}
