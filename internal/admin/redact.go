package admin

import (
	"net/http"
	"slices"

	"sgd/ilm/scanner"
	"sgd/internal/access"
)

// ilmStatusFor leaves the problems out for the read-only role, since they name tenants' objects.
func ilmStatusFor(r *http.Request, status scanner.Status) scanner.Status {
	if callerOf(r).Role == access.RoleAdmin {
		return status
	}
	status.Problem, status.LastDrain.Problem = "", ""
	status.Cloud = slices.Clone(status.Cloud)
	for i := range status.Cloud {
		status.Cloud[i].Problem = ""
	}
	for _, pass := range []**scanner.Pass{&status.Current, &status.Last} {
		if *pass != nil {
			*pass = new(**pass) // The scanner may share it.
			(*pass).Problem = ""
		}
	}
	return status
}
