package tenant

import (
	"bytes"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/codec"
	"sgd/internal/meta/tables"
)

const (
	tenantTable      = tables.Tenants
	nameTable        = tables.TenantNames
	userTable        = tables.TenantUsers
	groupTable       = tables.TenantGroups
	keyTable         = tables.AccessKeys
	bucketCountTable = tables.BucketCounts

	// The origins keep local names apart from those that a remote directory supplies.
	localOrigin  = "l"
	remoteOrigin = "r"

	recordVersion = 1
)

func tableKey[T ~string](table byte, rest T) []byte { return append([]byte{table}, rest...) }

// memberKey takes the Ref of a user or a group.
func memberKey(table byte, account AccountID, ref string) []byte {
	prefix := FederatedUserPrefix
	if table == groupTable {
		prefix = FederatedGroupPrefix
	}
	if name, federated := strings.CutPrefix(ref, prefix); federated {
		return tableKey(table, string(account)+remoteOrigin+fold(name))
	}
	return tableKey(table, string(account)+localOrigin+fold(ref))
}

// membership names a group. It counts only while a group of that name has that ID, so deleting a group
// rewrites no user, and a new group of the same name starts empty.
type membership struct {
	name string
	id   uuid.UUID
}

// userRecord is a user as stored. User.Groups is not part of it, but made from the memberships.
type userRecord struct {
	User
	memberships  []membership
	keys         []string
	passwordHash string
	// suspended is since when the directory no longer vouches for a federated user, or zero.
	suspended time.Time
}

type keyRecord struct {
	Key
	account AccountID
	wrapped []byte
}

// secretContext ties a wrapped secret to its key and its owner.
func (k keyRecord) secretContext() []byte {
	return []byte("access key\x00" + k.ID + string(k.account) + k.User)
}

func readTime(r *codec.Reader) time.Time { return time.Unix(r.Int(), 0).UTC() }

func encodeAccountID(account AccountID) []byte {
	w := codec.NewWriter(recordVersion)
	w.Text(string(account))
	return w.Record()
}

func decodeAccountID(record []byte) (AccountID, error) {
	r := codec.NewReader("tenant name", recordVersion, record)
	account := AccountID(r.Text())
	return account, r.Finish()
}

func (t Tenant) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Text(string(t.ID))
	w.Int(t.Created.Unix())
	w.Text(t.Name)
	w.Int(t.QuotaBytes)
	w.Bool(t.PlatformServices)
	w.Bool(t.Select)
	return w.Record()
}

func decodeTenant(record []byte) (Tenant, error) {
	r := codec.NewReader("tenant", recordVersion, record)
	t := Tenant{ID: AccountID(r.Text()), Created: readTime(r)}
	t.Settings = Settings{Name: r.Text(), QuotaBytes: r.Int(), PlatformServices: r.Bool(), Select: r.Bool()}
	return t, r.Finish()
}

func (u userRecord) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Text(u.Name)
	w.Bool(u.Federated)
	w.Int(u.Created.Unix())
	w.Fixed(u.ID[:])
	w.Text(u.FullName)
	w.Bool(u.Disabled)
	w.Count(len(u.memberships))
	for _, m := range u.memberships {
		w.Text(m.name)
		w.Fixed(m.id[:])
	}
	w.Count(len(u.keys))
	for _, id := range u.keys {
		w.Text(id)
	}
	w.Text(u.passwordHash)
	w.Int(u.suspended.Unix())
	return w.Record()
}

func decodeUser(record []byte) (userRecord, error) {
	r := codec.NewReader("user", recordVersion, record)
	u := userRecord{User: User{Name: r.Text(), Federated: r.Bool(), Created: readTime(r)}}
	r.Fixed(u.ID[:])
	u.FullName, u.Disabled = r.Text(), r.Bool()
	for range r.Count() {
		m := membership{name: r.Text()}
		r.Fixed(m.id[:])
		u.memberships = append(u.memberships, m)
	}
	for range r.Count() {
		u.keys = append(u.keys, r.Text())
	}
	u.passwordHash, u.suspended = r.Text(), readTime(r)
	u.HasPassword = u.passwordHash != ""
	return u, r.Finish()
}

func (g Group) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Text(g.Name)
	w.Bool(g.Federated)
	w.Int(g.Created.Unix())
	w.Text(g.Policy)
	w.Fixed(g.ID[:])
	g.Rights.Encode(w)
	return w.Record()
}

func decodeGroup(record []byte) (Group, error) {
	r := codec.NewReader("group", recordVersion, record)
	g := Group{Name: r.Text(), Federated: r.Bool(), Created: readTime(r), Policy: r.Text()}
	r.Fixed(g.ID[:])
	g.Rights = ReadRights(r)
	return g, r.Finish()
}

func (k keyRecord) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Text(k.ID)
	w.Text(k.User)
	w.Int(k.Created.Unix())
	w.Int(k.Expires.Unix())
	w.Text(string(k.account))
	w.Bytes(k.wrapped)
	return w.Record()
}

func decodeKey(record []byte) (keyRecord, error) {
	r := codec.NewReader("access key", recordVersion, record)
	k := keyRecord{Key: Key{ID: r.Text(), User: r.Text(), Created: readTime(r), Expires: readTime(r)}}
	k.account, k.wrapped = AccountID(r.Text()), bytes.Clone(r.Bytes())
	return k, r.Finish()
}
