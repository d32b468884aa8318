package alerting

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/platform/outbound"
)

const (
	messageVersion = 1
	sendPatience   = 10 * time.Second
	// SignatureHeader is "t=SECONDS,v1=HEX": the HMAC-SHA256 of those seconds, a dot and the body.
	SignatureHeader = "Sgd-Signature"
)

// Message is the body that a webhook gets.
type Message struct {
	Version int         `json:"version"`
	Grid    disk.GridID `json:"gridId"`
	Sender  string      `json:"sender"`
	Sent    time.Time   `json:"sent"`
	Test    bool        `json:"test,omitempty"`
	// Firing and Resolved are never null.
	Firing   []Entry `json:"firing"`
	Resolved []Entry `json:"resolved"`
}

func (s *Service) newMessage(entries []Entry) Message {
	grid := s.config.Grid
	m := Message{
		Version: messageVersion, Grid: s.config.GridID, Sender: grid.Roster().Name(grid.Self),
		Sent: s.config.Now().UTC().Truncate(time.Second), Firing: []Entry{}, Resolved: []Entry{},
	}
	for _, e := range entries {
		if e.Resolved.IsZero() {
			m.Firing = append(m.Firing, e)
		} else {
			m.Resolved = append(m.Resolved, e)
		}
	}
	return m
}

// TestWebhook sends a made-up alert from this node, once.
func (s *Service) TestWebhook(ctx context.Context, name string) error {
	all, err := s.Webhooks()
	if err != nil {
		return err
	}
	i, err := findWebhook(all, name)
	if err != nil {
		return err
	}
	m := s.newMessage([]Entry{{ID: "test", Since: s.config.Now().UTC().Truncate(time.Second), Alert: alert.Alert{
		Code: "Test", Severity: alert.Minor, Message: "This is a test of the webhook " + all[i].Name + ".",
		Action: "Nothing needs doing.", Grid: true,
	}}})
	m.Test = true
	if err := s.send(ctx, &all[i], m); err != nil {
		return fmt.Errorf("%w: %w", ErrUndelivered, err)
	}
	return nil
}

// send uses no proxy and follows no redirect. Its errors have neither the URL's path nor the answer's body.
func (s *Service) send(ctx context.Context, w *Webhook, m Message) error {
	ctx, cancel := context.WithTimeout(ctx, sendPatience)
	defer cancel()
	request, err := s.newRequest(ctx, w, m)
	if err != nil {
		return err
	}
	trust, err := outbound.Trusting(w.CACertificate)
	if err != nil {
		return err
	}
	transport := &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("there was no answer within %v", sendPatience)
	} else if err != nil {
		return errors.New(shortened(err.Error(), maxSentences))
	}
	defer response.Body.Close()
	switch status := response.StatusCode; status / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("it answers %d, and redirects are not followed", status)
	default:
		return fmt.Errorf("it answers %d %s", status, http.StatusText(status))
	}
}

func (s *Service) newRequest(ctx context.Context, w *Webhook, m Message) (*http.Request, error) {
	body, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("its URL cannot be used")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "sgd")
	if len(w.WrappedSecret) == 0 {
		return request, nil
	}
	secret, err := s.config.Keyring.Unwrap(w.WrappedSecret, w.secretContext())
	if err != nil {
		return nil, fmt.Errorf("its secret: %w", err)
	}
	mac := hmac.New(sha256.New, secret)
	fmt.Fprintf(mac, "%d.%s", m.Sent.Unix(), body)
	request.Header.Set(SignatureHeader, fmt.Sprintf("t=%d,v1=%x", m.Sent.Unix(), mac.Sum(nil)))
	return request, nil
}
