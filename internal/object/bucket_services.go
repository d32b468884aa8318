package object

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
