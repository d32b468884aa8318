package directory

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
)

// The attributes that are read besides those of the settings.
const (
	accountControl = "userAccountControl"
	accountExpires = "accountExpires"
	primaryGroup   = "primaryGroupID"
	objectSID      = "objectSid"
	lockedTime     = "pwdAccountLockedTime"
	accountLock    = "nsAccountLock"
	uniqueMember   = "uniqueMember"
	memberUID      = "memberUid"
)

const (
	// accountDisabled is a bit of userAccountControl.
	accountDisabled = 2
	// lockedForGood is what an administrator sets. Other times come from wrong passwords, which anybody can type.
	lockedForGood = "000001010000Z"
	// accountExpires counts ticks since 1601, which was windowsEpoch seconds before 1970.
	ticksPerSecond = 10_000_000
	windowsEpoch   = 11_644_473_600
)

// entry is a user or a group as the server gave it.
type entry struct{ *ldap.Entry }

func (e entry) all(attribute string) []string { return e.GetEqualFoldAttributeValues(attribute) }

func (e entry) first(attribute string) string { return e.GetEqualFoldAttributeValue(attribute) }

// identity returns an entry's name and UUID.
func (e entry) identity(nameAttribute, idAttribute string) (name string, id uuid.UUID, err error) {
	if name = e.name(nameAttribute); name == "" {
		return "", id, e.lacks(nameAttribute)
	}
	value := []byte(e.first(idAttribute))
	if len(value) != len(id) {
		value, err = hex.DecodeString(strings.ReplaceAll(string(value), "-", ""))
	} else if strings.EqualFold(idAttribute, "objectGUID") { // Windows has the first three fields little-endian.
		slices.Reverse(value[:4])
		slices.Reverse(value[4:6])
		slices.Reverse(value[6:8])
	}
	if err != nil || len(value) != len(id) || uuid.UUID(value) == uuid.Nil {
		return "", id, e.lacks("UUID in " + idAttribute)
	}
	return name, uuid.UUID(value), nil
}

func (e entry) lacks(what string) error {
	return fmt.Errorf("%.120q has no %s that the bind DN may read", e.DN, what)
}

// name chooses among several values, which come in any order: the one in the DN, or else the least.
func (e entry) name(attribute string) string {
	values := e.all(attribute)
	if len(values) <= 1 {
		return e.first(attribute)
	}
	if dn, err := ldap.ParseDN(e.DN); err == nil && len(dn.RDNs) > 0 {
		for _, part := range dn.RDNs[0].Attributes {
			if slices.Contains(values, part.Value) {
				return part.Value
			}
		}
	}
	return slices.Min(values)
}

// userAttributes are those that user needs.
func (c *conn) userAttributes() []string {
	own := []string{c.Attributes.UserName, c.Attributes.UserUUID, c.Attributes.FullName}
	if c.Kind == ActiveDirectory {
		return append(own, accountControl, accountExpires, primaryGroup)
	}
	return append(own, lockedTime, accountLock)
}

// user returns whom an entry stands for. One that cannot be told from a disabled one is an error.
func (c *conn) user(e entry) (user User, enabled bool, err error) {
	user.FullName = e.first(c.Attributes.FullName)
	if user.Name, user.ID, err = e.identity(c.Attributes.UserName, c.Attributes.UserUUID); err != nil {
		return User{}, false, err
	}
	if c.Kind != ActiveDirectory {
		return user, e.first(lockedTime) != lockedForGood && !strings.EqualFold(e.first(accountLock), "true"), nil
	}
	control, err := strconv.ParseInt(e.first(accountControl), 10, 64)
	if err != nil {
		return User{}, false, e.lacks(accountControl)
	}
	return user, control&accountDisabled == 0 && !hasExpired(e.first(accountExpires), c.now), nil
}

func hasExpired(ticks string, now time.Time) bool {
	n, err := strconv.ParseInt(ticks, 10, 64)
	return err == nil && n > 0 && n/ticksPerSecond-windowsEpoch <= now.Unix()
}

// relativeID is the end of a group's SID, as its users' primaryGroupID has it. It is empty without a SID.
func (e entry) relativeID() string {
	const shortestSID, idBytes = 12, 4
	sid := []byte(e.first(objectSID))
	if len(sid) < shortestSID {
		return ""
	}
	return strconv.FormatUint(uint64(binary.LittleEndian.Uint32(sid[len(sid)-idBytes:])), 10)
}

// foldDN gives all spellings of a DN one form.
func foldDN(text string) string {
	if dn, err := ldap.ParseDN(text); err == nil {
		text = dn.String()
	}
	return strings.ToLower(text)
}
