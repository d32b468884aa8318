package tenant

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
)

// Group gives its members the permissions of its policy.
type Group struct {
	ID        uuid.UUID
	Name      string // unique in the tenant, whatever its case; it cannot change
	Federated bool
	Created   time.Time
	Policy    string // a JSON group policy, or empty for none
	Rights    Rights // in the Tenant Manager
}

// Preset names a ready-made group policy.
type Preset string

// The presets.
const (
	PresetNone     Preset = "none"
	PresetReadOnly Preset = "read-only"
	PresetFull     Preset = "full"
)

const (
	fullPolicy     = `{"Statement":[{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::*"}]}`
	readOnlyPolicy = `{"Statement":[{"Effect":"Allow","Action":[` +
		`"s3:GetObject","s3:GetObjectTagging","s3:GetObjectVersion","s3:GetObjectVersionTagging",` +
		`"s3:ListAllMyBuckets","s3:ListBucket","s3:ListBucketVersions"],"Resource":"arn:aws:s3:::*"}]}`
)

// Policy returns the preset's policy.
func (p Preset) Policy() (string, error) {
	switch p {
	case PresetNone:
		return "", nil
	case PresetReadOnly:
		return readOnlyPolicy, nil
	case PresetFull:
		return fullPolicy, nil
	}
	return "", fmt.Errorf("%w preset %.80q: use %s, %s or %s", ErrInvalid, p, PresetNone, PresetReadOnly, PresetFull)
}

// Preset returns the preset that the group's policy is, or "" for a policy of its own.
func (g Group) Preset() Preset {
	for _, preset := range []Preset{PresetNone, PresetReadOnly, PresetFull} {
		if policy, _ := preset.Policy(); policy == g.Policy {
			return preset
		}
	}
	return ""
}

// CreateGroup adds a local group to a tenant. The caller has parsed the policy.
func (s *Store) CreateGroup(ctx context.Context, account AccountID, name, policy string) (Group, error) {
	id, err := uuid.NewRandomFromReader(s.random)
	if err != nil {
		return Group{}, fmt.Errorf("make group ID: %w", err)
	}
	group := Group{ID: id, Name: name, Created: s.timestamp(), Policy: policy}
	return group, s.grow(ctx, func(txn *meta.Txn) error {
		if err := checkNewMember(txn.View, groupTable, MaxGroups, "group", account, name); err != nil {
			return err
		}
		return putGroup(txn, account, group)
	})
}

// Group returns one of a tenant's groups.
func (s *Store) Group(account AccountID, name string) (Group, error) {
	return meta.Load(s.group, func(view *meta.View) (Group, error) { return loadGroup(view, account, name) })
}

// Groups returns a tenant's groups, ordered by name: first the local ones.
func (s *Store) Groups(account AccountID) ([]Group, error) {
	return meta.Load(s.group, func(view *meta.View) ([]Group, error) {
		return scanMembers(view, groupTable, decodeGroup, account)
	})
}

// SetGroupPolicy replaces a group's policy. The caller has parsed it.
func (s *Store) SetGroupPolicy(ctx context.Context, account AccountID, name, policy string) (Group, error) {
	var group Group
	err := s.alter(ctx, func(txn *meta.Txn) (err error) {
		if group, err = loadGroup(txn.View, account, name); err != nil {
			return err
		}
		group.Policy = policy
		return putGroup(txn, account, group)
	})
	return group, err
}

// DeleteGroup removes a group, and so ends every membership in it.
func (s *Store) DeleteGroup(ctx context.Context, account AccountID, name string) error {
	return s.alter(ctx, func(txn *meta.Txn) error {
		if _, err := loadGroup(txn.View, account, name); err != nil {
			return err
		}
		txn.Delete(memberKey(groupTable, account, name))
		return nil
	})
}

func loadGroup(view *meta.View, account AccountID, name string) (Group, error) {
	return loadMember(view, groupTable, decodeGroup, "group", account, name)
}

func putGroup(txn *meta.Txn, account AccountID, group Group) error {
	if len(group.Policy) > MaxPolicySize {
		return fmt.Errorf("%w group policy: it is larger than %d bytes", ErrInvalid, MaxPolicySize)
	}
	txn.Put(memberKey(groupTable, account, group.Ref()), group.encode())
	return nil
}
