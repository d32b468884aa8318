package admin

import (
	"net/http"

	"sgd/ilm/scanner"
	"sgd/internal/access"
)

// ilmStatusFor leaves the problems out for the read-only role, since they name tenants' objects.
func ilmStatusFor(r *http.Request, status scanner.Status) scanner.Status {
	if callerOf(r).Role == access.RoleAdmin {
		return status
	}
	status.Problem, status.LastDrain.Problem = "", ""
	for _, pass := range []**scanner.Pass{&status.Current, &status.Last} {
		if *pass != nil {
			*pass = new(**pass) // The scanner may share it.
			(*pass).Problem = ""
		}
	}
	return status
}
