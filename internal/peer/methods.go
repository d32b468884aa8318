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
	ping Method = 1
	// finish ends a session. It has no reply.
	finish      Method = 2
	FetchRoster Method = 3

	RaftAppend     Method = 4
	RaftVote       Method = 5
	RaftPreVote    Method = 6
	RaftSnapshot   Method = 7
	RaftTimeoutNow Method = 8
	RaftTerm       Method = 9

	MetaReadIndex     Method = 10
	MetaBarrier       Method = 11
	MetaAwaitReplicas Method = 12
	MetaOpenView      Method = 13
	MetaBegin         Method = 14
	MetaGet           Method = 15
	MetaScan          Method = 16
	MetaCommit        Method = 17
	MetaReadTable     Method = 18
	MetaTakeTable     Method = 19

	DriveGrant  Method = 20
	DriveReturn Method = 21
	DriveRead   Method = 22
	DriveWrite  Method = 23
	SealSegment Method = 24

	ILMStatus Method = 25
	ILMRun    Method = 26
)

// The methods of the audit log, the history and the alerts.
const (
	AuditSearch   Method = 100
	AuditNext     Method = 101
	HistoryRead   Method = 102
	AlertReport   Method = 103
	AlertList     Method = 104
	AlertHandOver Method = 105
)

// AdminRequest passes a request of the admin API on to the node that it is about.
const AdminRequest Method = 110

// HAGroups asks a node for the names of the HA groups that it is in.
const HAGroups Method = 111

// Topic names a part of what nodes tell each other with every ping. The numbers go over the wire.
type Topic uint8

// The topics.
const (
	TopicRoster    Topic = 1
	TopicGroups    Topic = 2
	TopicStorage   Topic = 3
	TopicClock     Topic = 4
	TopicService   Topic = 5
	TopicAddresses Topic = 6
)
