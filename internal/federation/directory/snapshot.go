package directory

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
)

// User is an enabled user.
type User struct {
	ID             uuid.UUID
	Name, FullName string
}

// Group has its direct members as indexes into its Snapshot's lists.
type Group struct {
	ID            uuid.UUID
	Name          string
	Users, Groups []int
}

// Snapshot is what one read of a directory has found.
type Snapshot struct {
	Users  []User
	Groups []Group
	// Unusable counts the entries that lack something, and Example describes the first of them.
	Unusable int
	Example  string
}

// Members returns the indexes of a group's users, also those in groups within it, each once.
func (s *Snapshot) Members(id uuid.UUID) (users []int, found bool) {
	first := slices.IndexFunc(s.Groups, func(g Group) bool { return g.ID == id })
	if first < 0 {
		return nil, false
	}
	seen := map[int]bool{first: true}
	for queue := []int{first}; len(queue) > 0; queue = queue[1:] {
		group := s.Groups[queue[0]]
		users = append(users, group.Users...)
		for _, inner := range group.Groups {
			if !seen[inner] {
				seen[inner], queue = true, append(queue, inner)
			}
		}
	}
	slices.Sort(users)
	return slices.Compact(users), true
}

// Read returns all of a source's enabled users, and all of its groups.
func (c Client) Read(ctx context.Context, source Source) (*Snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, ReadTimeout)
	defer cancel()
	opened, err := c.open(ctx, source, readBudget, func(Stage, string) {})
	if err != nil {
		return nil, err
	}
	defer opened.close()
	return opened.read()
}

// reading is a Snapshot in the making. Groups name their members, so the server needs no memberOf.
type reading struct {
	*conn
	Snapshot
	userByDN, userByName, groupByDN map[string]int
	// usersByPrimary has the members that Active Directory does not list in their group.
	usersByPrimary map[string][]int
	// otherMembers has, for each group, the DNs that are no user's.
	otherMembers [][]string
}

func (c *conn) read() (*Snapshot, error) {
	r := &reading{
		conn: c, userByDN: map[string]int{}, userByName: map[string]int{}, groupByDN: map[string]int{},
		usersByPrimary: map[string][]int{},
	}
	if err := c.search(c.UserBaseDN, c.usersNamed("*"), c.userAttributes(), r.addUser); err != nil {
		return nil, failure(StageUsers, err)
	}
	attributes := []string{c.Attributes.GroupName, c.Attributes.GroupUUID, c.Attributes.Member, uniqueMember, memberUID}
	if c.Kind == ActiveDirectory {
		attributes = append(attributes[:3], objectSID)
	}
	if err := c.search(c.GroupBaseDN, c.GroupFilter, attributes, r.addGroup); err != nil {
		return nil, failure(StageGroups, err)
	}
	for i, members := range r.otherMembers {
		for _, dn := range members {
			if inner, found := r.groupByDN[dn]; found {
				r.Groups[i].Groups = append(r.Groups[i].Groups, inner)
			}
		}
	}
	return new(r.Snapshot), nil
}

// usersNamed makes a filter. The caller has escaped the pattern.
func (c *conn) usersNamed(pattern string) string {
	return "(&" + c.UserFilter + "(" + c.Attributes.UserName + "=" + pattern + "))"
}

// usable notes an entry that is not.
func (r *reading) usable(fault error) bool {
	if fault == nil {
		return true
	}
	if r.Unusable++; r.Example == "" {
		r.Example = fault.Error()
	}
	return false
}

func (r *reading) addUser(e entry) error {
	user, enabled, err := r.user(e)
	if !r.usable(err) || !enabled {
		return nil
	}
	index := len(r.Users)
	r.Users, r.userByDN[foldDN(e.DN)] = append(r.Users, user), index
	if _, taken := r.userByName[user.Name]; taken {
		r.userByName[user.Name] = -1 // A memberUid means neither.
	} else {
		r.userByName[user.Name] = index
	}
	if primary := e.first(primaryGroup); primary != "" {
		r.usersByPrimary[primary] = append(r.usersByPrimary[primary], index)
	}
	return nil
}

func (r *reading) addGroup(e entry) error {
	name, id, err := e.identity(r.Attributes.GroupName, r.Attributes.GroupUUID)
	if !r.usable(err) {
		return nil
	}
	members, err := r.membersOf(e)
	if err != nil {
		return err
	}
	group := Group{ID: id, Name: name}
	// A relative ID is unique in a domain, so only one group gets these.
	group.Users = r.usersByPrimary[e.relativeID()]
	delete(r.usersByPrimary, e.relativeID())
	var others []string
	for _, dn := range members {
		dn = foldDN(dn)
		if user, found := r.userByDN[dn]; found {
			group.Users = append(group.Users, user)
		} else {
			others = append(others, dn)
		}
	}
	for _, name := range e.all(memberUID) {
		if user, found := r.userByName[name]; found && user >= 0 {
			group.Users = append(group.Users, user)
		}
	}
	r.groupByDN[foldDN(e.DN)] = len(r.Groups)
	r.Groups, r.otherMembers = append(r.Groups, group), append(r.otherMembers, others)
	return nil
}

// membersOf also fetches the rest of a long list, which Active Directory gives in ranges, as "member;range=0-1499".
func (c *conn) membersOf(group entry) ([]string, error) {
	members := slices.Concat(group.all(c.Attributes.Member), group.all(uniqueMember))
	prefix := strings.ToLower(c.Attributes.Member) + ";range="
	for e, next := group, 0; ; {
		i := slices.IndexFunc(e.Attributes, func(a *ldap.EntryAttribute) bool {
			return strings.HasPrefix(strings.ToLower(a.Name), prefix+strconv.Itoa(next)+"-")
		})
		switch {
		case i < 0 && next == 0:
			return members, nil
		case i < 0 || len(e.Attributes[i].Values) == 0 && !strings.HasSuffix(e.Attributes[i].Name, "*"):
			return nil, fmt.Errorf("the members of %.120q changed while they were read", group.DN)
		}
		part := e.Attributes[i]
		members, next = append(members, part.Values...), next+len(part.Values)
		if strings.HasSuffix(part.Name, "*") {
			return members, nil
		}
		result, err := c.server.Search(&ldap.SearchRequest{
			BaseDN: group.DN, Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)",
			Attributes: []string{prefix + strconv.Itoa(next) + "-*"},
		})
		if err != nil {
			return nil, c.explain(err)
		}
		if e = (entry{&ldap.Entry{}}); len(result.Entries) == 1 {
			e = entry{result.Entries[0]}
		}
	}
}
