package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
)

const accountIDLength = 20

type principalKind uint8

const (
	anyone principalKind = iota + 1
	wholeAccount
	accountRoot
	namedUser
	namedGroup
	userByID
)

type principal struct {
	kind      principalKind
	account   string
	name      string
	federated bool
	id        uuid.UUID
}

func (s *statement) addPrincipals(n node) error {
	add := func(text string) error {
		p, err := parsePrincipal(text)
		s.principals = append(s.principals, p)
		return err
	}
	if n.text == "*" {
		return add(n.text)
	}
	if n.kind != objectNode || len(n.children) == 0 {
		return errors.New(`expected "*" or {"AWS": ...}`)
	}
	if err := n.checkObject("AWS", "SGWS"); err != nil {
		return err
	}
	for _, list := range n.children {
		if err := list.eachText(add); err != nil {
			return err
		}
	}
	return nil
}

func parsePrincipal(text string) (principal, error) {
	if text == "*" {
		return principal{kind: anyone}, nil
	}
	if isAccountID(text) {
		return principal{kind: wholeAccount, account: text}, nil
	}
	rest, isARN := cutAnyPrefix(text, "arn:aws:iam::", "urn:sgws:identity::")
	account, identity, _ := strings.Cut(rest, ":")
	if !isARN || !isAccountID(account) {
		return principal{}, fmt.Errorf(`%s is not "*", a %d-digit account ID or "arn:aws:iam::ACCOUNT:..."`,
			quote(text), accountIDLength)
	}
	if strings.ContainsAny(identity, "*?") || strings.Contains(identity, "${") {
		return principal{}, fmt.Errorf("%s: a principal takes no wildcards or variables", quote(text))
	}
	class, name, _ := strings.Cut(identity, "/")
	p := principal{account: account, name: name, federated: strings.HasPrefix(class, "federated-")}
	switch class = strings.TrimPrefix(class, "federated-"); {
	case identity == "root":
		p.kind = accountRoot
	case class == "user" && name != "":
		p.kind = namedUser
	case class == "group" && name != "":
		p.kind = namedGroup
	case class == "user-uuid" && !p.federated && uuid.Validate(name) == nil:
		p.kind, p.id = userByID, uuid.MustParse(name)
	default:
		return principal{}, fmt.Errorf("%s must end in root, user/NAME, group/NAME, federated-user/NAME, "+
			"federated-group/NAME or user-uuid/UUID", quote(text))
	}
	return p, nil
}

func isAccountID(text string) bool {
	return len(text) == accountIDLength && strings.Trim(text, "0123456789") == ""
}

// matches ignores the case of names, as a tenant does when it keeps them unique.
func (p *principal) matches(caller *Caller) bool {
	if p.kind == anyone {
		return true
	}
	if p.account != caller.Account {
		return false
	}
	switch p.kind {
	case accountRoot:
		return caller.Root
	case namedUser:
		return p.federated == caller.Federated && strings.EqualFold(p.name, caller.User)
	case namedGroup:
		return slices.ContainsFunc(caller.Groups, func(group Group) bool {
			return p.federated == group.Federated && strings.EqualFold(p.name, group.Name)
		})
	case userByID:
		return p.id == caller.UserID
	default:
		return p.kind == wholeAccount
	}
}
