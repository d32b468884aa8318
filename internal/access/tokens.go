package access

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// The limits of API tokens.
const (
	MaxTokens        = 100 // of the grid, and of each tenant
	DefaultTokenLife = 90 * 24 * time.Hour
	MaxTokenLife     = 731 * 24 * time.Hour
)

const (
	// TokenPrefix starts every API token, which goes on with its scope, its ID and its secret.
	TokenPrefix    = "sgdapi_"
	tokenSeparator = "_"
	tokenIDBytes   = 8
	secretBytes    = 32

	gridScope tenant.AccountID = "grid"
)

// TokenSettings is what is chosen for an API token. The grid's have a Role, and a tenant's have Rights.
type TokenSettings struct {
	Name   string        `json:"name"`
	Role   Role          `json:"role,omitempty"`
	Rights tenant.Rights `json:"rights,omitzero"`
	// Expires may be zero for DefaultTokenLife.
	Expires time.Time `json:"expires"`
}

// Token is an API token without its secret.
type Token struct {
	ID string
	TokenSettings
	// Owner is the user whom it acts as. It never has more rights than the owner has at the time.
	Owner   string
	Created time.Time
	// Active is false once it has expired, and while its owner has no access.
	Active bool
}

type tokenRecord struct {
	ID string `json:"id"`
	TokenSettings
	// Owner has no ID if the token was made with a node's own token, and so depends on nobody.
	Owner   user      `json:"owner"`
	Created time.Time `json:"created"`
	SHA256  string    `json:"sha256"`
}

func (tokenRecord) format() string { return "API token" }

func (t tokenRecord) describe(active bool) Token {
	return Token{ID: t.ID, TokenSettings: t.TokenSettings, Owner: t.Owner.Name, Created: t.Created, Active: active}
}

func tokenKey(account tenant.AccountID, id string) string {
	return tokenTable + string(cmp.Or(account, gridScope)) + "/" + id
}

func listTokens(view *meta.View, account tenant.AccountID) (all []tokenRecord, err error) {
	err = each(view, tokenKey(account, ""), func(_ string, token tokenRecord) { all = append(all, token) })
	return all, err
}

func (s *Service) checkToken(account tenant.AccountID, settings TokenSettings) error {
	var rights error
	switch {
	case account == "":
		rights = settings.Role.Check()
	case len(settings.Rights.Permissions) == 0:
		rights = fmt.Errorf("%w token: give it at least one of the permissions %s", ErrInvalid, tenant.Permissions())
	default:
		rights = settings.Rights.Check()
	}
	if life := settings.Expires.Sub(s.config.Now()); life <= 0 || life > MaxTokenLife {
		return fmt.Errorf("%w expiry %s: it must be within the next two years",
			ErrInvalid, settings.Expires.Format(time.RFC3339))
	}
	return cmp.Or(checkName("token", settings.Name), rights)
}

// ownerFor is the creator, except that a tenant's token from a grid administrator acts as the tenant's root.
func (s *Service) ownerFor(creator Caller, account tenant.AccountID) (user, error) {
	switch {
	case creator.Tenant == account:
		return creator.user(), nil
	case !creator.IsGrid():
		return user{}, ErrDenied
	}
	root, err := s.localUser(account, tenant.RootName)
	return root.user(), err
}

// CreateToken makes a token of a tenant, or with the empty account of the grid. Its text cannot be read again.
func (s *Service) CreateToken(
	ctx context.Context, creator Caller, account tenant.AccountID, settings TokenSettings,
) (Token, string, error) {
	now := s.timestamp()
	settings.Expires = cmp.Or(settings.Expires.UTC(), now.Add(DefaultTokenLife)).Truncate(time.Second)
	owner, ownerErr := s.ownerFor(creator, account)
	random, randomErr := s.randomBytes(tokenIDBytes + secretBytes)
	if err := cmp.Or(s.checkToken(account, settings), ownerErr, randomErr); err != nil {
		return Token{}, "", err
	}
	if account != "" {
		settings.Rights = settings.Rights.Tidy()
	}
	id, secret := hex.EncodeToString(random[:tokenIDBytes]), hex.EncodeToString(random[tokenIDBytes:])
	text := TokenPrefix + strings.Join([]string{string(cmp.Or(account, gridScope)), id, secret}, tokenSeparator)
	token := tokenRecord{ID: id, TokenSettings: settings, Owner: owner, Created: now, SHA256: digest(text)}
	err := s.change(ctx, func(txn *meta.Txn) error {
		all, err := listTokens(txn.View, account)
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(all, func(other tokenRecord) bool { return strings.EqualFold(other.Name, token.Name) }):
			return fmt.Errorf("token %q %w", token.Name, ErrExists)
		case len(all) >= MaxTokens:
			return fmt.Errorf("%w: at most %d tokens; revoke some", ErrLimit, MaxTokens)
		}
		return put(txn, tokenKey(account, id), token)
	})
	if err != nil {
		return Token{}, "", err
	}
	_, err = s.callerOfToken(ctx, token)
	return token.describe(err == nil), text, nil
}

// Tokens lists a tenant's tokens, or with the empty account the grid's, by name.
func (s *Service) Tokens(ctx context.Context, account tenant.AccountID) ([]Token, error) {
	records, err := meta.Load(s.config.Group, func(view *meta.View) ([]tokenRecord, error) {
		return listTokens(view, account)
	})
	if err != nil {
		return nil, err
	}
	tokens := make([]Token, len(records))
	for i, token := range records {
		_, err := s.callerOfToken(ctx, token)
		if err != nil && !errors.Is(err, ErrDenied) {
			return nil, err
		}
		tokens[i] = token.describe(err == nil)
	}
	slices.SortFunc(tokens, func(a, b Token) int { return cmp.Compare(a.Name, b.Name) })
	return tokens, nil
}

// RevokeToken deletes the account's token that has the ID, or else the name.
func (s *Service) RevokeToken(ctx context.Context, account tenant.AccountID, idOrName string) error {
	return s.change(ctx, func(txn *meta.Txn) error {
		all, err := listTokens(txn.View, account)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(all, func(token tokenRecord) bool { return token.ID == idOrName })
		if i < 0 {
			i = slices.IndexFunc(all, func(token tokenRecord) bool { return strings.EqualFold(token.Name, idOrName) })
		}
		if i < 0 { // Not quoted: it may be the token itself.
			return fmt.Errorf("a token with that name or ID %w", ErrNotFound)
		}
		txn.Delete([]byte(tokenKey(account, all[i].ID)))
		return nil
	})
}

// IdentifyToken returns whom a token's text stands for, or ErrDenied.
func (s *Service) IdentifyToken(ctx context.Context, text string) (Caller, error) {
	parts := strings.Split(strings.TrimPrefix(text, TokenPrefix), tokenSeparator)
	if len(parts) != 3 || len(text) > maxTypedBytes {
		return Caller{}, ErrDenied
	}
	token, err := meta.Load(s.config.Group, func(view *meta.View) (tokenRecord, error) {
		token, _, err := get[tokenRecord](view, tokenKey(tenant.AccountID(parts[0]), parts[1]))
		return token, err
	})
	if err != nil {
		return Caller{}, err
	}
	if subtle.ConstantTimeCompare([]byte(digest(text)), []byte(token.SHA256)) != 1 {
		return Caller{}, ErrDenied
	}
	return s.callerOfToken(ctx, token)
}

func (s *Service) callerOfToken(ctx context.Context, token tokenRecord) (Caller, error) {
	if !s.config.Now().Before(token.Expires) {
		return Caller{}, ErrDenied
	}
	who := standing{Caller: LocalCaller()}
	if token.Owner != who.user() {
		var err error
		if who, err = s.recheck(ctx, token.Owner); err != nil {
			return Caller{}, err
		}
	}
	who.Via, who.TokenName = ViaToken, token.Name
	if who.Tenant != "" {
		who.Rights = token.Rights.Within(who.Rights)
	} else if who.Role == RoleAdmin {
		who.Role = token.Role
	}
	if !who.hasRights() {
		return Caller{}, ErrDenied
	}
	return who.Caller, nil
}
