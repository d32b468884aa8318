package admin

import (
	"context"
	"net/http"

	"sgd/internal/audit"
	"sgd/internal/units"
)

const (
	getAuditSettings    = "GET /api/v1/audit/settings"
	updateAuditSettings = "PATCH /api/v1/audit/settings"
)

// AuditUpdate changes the settings that are not nil.
type AuditUpdate struct {
	MaxBytes *units.Size  `json:"maxBytes,omitempty"`
	KeepDays *int         `json:"keepDays,omitempty"`
	Reads    *bool        `json:"reads,omitempty"`
	Syslog   SyslogUpdate `json:"syslog,omitzero"`
}

// SyslogUpdate is AuditUpdate for the syslog server. An empty address turns forwarding off.
type SyslogUpdate struct {
	Address       *string         `json:"address,omitempty"`
	Protocol      *audit.Protocol `json:"protocol,omitempty"`
	CACertificate *string         `json:"caCertificate,omitempty"`
}

func (u AuditUpdate) apply(settings *audit.Settings) {
	assign(&settings.MaxBytes, u.MaxBytes)
	assign(&settings.KeepDays, u.KeepDays)
	assign(&settings.Reads, u.Reads)
	assign(&settings.Syslog.Address, u.Syslog.Address)
	assign(&settings.Syslog.Protocol, u.Syslog.Protocol)
	assign(&settings.Syslog.CACertificate, u.Syslog.CACertificate)
}

func (s *Services) auditRoutes() []route {
	return append(s.auditSearchRoutes(), s.current([]route{
		handle(getAuditSettings, func(*http.Request, none) (audit.Settings, error) {
			return s.Monitoring.AuditSettings.Settings(), nil
		}).about("Read the audit log's settings").forViewers(),
		handle(updateAuditSettings, func(r *http.Request, update AuditUpdate) (audit.Settings, error) {
			err := s.Monitoring.AuditSettings.Update(r.Context(), update.apply)
			s.Monitoring.AuditLog.Follow()
			return s.Monitoring.AuditSettings.Settings(), err
		}).about("Change the audit log's settings"),
	})...)
}

// AuditSettings returns them.
func (c *Client) AuditSettings(ctx context.Context) (audit.Settings, error) {
	return call[audit.Settings](ctx, c, getAuditSettings, none{})
}

// UpdateAuditSettings changes some, and returns them all.
func (c *Client) UpdateAuditSettings(ctx context.Context, update AuditUpdate) (audit.Settings, error) {
	return call[audit.Settings](ctx, c, updateAuditSettings, update)
}
