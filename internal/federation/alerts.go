package federation

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"sgd/internal/alert"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const (
	codeFailing    alert.Code = "IdentitySourceFailing"
	codeLapsed     alert.Code = "IdentitySourceLapsed"
	codeEmpty      alert.Code = "IdentitySourceEmpty"
	codeIncomplete alert.Code = "IdentitySyncIncomplete"

	// maxAlerts keeps many tenants' troubles from filling the status. The most urgent, and the grid's, come first.
	maxAlerts = 50
)

// Alerts is an alert.Source.
func (s *Service) Alerts() []alert.Alert { return *s.alerts.Load() }

// refreshAlerts works from the records, so that every node says the same.
func (s *Service) refreshAlerts() {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	var all []alert.Alert
	configured := map[tenant.AccountID]bool{}
	err := s.config.Group.Read(func(view *meta.View) error {
		return cmp.Or(
			each(view, sourceTable, func(owner tenant.AccountID, source sourceRecord) {
				configured[owner], all = true, append(all, source.alerts(owner, s.config.Now())...)
			}),
			each(view, useTable, func(scope tenant.AccountID, use useRecord) {
				if len(use.Warnings) > 0 && (configured[scope] || use.Mode == ModeGrid && configured[Grid]) {
					all = append(all, alertAbout(scope, codeIncomplete, alert.Minor, "is not copied in full",
						"See the warnings with 'sgd identity show%s'. Mend the directory, or remove the group."))
				}
			}),
		)
	})
	if err != nil {
		s.config.Log.Debug("the identity sources' alerts are not up to date", "error", err)
		return
	}
	alert.Sort(all)
	s.alerts.Store(new(all[:min(len(all), maxAlerts)]))
}

func (r sourceRecord) alerts(owner tenant.AccountID, now time.Time) []alert.Alert {
	const mend = "Mend what 'sgd identity test%[1]s' reports. Then run 'sgd identity sync%[1]s'."
	last := r.Last
	until, code, message := last.Synced.Add(r.Settings.grace()), codeFailing, ""
	switch reason := cmp.Or(last.Error, "no node has tried"); {
	case last.Synced.IsZero() && last.Error == "":
		return nil
	case last.Synced.IsZero():
		message = "has never been synced: " + reason
	case !now.Before(until):
		code, message = codeLapsed, fmt.Sprintf("has not been synced since %s, so its users' keys, sessions and "+
			"tokens are refused: %s", last.Synced.Format(time.RFC3339), reason)
	case last.Error != "":
		message = fmt.Sprintf("is not being synced. Its users cannot sign in, and lose access at %s: %s",
			until.Format(time.RFC3339), reason)
	case last.Users == 0 || last.Groups == 0:
		code, message = codeEmpty, fmt.Sprintf("shows %d users and %d groups, so all its users are suspended",
			last.Users, last.Groups)
	default:
		return nil
	}
	return []alert.Alert{alertAbout(owner, code, alert.Major, message, mend)}
}

// alertAbout takes an action with a place for the flag that names the tenant.
func alertAbout(scope tenant.AccountID, code alert.Code, severity alert.Severity, message, action string) alert.Alert {
	whose, flag := "The grid's identity source", ""
	if scope != Grid {
		whose, flag = "The identity source of tenant "+string(scope), " --tenant "+string(scope)
	}
	return alert.Alert{
		Code: code, Severity: severity, Subject: subjectOf(scope), Grid: true,
		Message: whose + " " + strings.TrimSuffix(message, ".") + ".", Action: fmt.Sprintf(action, flag),
	}
}

func subjectOf(scope tenant.AccountID) string { return cmp.Or(string(scope), "grid") }
