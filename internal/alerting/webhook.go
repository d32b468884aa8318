package alerting

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"sgd/internal/alert"
	"sgd/internal/platform/outbound"
)

const (
	// MaxWebhooks is how many a grid can have.
	MaxWebhooks = 8
	maxURL      = 2048
	leastSecret = 16
	maxSecret   = 256
	maxCABytes  = 64 << 10
)

var webhookName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// Webhook is an address that is told of alerts.
type Webhook struct {
	ID          string         `json:"id"`
	Name        string         `json:"name"`
	URL         string         `json:"url"`
	MinSeverity alert.Severity `json:"minSeverity"`
	// CACertificate is PEM. Without it, the system's authorities are trusted.
	CACertificate string `json:"caCertificate,omitempty"`
	// WrappedSecret is empty if messages are not signed.
	WrappedSecret []byte `json:"wrappedSecret,omitempty"`
}

// WebhookUpdate changes the settings that are not nil. An empty secret or certificate removes it.
type WebhookUpdate struct {
	URL           *string         `json:"url,omitempty"`
	Secret        *string         `json:"secret,omitempty"`
	MinSeverity   *alert.Severity `json:"minSeverity,omitempty"`
	CACertificate *string         `json:"caCertificate,omitempty"`
}

func (w *Webhook) secretContext() []byte { return []byte("alert webhook " + w.ID) }

// target changes with whatever decides if a message gets through.
func (w *Webhook) target() string { return w.URL + "\n" + w.CACertificate + string(w.WrappedSecret) }

func (s *Service) apply(w *Webhook, update WebhookUpdate) (err error) {
	if update.URL != nil {
		w.URL = *update.URL
	}
	if update.MinSeverity != nil {
		w.MinSeverity = *update.MinSeverity
	}
	if update.CACertificate != nil {
		w.CACertificate = *update.CACertificate
	}
	switch secret := update.Secret; {
	case secret == nil:
	case *secret == "":
		w.WrappedSecret = nil
	case len(*secret) < leastSecret || len(*secret) > maxSecret:
		return fmt.Errorf("%w secret; allowed: %d to %d bytes", ErrInvalid, leastSecret, maxSecret)
	default:
		w.WrappedSecret, err = s.config.Keyring.Wrap([]byte(*secret), w.secretContext())
	}
	return cmp.Or(err, w.check())
}

// check does not repeat the URL, which may hold a token.
func (w *Webhook) check() error {
	address, err := url.Parse(w.URL)
	switch {
	case !webhookName.MatchString(w.Name):
		return fmt.Errorf("%w name %.80q; allowed: up to 64 letters, digits, dots, hyphens and underscores",
			ErrInvalid, w.Name)
	case err != nil || len(w.URL) > maxURL || address.Scheme != "https" && address.Scheme != "http" ||
		address.Hostname() == "":
		return fmt.Errorf("%w URL; allowed: https://HOST/PATH or http://HOST/PATH, of up to %d bytes", ErrInvalid, maxURL)
	case address.User != nil:
		return fmt.Errorf("%w URL: it is stored as it is, so it may not hold a user or password. Give a secret", ErrInvalid)
	case w.MinSeverity.Rank() < 0:
		return fmt.Errorf("%w severity %.20q; allowed: minor, major or critical", ErrInvalid, w.MinSeverity)
	case len(w.CACertificate) > maxCABytes:
		return fmt.Errorf("%w CA certificate: it may have 64 KiB", ErrInvalid)
	}
	if _, err := outbound.Trusting(w.CACertificate); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil
}

func findWebhook(all []Webhook, name string) (int, error) {
	i := slices.IndexFunc(all, func(w Webhook) bool { return strings.EqualFold(w.Name, name) })
	if i < 0 {
		return i, fmt.Errorf("webhook %.80q: %w", name, ErrNotFound)
	}
	return i, nil
}

// Webhooks lists them, oldest first.
func (s *Service) Webhooks() ([]Webhook, error) { return read[[]Webhook](s.config.Group, webhooksKey) }

// CreateWebhook adds one, which is then told of all that holds.
func (s *Service) CreateWebhook(ctx context.Context, name string, settings WebhookUpdate) (w Webhook, err error) {
	w = Webhook{Name: name, MinSeverity: alert.Minor}
	if w.ID, err = s.newID(); err == nil {
		err = s.apply(&w, settings)
	}
	if err != nil {
		return w, err
	}
	return w, changeList(ctx, s.config.Group, webhooksKey, func(all []Webhook) ([]Webhook, error) {
		if _, err := findWebhook(all, name); err == nil {
			return nil, fmt.Errorf("webhook %q %w", name, ErrExists)
		}
		if len(all) >= MaxWebhooks {
			return nil, fmt.Errorf("%w: there are %d webhooks", ErrLimit, MaxWebhooks)
		}
		return append(all, w), nil
	})
}

// UpdateWebhook changes one.
func (s *Service) UpdateWebhook(ctx context.Context, name string, update WebhookUpdate) (w Webhook, err error) {
	err = changeList(ctx, s.config.Group, webhooksKey, func(all []Webhook) ([]Webhook, error) {
		i, err := findWebhook(all, name)
		if err != nil {
			return nil, err
		}
		err = s.apply(&all[i], update)
		w = all[i]
		return all, err
	})
	return w, err
}

// DeleteWebhook removes one.
func (s *Service) DeleteWebhook(ctx context.Context, name string) error {
	return changeList(ctx, s.config.Group, webhooksKey, func(all []Webhook) ([]Webhook, error) {
		i, err := findWebhook(all, name)
		if err != nil {
			return nil, err
		}
		return slices.Delete(all, i, i+1), nil
	})
}
