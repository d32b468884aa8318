package admin

import (
	"context"
	"net/http"

	"sgd/internal/alert"
	"sgd/internal/alerting"
	"sgd/internal/grid"
)

const (
	listAlerts    = "GET /api/v1/alerts"
	listSilences  = "GET /api/v1/silences"
	createSilence = "POST /api/v1/silences"
	deleteSilence = "DELETE /api/v1/silences/{silence}"
)

// NewSilence asks for a silence. It needs a code or a node, and what it leaves out matches every alert.
type NewSilence struct {
	Code     alert.Code    `json:"code,omitempty"`
	Node     string        `json:"node,omitempty"`
	Subject  string        `json:"subject,omitempty"`
	Comment  string        `json:"comment,omitempty"`
	Duration grid.Duration `json:"duration"`
}

func (s *Services) alertRoutes() []route {
	return append(s.current([]route{
		handle(listSilences, func(*http.Request, none) (List[alerting.Silence], error) {
			silences, err := s.Monitoring.Alerts.Silences()
			return List[alerting.Silence]{append([]alerting.Silence{}, silences...)}, err
		}).about("List the silences that are in force").forViewers(),
		handle(createSilence, func(r *http.Request, asked NewSilence) (alerting.Silence, error) {
			node, err := s.nodeOrAll(asked.Node)
			if err != nil {
				return alerting.Silence{}, err
			}
			match := alerting.Match{Code: asked.Code, Subject: asked.Subject}
			return s.Monitoring.Alerts.Silence(r.Context(), match, node, asked.Comment, asked.Duration.Duration)
		}).about("Keep some alerts from the webhooks for a time"),
		handle(deleteSilence, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Monitoring.Alerts.Unsilence(r.Context(), r.PathValue("silence"))
		}).about("End a silence"),
	}), handle(listAlerts, func(r *http.Request, _ none) (alerting.List, error) {
		return s.Monitoring.Alerts.List(r.Context())
	}).about("List the alerts of all nodes, and those that have lately ended").forViewers())
}

// Alerts returns those of all nodes.
func (c *Client) Alerts(ctx context.Context) (alerting.List, error) {
	return call[alerting.List](ctx, c, listAlerts, none{})
}

// Silences lists those that are in force.
func (c *Client) Silences(ctx context.Context) ([]alerting.Silence, error) {
	return callList[alerting.Silence](ctx, c, listSilences)
}

// CreateSilence adds one.
func (c *Client) CreateSilence(ctx context.Context, asked NewSilence) (alerting.Silence, error) {
	return call[alerting.Silence](ctx, c, createSilence, asked)
}

// DeleteSilence ends one.
func (c *Client) DeleteSilence(ctx context.Context, id string) error {
	return callEmpty(ctx, c, deleteSilence, id)
}
