package peer

// The protocols, as TLS negotiates them. A change that an older node cannot ignore needs a new number.
const (
	protocolCalls    = "sgd-grid/1"
	protocolRequests = "sgd-s3/1"
	protocolJoin     = "sgd-join/1"
)

// Method says what a call is for. The numbers go over the wire.
type Method uint8

// The methods.
const (
	ping Method = iota + 1
	// finish ends a session. It has no reply.
	finish
	FetchRoster

	RaftAppend
	RaftVote
	RaftPreVote
	RaftSnapshot
	RaftTimeoutNow
	RaftTerm

	MetaReadIndex
	MetaBarrier
	MetaAwaitReplicas
	MetaOpenView
	MetaBegin
	MetaGet
	MetaScan
	MetaCommit
	MetaReadTable
	MetaTakeTable

	DriveGrant
	DriveReturn
	DriveRead
	DriveWrite
	SealSegment

	ILMStatus
	ILMRun
)

// The methods of the audit log, the history and the alerts.
const (
	AuditSearch Method = iota + 100
	AuditNext
	HistoryRead
	AlertReport
	AlertList
	AlertHandOver
)

// AdminRequest passes a request of the admin API on to the node that it is about.
const AdminRequest Method = 110

// HAGroups asks a node for the names of the HA groups that it is in.
const HAGroups Method = 111

// Topic names a part of what nodes tell each other with every ping. The numbers go over the wire.
type Topic uint8

// The topics.
const (
	TopicRoster Topic = iota + 1
	TopicGroups
	TopicStorage
	TopicClock
	TopicService
	TopicAddresses
)
