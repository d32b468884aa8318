package admin

import (
	"context"
	"net/http"
	"net/url"

	"sgd/internal/access"
	"sgd/internal/alert"
	"sgd/internal/alerting"
)

const (
	listWebhooks  = "GET /api/v1/webhooks"
	createWebhook = "POST /api/v1/webhooks"
	updateWebhook = "PATCH /api/v1/webhooks/{webhook}"
	deleteWebhook = "DELETE /api/v1/webhooks/{webhook}"
	testWebhook   = "POST /api/v1/webhooks/{webhook}/test"
)

// Webhook is an address that is told of alerts.
type Webhook struct {
	Name string `json:"name"`
	// URL has only its scheme and host for the read-only role, since many receivers keep a token in the rest.
	URL           string         `json:"url"`
	MinSeverity   alert.Severity `json:"minSeverity"`
	CACertificate string         `json:"caCertificate,omitempty"`
	Signed        bool           `json:"signed"`
	// Delivery is set only in the list.
	alerting.Delivery
}

// NewWebhook asks for one. It needs a URL.
type NewWebhook struct {
	Name string `json:"name"`
	alerting.WebhookUpdate
}

func describeWebhook(w alerting.Webhook) Webhook {
	return Webhook{
		Name: w.Name, URL: w.URL, MinSeverity: w.MinSeverity, CACertificate: w.CACertificate,
		Signed: len(w.WrappedSecret) > 0,
	}
}

func (s *Services) webhookRoutes() []route {
	return []route{
		handle(listWebhooks, s.listWebhooks).about("List the webhooks, and how their messages fare").forViewers(),
		handle(createWebhook, func(r *http.Request, asked NewWebhook) (Webhook, error) {
			made, err := s.Monitoring.Alerts.CreateWebhook(r.Context(), asked.Name, asked.WebhookUpdate)
			return describeWebhook(made), err
		}).about("Add a webhook for alerts"),
		handle(updateWebhook, func(r *http.Request, update alerting.WebhookUpdate) (Webhook, error) {
			changed, err := s.Monitoring.Alerts.UpdateWebhook(r.Context(), r.PathValue("webhook"), update)
			return describeWebhook(changed), err
		}).about("Change a webhook"),
		handle(deleteWebhook, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Monitoring.Alerts.DeleteWebhook(r.Context(), r.PathValue("webhook"))
		}).about("Delete a webhook"),
		handle(testWebhook, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Monitoring.Alerts.TestWebhook(r.Context(), r.PathValue("webhook"))
		}).about("Send a test message to a webhook"),
	}
}

func (s *Services) listWebhooks(r *http.Request, _ none) (List[Webhook], error) {
	all, err := s.Monitoring.Alerts.Webhooks()
	if err != nil || len(all) == 0 {
		return listOf(all, describeWebhook), err
	}
	deliveries, err := s.Monitoring.Alerts.Deliveries(r.Context())
	return listOf(all, func(w alerting.Webhook) Webhook {
		described := describeWebhook(w)
		if described.Delivery = deliveries[w.ID]; callerOf(r).Role != access.RoleAdmin {
			described.URL = ""
			if address, err := url.Parse(w.URL); err == nil {
				described.URL = address.Scheme + "://" + address.Host
			}
		}
		return described
	}), err
}

// Webhooks lists them.
func (c *Client) Webhooks(ctx context.Context) ([]Webhook, error) {
	return callList[Webhook](ctx, c, listWebhooks)
}

// CreateWebhook adds one.
func (c *Client) CreateWebhook(ctx context.Context, asked NewWebhook) (Webhook, error) {
	return call[Webhook](ctx, c, createWebhook, asked)
}

// UpdateWebhook changes one.
func (c *Client) UpdateWebhook(ctx context.Context, name string, update alerting.WebhookUpdate) (Webhook, error) {
	return call[Webhook](ctx, c, updateWebhook, update, name)
}

// DeleteWebhook deletes one.
func (c *Client) DeleteWebhook(ctx context.Context, name string) error {
	return callEmpty(ctx, c, deleteWebhook, name)
}

// TestWebhook sends one a test message, and fails if that does not arrive.
func (c *Client) TestWebhook(ctx context.Context, name string) error {
	return callEmpty(ctx, c, testWebhook, name)
}
