package platform

import (
	"cmp"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
)

// change is the payload of an entry. Each kind of delivery stores the fields that it needs.
type change struct {
	Bucket string `json:"bucket"`
	// BucketID tells the bucket from a later one of its name.
	BucketID  string `json:"bucketId,omitempty"`
	Key       string `json:"key"`
	VersionID string `json:"versionId,omitempty"`
	Event     string `json:"event,omitempty"`
	Size      *int64 `json:"size,omitempty"`
	ETag      string `json:"eTag,omitempty"`
	// Time is the version's for CloudMirror, and the event's for a notification.
	Time         time.Time `json:"time,omitzero"`
	StorageClass string    `json:"storageClass,omitempty"`
	Rule         string    `json:"rule,omitempty"`
	Principal    string    `json:"principal,omitempty"`
	SourceIP     string    `json:"sourceIp,omitempty"`
	RequestID    string    `json:"requestId,omitempty"`

	sequence uint64
}

// watch adds to a change's commit what its bucket's services must hear of it.
func watch(txn *meta.Txn, c *object.Change) {
	if b := c.Bucket; b.Replication == nil && b.Notifications == nil && b.Search == nil {
		return
	}
	add := func(kind, urn string, payload change) {
		payload.Bucket, payload.Key = c.Bucket.Name, c.Version.Key
		record, err := codec.EncodeJSON(recordVersion, payload)
		if err != nil {
			txn.Check(func() error { return err })
		}
		// By name, since that is how the destination knows a bucket that was deleted and made again.
		outbox.Add(txn, queueOf(kind, c.Bucket.Owner, urn), []byte(payload.Bucket+"/"+payload.Key), record)
	}
	v, event := c.Version, eventOf(c)
	if rule := c.Bucket.ReplicationRuleFor(v.Key); rule != nil && isMirrored(c) {
		add(kindMirror, rule.Destination, change{
			BucketID: c.Bucket.ID.String(), VersionID: v.VersionID, Event: event, ETag: v.ETag, Time: v.Modified,
			StorageClass: rule.StorageClass,
		})
	}
	for _, announced := range announcementsOf(c, event) {
		if rule := c.Bucket.NotificationRuleFor(announced, v.Key); rule != nil {
			add(kindNotification, rule.Destination, notificationOf(c, announced, rule.ID))
			break
		}
	}
	if rule := c.Bucket.SearchRuleFor(v.Key); rule != nil && isIndexed(c) {
		add(kindSearch, rule.Destination, change{BucketID: c.Bucket.ID.String(), VersionID: v.VersionID})
	}
}

// eventOf is empty for a change that S3 has no event for.
func eventOf(c *object.Change) string {
	marked := c.Kind == object.Created && c.Version.DeleteMarker
	switch {
	case marked && c.Cause == object.ByRule:
		return object.EventExpiredByMarker
	case marked:
		return object.EventMarkerCreated
	case c.Kind == object.Created:
		return creationBy(c.Cause)
	case c.Kind == object.Removed && c.Cause == object.ByRule:
		return object.EventExpired
	case c.Kind == object.Removed:
		return object.EventDeleted
	case c.Kind == object.Retagged && c.Cause != object.ByPut && len(c.Version.Tags) == 0:
		return object.EventTagsDeleted
	case c.Kind == object.Retagged:
		return object.EventTagsPut
	case c.Kind == object.RestoreAsked:
		return object.EventRestoreAsked
	}
	return ""
}

// announcementsOf lists the events that a change can be sent as, of which the first that a rule asks for is sent.
// Putting an object's tags is how StorageGRID's users have it announced again. An older version is not: receivers take
// a key's latest creation for its content.
func announcementsOf(c *object.Change, event string) []string {
	switch {
	case event != object.EventTagsPut || c.Cause != object.ByPut || !c.Version.IsLatest:
		return []string{event}
	case c.Version.PartCount > 0:
		return []string{event, object.EventPut, object.EventUploadCompleted}
	}
	return []string{event, object.EventPut}
}

func creationBy(cause object.Cause) string {
	switch cause {
	case object.ByPost:
		return object.EventPost
	case object.ByCopy:
		return object.EventCopy
	case object.ByUpload:
		return object.EventUploadCompleted
	}
	return object.EventPut
}

// isMirrored follows V1 replication: new objects, a client's delete markers, and the current version's tags.
func isMirrored(c *object.Change) bool {
	wanted := c.Kind == object.Created && c.Cause != object.ByRule || c.Kind == object.Retagged
	// A copy is never copied on, or a mirror and a link in the other direction would feed each other.
	return wanted && c.Version.IsLatest && c.Version.Encryption != object.SSEC && c.Cause != object.ByReplica &&
		!c.Origin().Mirrored
}

func isIndexed(c *object.Change) bool {
	switch c.Kind {
	case object.Created, object.Removed, object.Retagged:
		return !c.Version.DeleteMarker
	case object.Overwritten:
		// An object that takes its place takes its document too. A delete marker does not.
		return !c.Version.DeleteMarker && (c.Cause == object.ByDelete || c.Cause == object.ByRule)
	}
	return false
}

func notificationOf(c *object.Change, event, rule string) change {
	origin := c.Origin()
	n := change{
		Event: event, Time: c.Time, Rule: rule,
		Principal: cmp.Or(origin.Principal, string(c.Bucket.Owner)), SourceIP: origin.SourceIP, RequestID: origin.RequestID,
	}
	if c.Bucket.Versioning != object.Unversioned {
		n.VersionID = c.Version.VersionID
	}
	if c.Kind != object.Removed && !c.Version.DeleteMarker {
		n.Size, n.ETag = new(c.Version.Size), c.Version.ETag
	}
	return n
}
