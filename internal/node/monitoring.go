package node

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"sgd/disk"
	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/alerting"
	"sgd/internal/audit"
	"sgd/internal/fanout"
	"sgd/internal/history"
	"sgd/internal/metrics"
	"sgd/internal/secret"
	"sgd/internal/tenant"
	"sgd/s3"
)

// monitoring is the audit log, the metrics, the history and the grid's list of alerts.
type monitoring struct {
	admin.Monitoring
	requests  *metrics.Requests
	status    *metrics.Reading[admin.Status]
	usage     *metrics.Reading[[]tenantUsage]
	largePuts largePuts
}

// openMonitoring needs the tenants, and nothing that it watches.
func (n *Node) openMonitoring(keyring *secret.Keyring) (err error) {
	m, env := &n.monitoring, n.env
	grid := fanout.Grid{Self: n.Storage.Node, Peers: n.Storage.Peers, Roster: n.Storage.Roster.Current}
	if m.AuditSettings, err = audit.OpenStore(n.Storage.Meta.Grid()); err != nil {
		return err
	}
	m.History, err = history.Open(history.Config{
		Path: n.dir.History(), Grid: grid, Space: n.space, Now: env.Now, Log: env.Log,
	})
	if err != nil {
		return err
	}
	m.AuditLog = audit.Open(audit.Config{
		Dir: n.dir.Audit(), Node: n.Storage.Node, Host: n.config.Node.Name, Settings: m.AuditSettings.Settings,
		TenantName: n.tenantName, Now: env.Now, Log: env.Log,
	})
	m.AuditSearch = audit.NewSearcher(m.AuditLog, grid)
	m.status, m.usage = metrics.NewReading(n.describe), metrics.NewReading(n.readUsage)
	m.Alerts = alerting.New(alerting.Config{
		Grid: grid, GridID: n.Storage.Grid, Group: n.Storage.Meta.Grid(), Leader: n.gridLeader, Alerts: n.ownAlerts,
		Keyring: keyring, Now: env.Now, Random: env.Random, Log: env.Log,
	})
	m.requests, m.Metrics = metrics.NewRequests(n.Metrics), n.openMetrics()
	m.largePuts.now = env.Now
	n.alertSources = append(n.alertSources, n.spaceAlerts, m.largePuts.alerts, m.AuditLog.Alerts, m.Alerts.Alerts)
	return nil
}

func (m *monitoring) run(ctx context.Context) {
	var workers sync.WaitGroup
	for _, work := range []func(context.Context){m.AuditLog.Run, m.History.Run, m.Alerts.Run, m.status.Run, m.usage.Run} {
		workers.Go(func() { work(ctx) })
	}
	workers.Wait()
}

// close comes after the last request and the last background work.
func (m *monitoring) close() {
	if m.AuditLog != nil {
		m.AuditLog.Close()
	}
}

// finished is s3.Config.Finished.
func (m *monitoring) finished(record s3.Record) {
	m.AuditLog.Request(&record)
	m.requests.Count(&record)
	m.History.Request(&record)
	if record.Large {
		m.largePuts.note(&record)
	}
}

// auditAdmin is admin.Services.Audit.
func (m *monitoring) auditAdmin(e admin.Event) {
	caller := e.Caller
	m.AuditLog.Admin(&audit.Admin{
		Method: e.Method, Path: e.Path, Client: e.Client, Account: caller.Tenant, User: userInURN(caller),
		Via: string(caller.Via), Token: caller.TokenName, Node: e.Node, Status: e.Status, ErrorCode: string(e.Code),
		Took: e.Took,
	})
}

func userInURN(caller access.Caller) string {
	switch name := strings.TrimPrefix(caller.Name, tenant.FederatedUserPrefix); {
	case caller.Federated || name != caller.Name:
		return tenant.FederatedUserPrefix + name
	case name == "" || name == access.RootName || caller.Via == access.ViaLocalToken:
		return name
	default:
		return "user/" + name
	}
}

func (n *Node) tenantName(account tenant.AccountID) string {
	t, _ := n.Tenants.Get(account) // The message has the ID in any case.
	return t.Name
}

func (n *Node) space() (space history.Space) {
	if n.Storage.Roster.Gateway() {
		return space
	}
	for _, d := range n.Storage.Pool.OwnDrives() {
		if size := n.Storage.Pool.ExtentSize(); d.Healthy {
			space.UsedBytes += int64(d.Extents-d.Free) * size
			space.TotalBytes += int64(d.Extents) * size
		}
	}
	return space
}

func (n *Node) gridLeader() (leader disk.NodeID, adrift bool) {
	switch {
	case n.Storage.Roster.Current().Alone():
		return n.Storage.Node, false
	case !n.Cluster.InTouch():
		return disk.NodeID{}, true
	}
	return n.Storage.Meta.Status()[0].Leader, false
}

// ownAlerts is this node's report for the grid's list.
func (n *Node) ownAlerts(ctx context.Context) ([]alert.Alert, error) {
	status := n.monitoring.status.Get(ctx)
	if status == nil {
		return nil, errors.New("it does not know its own state yet")
	}
	// The node that these are about says the same in its own, better words.
	return slices.DeleteFunc(slices.Clone(status.Alerts), func(a alert.Alert) bool {
		return a.Code == "NodeLostDrives" || a.Code == "NodeMaintenance"
	}), nil
}
