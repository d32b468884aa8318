package audit

import (
	"net/http"
	"strconv"
	"time"

	"sgd/ilm/scanner"
	"sgd/internal/object"
	"sgd/internal/tenant"
	"sgd/raid"
)

// The types of message. SDNY and LOST are sgd's own.
const (
	typePut       = "SPUT"
	typeGet       = "SGET"
	typeHead      = "SHEA"
	typeDelete    = "SDEL"
	typeUpdate    = "SUPD"
	typePost      = "SPOS"
	typeDenied    = "SDNY"
	typeRulesMet  = "ORLM"
	typeILMDelete = "IDEL"
	typeAdmin     = "MGAU"
	typeStart     = "SYSU"
	typeStop      = "SYSD"
	typeLost      = "LOST"
)

// Types lists the types of message.
func Types() []string {
	return []string{
		typePut, typeGet, typeHead, typeDelete, typeUpdate, typePost, typeDenied, typeRulesMet, typeILMDelete,
		typeAdmin, typeStart, typeStop, typeLost,
	}
}

const (
	resultSuccess    = "SUCS"
	resultDenied     = "DENY"
	resultFailed     = "FAIL"
	resultNone       = "NONE"
	resultFirstStart = "VRGN"
	resultUnclean    = "DSDN"
)

const (
	moduleS3    = "S3RQ"
	moduleILM   = "ILMX"
	moduleAdmin = "GMGT"
	moduleNode  = "NODE"
)

const urnPrefix = "urn:sgws:identity::"

// header is what every message has beside its time and its node. Messages of one request share their trace.
type header struct {
	module, kind, result string
	trace                uint64
}

// Admin is a request to the admin API. It has no room for a body or a query, which may hold secrets.
type Admin struct {
	Method, Path, Client string
	// Account is empty for the grid's own administrators. User is "root", "user/NAME" or "federated-user/NAME".
	Account tenant.AccountID
	User    string
	// Via is how the caller proved who it is. It is empty if it did not. Token names an API token.
	Via, Token string
	// Node is the one that the request was passed on to.
	Node      string
	Status    int
	ErrorCode string
	Took      time.Duration
}

// Admin records a change, a sign-in or a denial.
func (l *Log) Admin(a *Admin) {
	h := header{moduleAdmin, typeAdmin, resultSuccess, l.newTrace()}
	switch {
	case a.Status == http.StatusUnauthorized, a.Status == http.StatusForbidden, a.Status == http.StatusTooManyRequests:
		h.result = resultDenied
	case a.Status >= http.StatusBadRequest:
		h.result = resultFailed
	}
	if h.result != resultSuccess && a.Via == "" && !l.admits(l.adminStrangers) {
		return
	}
	var room [usualLine]byte
	out := line(room[:0]).text("MRMD", a.Method).text("MPAT", a.Path).uint32("MRSC", uint32(a.Status)).
		address("MSIP", a.Client).number("TIME", a.Took.Microseconds())
	switch {
	case a.User == "":
		out = out.text("MUUN")
	case a.Account == "":
		out = out.text("MUUN", urnPrefix, "0:", a.User)
	default:
		out = out.text("MUUN", urnPrefix, string(a.Account), ":", a.User).
			text("S3AI", string(a.Account)).text("SACC", l.config.TenantName(a.Account))
	}
	l.add(h, out.optional("MVIA", a.Via).optional("MTOK", a.Token).optional("MNOD", a.Node).optional("ERRC", a.ErrorCode))
}

// ILM records what the scanner has done with a version.
func (l *Log) ILM(e *scanner.Event) {
	var room [usualLine]byte
	owner := string(e.Bucket.Owner)
	out := line(room[:0]).text("SBAI", owner).text("SBAC", l.config.TenantName(e.Bucket.Owner)).version(&e.Version)
	h := header{moduleILM, typeRulesMet, resultSuccess, l.newTrace()}
	switch e.RemovedBy {
	case "":
		l.add(h, out.rulesMet(e.Bucket.Name, e.Version.Key, e.Rule, e.Placements, e.Elsewhere))
		return
	case scanner.ByLifecycle:
		h.kind = typeDelete
		out = out.text("S3BK", e.Bucket.Name).text("S3KY", e.Version.Key)
	default:
		h.kind = typeILMDelete
		out = out.text("PATH", e.Bucket.Name, "/", e.Version.Key)
	}
	if e.Hidden {
		out = out.uint32("HIDN", 1)
	}
	l.add(h, out.text("RULE", e.Rule).number("MTME", e.Version.Modified.UnixMicro()))
}

// version adds what names a version or a delete marker, and its size.
func (l line) version(v *object.Entry) line {
	if v.DeleteMarker {
		return l.versionID(v).identity("UUDM", &v.UUID)
	}
	return l.versionID(v).identity("UUID", &v.UUID).number("CSIZ", v.Size)
}

func (l line) versionID(v *object.Entry) line {
	if v.VersionID == object.NullVersion {
		return l
	}
	return l.optional("VSID", v.VersionID)
}

// rulesMet adds the rest of an ORLM. A location is a placement, since segments move between drives on their own.
func (l line) rulesMet(bucket, key, rule string, placements []raid.Placement, elsewhere string) line {
	l = append(l.text("PATH", bucket, "/", key).text("RULE", rule).word("STAT", "DONE").open("LOCS", "CSTR"), '"')
	for i, p := range placements {
		if i > 0 {
			l = append(l, ", "...)
		}
		l = l.location(p)
	}
	if elsewhere != "" && len(placements) > 0 {
		l = append(l, ", "...)
	}
	return append(l.escaped(elsewhere), '"', ']')
}

func (l line) location(p raid.Placement) line {
	if p.Data == 1 {
		l = strconv.AppendInt(append(l, "CLDI "...), int64(p.Width()), 10)
	} else {
		l = append(strconv.AppendInt(append(l, "CLEC "...), int64(p.Data), 10), '+')
		l = strconv.AppendInt(l, int64(p.Parity), 10)
	}
	l = append(append(l, ' '), p.Grade.String()...)
	if p.Site != "" {
		l = append(l, '@').escaped(p.Site)
	}
	return l
}
