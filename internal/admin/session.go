package admin

import (
	"errors"
	"net/http"
	"time"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

const (
	signIn         = "POST /api/v1/session"
	getSession     = "GET /api/v1/session"
	signOut        = "DELETE /api/v1/session"
	changePassword = "PUT /api/v1/session/password"

	// maxEventName bounds what a stranger can put into the audit log.
	maxEventName = 128
)

// SignIn is the request that starts a session.
type SignIn struct {
	// Tenant is a name or an account ID. Without it, the user is one of the grid's administrators.
	Tenant   string `json:"tenant,omitempty"`
	User     string `json:"user"`
	Password string `json:"password"`
}

// Session says who is calling, and what they may do.
type Session struct {
	SignedIn  bool   `json:"signedIn"`
	User      string `json:"user"`
	Federated bool   `json:"federated"`
	// Tenant and Permissions are for a tenant's user, and Role is for a grid administrator.
	Tenant      *Named              `json:"tenant,omitempty"`
	Permissions []tenant.Permission `json:"permissions"`
	Role        access.Role         `json:"role,omitempty"`
	ReadOnly    bool                `json:"readOnly"`
	// Expires and CSRFToken are absent for a caller with a token.
	Expires   time.Time `json:"expires,omitzero"`
	CSRFToken string    `json:"csrfToken,omitempty"`
}

// PasswordChange is the request with which users change their own password.
type PasswordChange struct {
	Current  string `json:"current"`
	Password string `json:"password"`
}

func (s *Services) sessionRoutes() []route {
	return []route{
		handle(signIn, s.signIn).about("Sign in, and get the session's cookie").forPublic(),
		handle(getSession, func(r *http.Request, _ none) (Session, error) {
			return s.describeSession(exchangeOf(r).session)
		}).about("Say who is calling, if anybody, with their rights and CSRF token").forPublic(),
		handle(signOut, s.signOut).about("Sign out").forSignedIn(),
		handle(changePassword, s.changePassword).
			about("Change one's own password, which ends all of one's sessions").forSignedIn(),
	}
}

func (s *Services) signIn(r *http.Request, in SignIn) (Session, error) {
	x := exchangeOf(r)
	x.event.Caller = access.Caller{Name: clip(in.User), Tenant: tenant.AccountID(clip(in.Tenant))}
	if in.Tenant == "" {
		// Also without the grid: each later request is judged again.
		s.inTouch(r.Context())
	} else if err := s.sync(r.Context()); err != nil {
		return Session{}, err
	} else if found, err := s.Tenants.Find(in.Tenant); err == nil {
		x.event.Caller.Tenant = found.ID
	}
	session, err := s.Access.SignIn(r.Context(),
		access.Attempt{Tenant: in.Tenant, Name: in.User, Password: in.Password, Client: x.event.Client})
	if errors.Is(err, access.ErrDenied) {
		return Session{}, unauthorized("sign-in failed: check the account, the name and the password")
	} else if err != nil {
		return Session{}, err
	}
	x.event.Caller = session.Caller
	x.setCookie(session.Cookie, int(access.SessionLife.Seconds()))
	return s.describeSession(session)
}

func clip(typed string) string {
	characters := []rune(typed)
	return string(characters[:min(len(characters), maxEventName)])
}

func (s *Services) signOut(r *http.Request, _ none) (none, error) {
	x := exchangeOf(r)
	if x.session.Cookie == "" {
		return none{}, invalid("request: a token has no session to end; revoke it instead")
	}
	return none{}, s.Access.SignOut(r.Context(), x.session)
}

func (s *Services) changePassword(r *http.Request, in PasswordChange) (none, error) {
	x := exchangeOf(r)
	err := s.Access.ChangePassword(r.Context(), callerOf(r), x.event.Client, in.Current, in.Password)
	if errors.Is(err, access.ErrDenied) {
		return none{}, forbidden("the current password is wrong")
	} else if err == nil {
		x.dropCookie()
	}
	return none{}, err
}

func (s *Services) describeSession(session access.Session) (Session, error) {
	caller := session.Caller
	described := Session{
		SignedIn: caller.Via != "", User: caller.Name, Federated: caller.Federated, Role: caller.Role,
		Permissions: caller.Rights.Within(tenant.RootRights()).Permissions,
		ReadOnly:    caller.Role == access.RoleReadOnly || caller.Rights.ReadOnly,
		Expires:     session.Expires, CSRFToken: session.CSRFToken,
	}
	if caller.Tenant == "" {
		return described, nil
	}
	owner, err := s.Tenants.Get(caller.Tenant)
	described.Tenant = &Named{string(owner.ID), owner.Name}
	return described, err
}

func (x *exchange) setCookie(value string, seconds int) {
	http.SetCookie(x.response, &http.Cookie{
		Name: SessionCookie, Value: value, Path: "/", MaxAge: seconds,
		Secure: true, HttpOnly: true, SameSite: http.SameSiteStrictMode,
	})
}

func (x *exchange) dropCookie() { x.setCookie("", -1) }
