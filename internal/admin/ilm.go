package admin

import (
	"context"
	"net/http"

	"sgd/ilm/scanner"
)

const (
	getILMPolicy   = "GET /api/v1/ilm/policy"
	applyILMPolicy = "PUT /api/v1/ilm/policy"
	resetILMPolicy = "DELETE /api/v1/ilm/policy"
	simulateILM    = "POST /api/v1/ilm/simulation"
	getILMStatus   = "GET /api/v1/ilm/status"
	startILMPass   = "POST /api/v1/ilm/passes"
	explainILM     = "GET /api/v1/ilm/objects/{bucket}/{key}"
	explainVersion = "GET /api/v1/ilm/objects/{bucket}/{key}/versions/{version}"
)

// ILMSettling is the one of a status's problems that passes by itself.
const ILMSettling = "ILM is still settling: not every object is where the policy wants it yet."

// ILMChange is a policy to put in force.
type ILMChange struct {
	scanner.Proposal
	// Confirmed must be set for a policy that has warnings, or the answer is CodeRefused with the warnings.
	Confirmed bool `json:"confirmed,omitempty"`
}

// ILMPass names a pass that has been asked for. It is done when the last pass has this number or a higher.
type ILMPass struct {
	Number uint64 `json:"number"`
}

func (s *Services) ilmRoutes() []route {
	explain := func(r *http.Request, _ none) (scanner.Explanation, error) {
		return s.ILM.Explain(r.Context(), r.PathValue("bucket"), r.PathValue("key"), r.PathValue("version"))
	}
	return []route{
		handle(getILMPolicy, func(*http.Request, none) (scanner.Description, error) { return s.ILM.Policy() }).
			about("Show the ILM policy in force").forViewers(),
		handle(applyILMPolicy, func(r *http.Request, change ILMChange) (scanner.Description, error) {
			return s.ILM.Apply(r.Context(), change.Proposal, change.Confirmed)
		}).about("Put an ILM policy in force"),
		handle(resetILMPolicy, func(r *http.Request, _ none) (scanner.Description, error) {
			return s.ILM.Reset(r.Context())
		}).about("Go back to the built-in ILM policy"),
		handle(simulateILM, func(r *http.Request, proposal scanner.Proposal) (scanner.Simulation, error) {
			return s.ILM.Simulate(r.Context(), proposal)
		}).about("Count what an ILM policy would do"),
		handle(getILMStatus, func(r *http.Request, _ none) (scanner.Status, error) {
			status, err := s.ILM.Status()
			return ilmStatusFor(r, status), err
		}).about("Show the ILM scanner's state").forViewers(),
		handle(startILMPass, func(*http.Request, none) (ILMPass, error) {
			number, err := s.ILM.Ask()
			return ILMPass{number}, err
		}).about("Ask for an ILM pass over all objects"),
		handle(explainILM, explain).about("Explain where an object's newest version is, and why"),
		handle(explainVersion, explain).about("Explain where a version is, and why"),
	}
}

// ILMPolicy returns the policy in force.
func (c *Client) ILMPolicy(ctx context.Context) (scanner.Description, error) {
	return call[scanner.Description](ctx, c, getILMPolicy, none{})
}

// ApplyILMPolicy puts a policy in force.
func (c *Client) ApplyILMPolicy(ctx context.Context, change ILMChange) (scanner.Description, error) {
	return call[scanner.Description](ctx, c, applyILMPolicy, change)
}

// ResetILMPolicy goes back to the built-in default.
func (c *Client) ResetILMPolicy(ctx context.Context) (scanner.Description, error) {
	return call[scanner.Description](ctx, c, resetILMPolicy, none{})
}

// SimulateILM counts what a policy would do. It looks at every object, so only ctx limits its time.
func (c *Client) SimulateILM(ctx context.Context, proposal scanner.Proposal) (scanner.Simulation, error) {
	patient := *c
	patient.http = new(*c.http)
	patient.http.Timeout = 0
	return call[scanner.Simulation](ctx, &patient, simulateILM, proposal)
}

// ILMStatus returns the scanner's state.
func (c *Client) ILMStatus(ctx context.Context) (scanner.Status, error) {
	return call[scanner.Status](ctx, c, getILMStatus, none{})
}

// StartILMPass asks for a pass over all objects.
func (c *Client) StartILMPass(ctx context.Context) (ILMPass, error) {
	return call[ILMPass](ctx, c, startILMPass, none{})
}

// ExplainILM describes a version, or with an empty versionID the key's newest.
func (c *Client) ExplainILM(ctx context.Context, bucket, key, versionID string) (scanner.Explanation, error) {
	if versionID == "" {
		return call[scanner.Explanation](ctx, c, explainILM, none{}, bucket, key)
	}
	return call[scanner.Explanation](ctx, c, explainVersion, none{}, bucket, key, versionID)
}
