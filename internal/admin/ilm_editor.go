package admin

import (
	"net/http"

	"sgd/ilm"
	"sgd/ilm/scanner"
)

const (
	getILMOutline   = "GET /api/v1/ilm/outline"
	outlineILMText  = "POST /api/v1/ilm/outline"
	writeILMText    = "POST /api/v1/ilm/text"
	lookUpILMObject = "GET /api/v1/ilm/object"
)

// ilmEditorRoutes spare a browser from reading and writing YAML. None changes anything.
func (s *Services) ilmEditorRoutes() []route {
	return []route{
		handle(getILMOutline, func(*http.Request, none) (ilm.Outline, error) { return s.ILM.Outline() }).
			about("Show the ILM policy in force as data").forViewers(),
		handle(outlineILMText, func(_ *http.Request, proposal scanner.Proposal) (ilm.Outline, error) {
			return proposal.Outline()
		}).about("Turn the text of an ILM policy into data"),
		handle(writeILMText, func(_ *http.Request, outline ilm.Outline) (scanner.Proposal, error) {
			text, err := outline.Text()
			if err != nil {
				return scanner.Proposal{}, invalid("outline: %v", err)
			}
			return scanner.Proposal{Text: text}, nil
		}).about("Turn an ILM policy's data into its text"),
		// A browser cannot send the keys "." and ".." in a path.
		handle(lookUpILMObject, func(r *http.Request, _ none) (scanner.Explanation, error) {
			query := r.URL.Query()
			return s.ILM.Explain(r.Context(), query.Get("bucket"), query.Get("key"), query.Get("versionId"))
		}).about("Explain where an object is, and why").
			query("bucket", "The bucket").query("key", "The key").query("versionId", "A version other than the newest"),
	}
}
