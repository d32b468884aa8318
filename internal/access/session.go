package access

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const (
	// SessionLife is how long a session lasts after its sign-in.
	SessionLife = 12 * time.Hour

	// signOutLife outlasts a session also where clocks differ.
	signOutLife = SessionLife + 24*time.Hour
	// maxSignOuts bounds a user's record. One more ends all of that user's sessions.
	maxSignOuts = 64
	csrfBytes   = 32
	sealContext = "session"
)

// Session is a signed-in browser.
type Session struct {
	Caller  Caller
	Expires time.Time
	// Cookie is what the browser presents, and CSRFToken what its page adds to every change.
	Cookie, CSRFToken string

	id string
}

// ticket is what a cookie holds.
type ticket struct {
	ID        string    `json:"id"`
	User      user      `json:"user"`
	Expires   time.Time `json:"expires"`
	CSRFToken string    `json:"csrfToken"`
	// Password is a digest of the hash that the user signed in with.
	Password string `json:"password"`
	// Era is that of the user's signOuts at the time.
	Era int64 `json:"era"`
}

func (ticket) format() string { return "session" }

// signOuts are the sessions of one user that have ended before their time.
type signOuts struct {
	// Era ends all sessions of an earlier one.
	Era      int64     `json:"era"`
	Sessions []signOut `json:"sessions"`
	// Until is when the record no longer matters.
	Until time.Time `json:"until"`
}

type signOut struct {
	ID    string    `json:"id"`
	Until time.Time `json:"until"`
}

func (signOuts) format() string { return "sign-outs" }

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

func signOutKey(u user) string {
	return signOutTable + digest(fmt.Sprintf("%s/%t/%s", u.Tenant, u.Federated, u.ID))
}

func (s *Service) signOutsOf(u user) (signOuts, error) {
	return meta.Load(s.config.Group, func(view *meta.View) (signOuts, error) {
		ended, _, err := get[signOuts](view, signOutKey(u))
		return ended, err
	})
}

func (t ticket) session(caller Caller, cookie string) Session {
	caller.Via = ViaSession
	return Session{Caller: caller, Expires: t.Expires, Cookie: cookie, CSRFToken: t.CSRFToken, id: t.ID}
}

func (s *Service) startSession(who standing) (Session, error) {
	ended, err := s.signOutsOf(who.user())
	if err != nil {
		return Session{}, err
	}
	random, err := s.randomBytes(idBytes + csrfBytes)
	if err != nil {
		return Session{}, err
	}
	t := ticket{
		ID: hex.EncodeToString(random[:idBytes]), CSRFToken: hex.EncodeToString(random[idBytes:]),
		User: who.user(), Expires: s.timestamp().Add(SessionLife), Password: digest(who.passwordHash), Era: ended.Era,
	}
	plain, err := codec.EncodeJSON(recordVersion, t)
	if err != nil {
		return Session{}, err
	}
	sealed, err := s.config.Keyring.Wrap(plain, []byte(sealContext))
	return t.session(who.Caller, base64.RawURLEncoding.EncodeToString(sealed)), err
}

// Resume returns a cookie's session with the user's present rights, or ErrDenied.
func (s *Service) Resume(ctx context.Context, cookie string) (Session, error) {
	sealed, err := base64.RawURLEncoding.DecodeString(cookie)
	if err != nil {
		return Session{}, ErrDenied
	}
	plain, err := s.config.Keyring.Unwrap(sealed, []byte(sealContext))
	if err != nil {
		return Session{}, ErrDenied
	}
	t, err := jsonOf[ticket]().Decode(plain)
	if err != nil || !s.config.Now().Before(t.Expires) {
		return Session{}, ErrDenied
	}
	who, err := s.recheck(ctx, t.User)
	if err != nil {
		return Session{}, err
	}
	ended, err := s.signOutsOf(t.User)
	if err != nil {
		return Session{}, err
	}
	if t.Password != digest(who.passwordHash) || t.Era < ended.Era ||
		slices.ContainsFunc(ended.Sessions, func(out signOut) bool { return out.ID == t.ID }) {
		return Session{}, ErrDenied
	}
	return t.session(who.Caller, cookie), nil
}

// SignOut ends one session, on every node.
func (s *Service) SignOut(ctx context.Context, session Session) error {
	u, now := session.Caller.user(), s.timestamp()
	return s.change(ctx, func(txn *meta.Txn) error {
		ended, _, err := get[signOuts](txn.View, signOutKey(u))
		if err != nil {
			return err
		}
		ended.Sessions = slices.DeleteFunc(ended.Sessions, func(out signOut) bool { return out.Until.Before(now) })
		if len(ended.Sessions) >= maxSignOuts {
			return s.endAll(txn, u)
		}
		ended.Until = now.Add(signOutLife)
		ended.Sessions = append(ended.Sessions, signOut{session.id, ended.Until})
		return put(txn, signOutKey(u), ended)
	})
}

// EndSessions ends all that a tenant's user has, so that enabling a disabled user brings none back.
func (s *Service) EndSessions(ctx context.Context, account tenant.AccountID, u tenant.User) error {
	return s.change(ctx, func(txn *meta.Txn) error {
		return s.endAll(txn, user{Tenant: account, ID: u.ID.String(), Federated: u.Federated})
	})
}

func (s *Service) endAll(txn *meta.Txn, u user) error {
	ended, _, err := get[signOuts](txn.View, signOutKey(u))
	if err != nil {
		return err
	}
	// From the clock, so that eras keep rising after a record has been swept away.
	now := s.timestamp()
	return put(txn, signOutKey(u), signOuts{Era: max(ended.Era+1, now.UnixMilli()), Until: now.Add(signOutLife)})
}
