package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/audit"
	"sgd/internal/fanout"
)

const (
	listAuditMessages = "GET /api/v1/audit/messages"
	getAuditSummary   = "GET /api/v1/audit/summary"
	exportAudit       = "GET /api/v1/audit/export"

	// exportPatience is how long the reader of an export may pause, as a pager does.
	exportPatience = 15 * time.Minute
)

// AuditQuery selects messages, in the words of the query parameters. What is empty selects all.
type AuditQuery struct {
	Since, Until                              time.Time
	Types                                     []string
	Tenant, Bucket, Key, Client, Result, Node string
}

func (q *AuditQuery) values() url.Values {
	values := url.Values{}
	for name, value := range map[string]string{
		"type": strings.Join(q.Types, ","), "tenant": q.Tenant, "bucket": q.Bucket, "key": q.Key, "client": q.Client,
		"result": q.Result, nodeParameter: q.Node,
	} {
		if value != "" {
			values.Set(name, value)
		}
	}
	for name, t := range map[string]time.Time{"since": q.Since, "until": q.Until} {
		if !t.IsZero() {
			values.Set(name, t.UTC().Format(time.RFC3339Nano))
		}
	}
	return values
}

func (r route) filteringAudit() route {
	return r.query("since", "From this time on, in RFC 3339").query("until", "Before this time, in RFC 3339").
		query("type", "Types of message, with commas between: "+strings.Join(audit.Types(), ", ")).
		query("tenant", "The ID or name of the caller's account, or of the bucket's owner").
		query("bucket", "A bucket's name").query("key", "The beginning of a key").
		query("client", "An address, or a network in CIDR form").
		query("result", "success, failure, or a code such as DENY").query(nodeParameter, aboutOneNode)
}

func (s *Services) auditFilter(r *http.Request) (node disk.NodeID, f audit.Filter, err error) {
	query := r.URL.Query()
	f = audit.Filter{
		Types:  strings.FieldsFunc(strings.ToUpper(query.Get("type")), func(c rune) bool { return c == ',' }),
		Tenant: query.Get("tenant"), Bucket: query.Get("bucket"), KeyPrefix: query.Get("key"), Result: query.Get("result"),
	}
	for name, t := range map[string]*time.Time{"since": &f.Since, "until": &f.Until} {
		if text := query.Get(name); text != "" && t.UnmarshalText([]byte(text)) != nil {
			return node, f, invalid("%s %.60q; allowed: a time such as 2030-01-31T12:00:00Z", name, text)
		}
	}
	if text := query.Get("client"); text != "" {
		if f.Client, err = audit.ParseClient(text); err != nil {
			return node, f, err
		}
	}
	node, err = s.nodeOrAll(query.Get(nodeParameter))
	return node, f, cmp.Or(err, f.Check())
}

// auditSearchRoutes name tenants' objects, so they are not for the read-only role.
func (s *Services) auditSearchRoutes() []route {
	return []route{
		handle(listAuditMessages, func(r *http.Request, _ none) (audit.Found, error) {
			node, filter, err := s.auditFilter(r)
			if err != nil {
				return audit.Found{}, err
			}
			limit, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), "100"))
			if err != nil {
				return audit.Found{}, invalid("limit; allowed: 1 to %d", audit.MaxNewest)
			}
			return s.Monitoring.AuditSearch.Newest(r.Context(), node, filter, limit)
		}).about("Find the newest audit messages").filteringAudit().
			query("limit", "How many: 100, or up to 1000. For the next page, give the last one's time as until."),
		handle(getAuditSummary, func(r *http.Request, _ none) (audit.Summary, error) {
			node, filter, err := s.auditFilter(r)
			if err != nil {
				return audit.Summary{}, err
			}
			by := cmp.Or(audit.By(r.URL.Query().Get("by")), audit.ByType)
			return s.Monitoring.AuditSearch.Summarize(r.Context(), node, filter, by)
		}).about("Count audit messages, with their bytes and times").filteringAudit().
			query("by", "type (the default), bucket, tenant or client"),
		handleRaw(exportAudit, s.exportAudit).returns("application/x-ndjson").filteringAudit().
			about(`Stream audit messages, oldest first: {"message"} on each line, and {"end":{"unanswered"}} on the last`),
	}
}

// exportLine has one of its fields.
type exportLine struct {
	Message *audit.Message `json:"message,omitempty"`
	End     *exportEnd     `json:"end,omitempty"`
}

type exportEnd struct {
	Unanswered []fanout.Unanswered `json:"unanswered"`
}

func (s *Services) exportAudit(w http.ResponseWriter, r *http.Request) error {
	node, filter, err := s.auditFilter(r)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	encoder, control := json.NewEncoder(w), http.NewResponseController(w)
	defer control.SetWriteDeadline(time.Time{}) //nolint:errcheck // It fails only without a connection.
	send := func(line exportLine) error {
		_ = control.SetWriteDeadline(time.Now().Add(exportPatience)) // The write reports a closed connection.
		return encoder.Encode(line)
	}
	unanswered, err := s.Monitoring.AuditSearch.Export(r.Context(), node, filter,
		func(m *audit.Message) error { return send(exportLine{Message: m}) })
	if err != nil || send(exportLine{End: &exportEnd{unanswered}}) != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}

// patient is for calls that take as long as there is to read.
func (c *Client) patient() *Client {
	other, client := *c, *c.http
	client.Timeout, other.http = 0, &client
	return &other
}

// NewestAudit returns the newest messages that match, newest first.
func (c *Client) NewestAudit(ctx context.Context, q AuditQuery, limit int) (audit.Found, error) {
	values := q.values()
	values.Set("limit", strconv.Itoa(limit))
	return call[audit.Found](ctx, c.patient(), withQuery(listAuditMessages, values), none{})
}

// SummarizeAudit groups the messages that match.
func (c *Client) SummarizeAudit(ctx context.Context, q AuditQuery, by audit.By) (audit.Summary, error) {
	values := q.values()
	values.Set("by", string(by))
	return call[audit.Summary](ctx, c.patient(), withQuery(getAuditSummary, values), none{})
}

// ExportAudit gives emit every message that matches, oldest first, and returns the nodes that did not answer.
func (c *Client) ExportAudit(
	ctx context.Context, q AuditQuery, emit func(*audit.Message) error,
) ([]fanout.Unanswered, error) {
	response, err := c.patient().open(ctx, withQuery(exportAudit, q.values()), http.NoBody)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	for decoder := json.NewDecoder(response.Body); err == nil; {
		var line exportLine
		switch err = decoder.Decode(&line); {
		case err != nil:
			return nil, fmt.Errorf("the messages stop before their end: %w", err)
		case line.End != nil:
			return line.End.Unanswered, nil
		case line.Message != nil:
			err = emit(line.Message)
		}
	}
	return nil, err
}
