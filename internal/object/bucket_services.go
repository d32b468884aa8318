package object

import (
	"slices"
	"strings"
)

// A bucket's platform services are stored here and carried out by a Watcher. Each rule names an endpoint by its URN.

// Replication is a bucket's CloudMirror configuration.
type Replication struct {
	Role  string            `json:"role,omitempty"` // returned, and otherwise ignored
	Rules []ReplicationRule `json:"rules"`
}

// ReplicationRule mirrors the keys with a prefix to another bucket.
type ReplicationRule struct {
	ID           string `json:"id"`
	Enabled      bool   `json:"enabled"`
	Prefix       string `json:"prefix"`
	Destination  string `json:"destination"`
	StorageClass string `json:"storageClass,omitempty"`
}

// NotificationRule sends some events of some keys to a topic or a webhook.
type NotificationRule struct {
	ID          string   `json:"id"`
	Destination string   `json:"destination"`
	Events      []string `json:"events"` // as S3 spells them
	Prefix      string   `json:"prefix,omitempty"`
	Suffix      string   `json:"suffix,omitempty"`
}

// SearchRule sends the metadata of the keys with a prefix to a search index.
type SearchRule struct {
	ID          string `json:"id"`
	Enabled     bool   `json:"enabled"`
	Prefix      string `json:"prefix"`
	Destination string `json:"destination"`
}

// The events that a NotificationRule can name, also by a * in place of the last part.
const (
	EventPut             = "s3:ObjectCreated:Put"
	EventPost            = "s3:ObjectCreated:Post"
	EventCopy            = "s3:ObjectCreated:Copy"
	EventUploadCompleted = "s3:ObjectCreated:CompleteMultipartUpload"
	EventDeleted         = "s3:ObjectRemoved:Delete"
	EventMarkerCreated   = "s3:ObjectRemoved:DeleteMarkerCreated"
	EventRestoreAsked    = "s3:ObjectRestore:Post"
	EventTagsPut         = "s3:ObjectTagging:Put"
	EventTagsDeleted     = "s3:ObjectTagging:Delete"
	EventExpired         = "s3:LifecycleExpiration:Delete"
	EventExpiredByMarker = "s3:LifecycleExpiration:DeleteMarkerCreated"
)

func allEvents() []string {
	return []string{
		EventPut, EventPost, EventCopy, EventUploadCompleted, EventDeleted, EventMarkerCreated, EventRestoreAsked,
		EventTagsPut, EventTagsDeleted, EventExpired, EventExpiredByMarker,
	}
}

func namesEvent(pattern, event string) bool {
	return event != "" && (pattern == event || pattern == event[:strings.LastIndexByte(event, ':')+1]+"*")
}

func (r *NotificationRule) wants(event string) bool {
	return slices.ContainsFunc(r.Events, func(pattern string) bool { return namesEvent(pattern, event) })
}

func firstRule[T any](rules []T, applies func(*T) bool) *T {
	for i := range rules {
		if applies(&rules[i]) {
			return &rules[i]
		}
	}
	return nil
}

func (s *Settings) replicationRules() []ReplicationRule {
	if s.Replication == nil {
		return nil
	}
	return s.Replication.Rules
}

// ReplicationRuleFor returns the rule that mirrors a key, or nil. Rules never overlap.
func (s *Settings) ReplicationRuleFor(key string) *ReplicationRule {
	return firstRule(s.replicationRules(),
		func(r *ReplicationRule) bool { return r.Enabled && strings.HasPrefix(key, r.Prefix) })
}

// NotificationRuleFor returns the rule that sends an event of a key, or nil.
func (s *Settings) NotificationRuleFor(event, key string) *NotificationRule {
	return firstRule(s.Notifications, func(r *NotificationRule) bool {
		return strings.HasPrefix(key, r.Prefix) && strings.HasSuffix(key, r.Suffix) && r.wants(event)
	})
}

// SearchRuleFor returns the rule that indexes a key, or nil.
func (s *Settings) SearchRuleFor(key string) *SearchRule {
	return firstRule(s.Search, func(r *SearchRule) bool { return r.Enabled && strings.HasPrefix(key, r.Prefix) })
}

// SendsTo reports whether any rule names an endpoint.
func (s *Settings) SendsTo(urn string) bool {
	return slices.ContainsFunc(s.replicationRules(), func(r ReplicationRule) bool { return r.Destination == urn }) ||
		slices.ContainsFunc(s.Notifications, func(r NotificationRule) bool { return r.Destination == urn }) ||
		slices.ContainsFunc(s.Search, func(r SearchRule) bool { return r.Destination == urn })
}
