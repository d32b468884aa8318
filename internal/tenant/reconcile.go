package tenant

import (
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
)

const (
	// KeepSuspended is how long the keys of a user whom the directory no longer vouches for are kept, though refused.
	// A mistake there thus costs no keys.
	KeepSuspended = 30 * 24 * time.Hour
	// reconcileBatch is how many users and keys one transaction changes, give or take one user's keys.
	reconcileBatch = 100
)

// Member is a directory's user, with those of a tenant's federated groups that the user is in.
type Member struct {
	ID             uuid.UUID
	Name, FullName string
	Groups         []*Group

	folded string
}

// Roll is all who should be a tenant's federated users.
type Roll struct {
	// LeftOut says why some members are not on it.
	LeftOut []string

	members []Member
	byID    map[uuid.UUID]Member
	names   map[string]bool // folded
}

// NewRoll leaves out whoever cannot be told from another, or be stored whole: a group that was cut off might deny.
func NewRoll(members []Member) *Roll {
	roll := &Roll{byID: map[uuid.UUID]Member{}, names: map[string]bool{}}
	names, ids := map[string]int{}, map[uuid.UUID]int{}
	for _, m := range members {
		names[fold(m.Name)]++
		ids[m.ID]++
	}
	for _, m := range members {
		m.folded = fold(m.Name)
		fault := CheckFederatedName(m.Name)
		switch {
		case fault != nil:
		case names[m.folded] > 1 || ids[m.ID] > 1:
			fault = fmt.Errorf("the name or the UUID of %q is not unique", m.Name)
		case len(m.Groups) > MaxGroupsPerUser:
			fault = fmt.Errorf("%q is in more than %d of the tenant's groups", m.Name, MaxGroupsPerUser)
		}
		if fault != nil {
			roll.LeftOut = append(roll.LeftOut, fault.Error())
			continue
		}
		if checkText("full name", m.FullName, MaxFullName) != nil {
			m.FullName = ""
		}
		roll.members, roll.byID[m.ID], roll.names[m.folded] = append(roll.members, m), m, true
	}
	return roll
}

// Members are those who are on the roll.
func (r *Roll) Members() []Member { return r.members }

// Progress is how far a Reconcile has come.
type Progress struct {
	// Done says that there was nothing left to change. NoRoom then counts the members who are beyond MaxUsers.
	Done   bool
	NoRoom int
}

// reconciliation is one transaction's share of the work.
type reconciliation struct {
	*Store
	txn     *meta.Txn
	account AccountID
	roll    *Roll
	// holders has the names as they were before the transaction, so that none is both freed and taken in it.
	holders map[string]userRecord
	changed int
}

// Reconcile brings a tenant's federated users a step closer to the roll, within a Change. Users are told apart by
// their IDs alone: keys follow a new name, and are deleted when their owner's name has passed to another user.
func (s *Store) Reconcile(txn *meta.Txn, account AccountID, roll *Roll) (Progress, error) {
	users, err := scanMembers(txn.View, userTable, decodeUser, account)
	if err != nil {
		return Progress{}, err
	}
	room := MaxUsers - len(users)
	users = slices.DeleteFunc(users, func(u userRecord) bool { return !u.Federated })
	r := &reconciliation{Store: s, txn: txn, account: account, roll: roll, holders: map[string]userRecord{}}
	for _, user := range users {
		r.holders[fold(user.Name)] = user
	}
	var blocked *userRecord
	for i := 0; i < len(users) && r.changed < reconcileBatch && err == nil; i++ {
		switch member, listed := roll.byID[users[i].ID]; {
		case !listed:
			r.suspend(users[i])
		case r.heldByAnother(member):
			blocked = &users[i]
		default:
			err = r.update(users[i], member)
		}
	}
	if blocked != nil && r.changed == 0 { // Users have swapped names. One starts anew.
		r.remove(*blocked)
	}
	if r.changed > 0 || err != nil { // Access is taken away before any is given.
		return Progress{}, err
	}
	noRoom := r.addNew(room)
	return Progress{Done: r.changed == 0, NoRoom: noRoom}, nil
}

func (r *reconciliation) heldByAnother(member Member) bool {
	holder, held := r.holders[member.folded]
	return held && holder.ID != member.ID
}

func (r *reconciliation) remove(user userRecord) {
	removeUser(r.txn, r.account, user)
	r.changed += 1 + len(user.keys)
}

func (r *reconciliation) put(user userRecord) {
	putUser(r.txn, r.account, user)
	r.changed++
}

func (r *reconciliation) suspend(user userRecord) {
	switch {
	case r.roll.names[fold(user.Name)], len(user.keys) == 0 && !user.Disabled:
		r.remove(user)
	case user.suspended.IsZero():
		user.memberships, user.suspended = nil, r.timestamp()
		r.put(user)
	case r.now().Sub(user.suspended) > KeepSuspended:
		r.remove(user)
	}
}

func (r *reconciliation) update(user userRecord, member Member) error {
	memberships := member.memberships()
	if user.Name == member.Name && user.FullName == member.FullName && slices.Equal(user.memberships, memberships) {
		return nil
	}
	if fold(user.Name) != member.folded {
		r.txn.Delete(memberKey(userTable, r.account, user.Ref()))
	}
	renamed := user.Name != member.Name
	user.Name, user.FullName, user.memberships, user.suspended = member.Name, member.FullName, memberships, time.Time{}
	r.put(user)
	for i := 0; renamed && i < len(user.keys); i++ {
		if err := r.passKey(user.keys[i], user.Ref()); err != nil {
			return err
		}
	}
	return nil
}

// passKey wraps a key's secret anew, since it is tied to its owner's name.
func (r *reconciliation) passKey(id, owner string) error {
	key, err := loadKey(r.txn.View, id)
	if err != nil {
		return err
	}
	secret, err := r.keyring.Unwrap(key.wrapped, key.secretContext())
	if err != nil {
		return err
	}
	key.User = owner
	key.wrapped, err = r.keyring.Wrap(secret, key.secretContext())
	r.txn.Put(tableKey(keyTable, id), key.encode())
	r.changed++
	return err
}

// addNew is called when every stored user who is on the roll has the roll's name. It counts those who find no room.
func (r *reconciliation) addNew(room int) (noRoom int) {
	for _, member := range r.roll.members {
		if _, stored := r.holders[member.folded]; stored {
			continue
		}
		if r.changed >= min(room, reconcileBatch) {
			noRoom++
			continue
		}
		user := User{ID: member.ID, Name: member.Name, Federated: true, Created: r.timestamp()}
		user.FullName = member.FullName
		r.put(userRecord{User: user, memberships: member.memberships()})
	}
	return noRoom
}

func (m Member) memberships() []membership {
	memberships := make([]membership, len(m.Groups))
	for i, group := range m.Groups {
		memberships[i] = membership{group.Ref(), group.ID}
	}
	return memberships
}
