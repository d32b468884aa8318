package endpoint

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"sgd/internal/alert"
)

const (
	// reconcileEvery is how soon a node follows the table and its HA groups, and tries a port again.
	reconcileEvery = 250 * time.Millisecond
	expiryWarning  = 30 * 24 * time.Hour
)

// localState is how this node's sockets stand.
type localState struct {
	listening, failing []ID
	ports              []uint16
	alerts             []alert.Alert
}

// Run follows the endpoints until ctx ends.
func (s *Service) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(reconcileEvery):
			s.Reconcile()
		}
	}
}

// Alerts is an alert.Source.
func (s *Service) Alerts() []alert.Alert { return slices.Clone(s.local.Load().alerts) }

// Reconcile opens and closes this node's sockets now. Requests on one that is closed go on.
func (s *Service) Reconcile() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopped {
		return
	}
	before := s.local.Load()
	all, err := s.List()
	if err != nil {
		kept := *before
		kept.alerts = []alert.Alert{{
			Code: "EndpointsUnreadable", Severity: alert.Major, Degrades: true,
			Message: fmt.Sprintf("This node cannot follow the load-balancer endpoints: %v.", err),
			Action:  "Check that it runs the same version as the others.",
		}}
		s.local.Store(&kept)
		return
	}
	wanted, keep := make([][]socketKey, len(all)), map[socketKey]bool{}
	for i, e := range all {
		wanted[i] = s.socketsOf(e)
		for _, key := range wanted[i] {
			keep[key] = true
		}
	}
	// Closing comes first, since a port may pass from one socket to another.
	for key := range s.sockets {
		if !keep[key] {
			s.retire(key)
		}
	}
	next := &localState{}
	for i, e := range all {
		if len(wanted[i]) > 0 {
			s.serve(e, wanted[i], before, next)
		}
	}
	if !slices.Equal(next.ports, before.ports) {
		s.config.Listening(next.ports)
	}
	s.local.Store(next)
}

func (s *Service) socketsOf(e Endpoint) (keys []socketKey) {
	at := func(host string, virtual bool) socketKey {
		return socketKey{e.ID, net.JoinHostPort(host, strconv.Itoa(e.Port)), e.Protocol, virtual}
	}
	self := s.config.Roster().Node(s.config.Self)
	if e.Binding.includes(s.config.Self, self != nil && self.Gateway) {
		return []socketKey{at(s.config.Host, false)}
	}
	for _, address := range s.config.VirtualAddresses(e.Binding.HAGroups) {
		keys = append(keys, at(address.String(), true))
	}
	return keys
}

// serve brings one endpoint's sockets up to date, and notes in next how that went.
func (s *Service) serve(e Endpoint, keys []socketKey, before, next *localState) {
	var failure error
	for _, key := range keys {
		if err := s.ensure(e, key); err != nil {
			failure = err
		}
	}
	// The firewall must not admit a port that is another program's.
	if slices.ContainsFunc(keys, func(key socketKey) bool { return s.sockets[key] != nil }) {
		next.ports = append(next.ports, uint16(e.Port))
	}
	next.alerts = append(next.alerts, expiryAlerts(e, s.config.Now())...)
	if failure == nil {
		next.listening = append(next.listening, e.ID)
		return
	}
	if !slices.Contains(before.failing, e.ID) {
		s.config.Log.Warn("cannot serve an endpoint", "endpoint", e.Name, "error", failure)
	}
	next.failing = append(next.failing, e.ID)
	next.alerts = append(next.alerts, alert.Alert{
		Code: "EndpointDown", Severity: alert.Major, Subject: e.Name, Degrades: true,
		Message: fmt.Sprintf("This node cannot serve the endpoint %s: %v.", e.Name, failure),
		Action:  "Free the port, or change the endpoint with 'sgd grid endpoint set'. The node keeps trying.",
	})
}

func expiryAlerts(e Endpoint, now time.Time) []alert.Alert {
	if e.Certificate == nil || e.Certificate.Expires.Sub(now) > expiryWarning {
		return nil
	}
	found, verb := alert.Alert{Code: "EndpointCertificateExpiring", Severity: alert.Minor, Subject: e.Name}, "expires"
	if now.After(e.Certificate.Expires) {
		found.Code, found.Severity, found.Degrades, verb = "EndpointCertificateExpired", alert.Major, true, "expired"
	}
	found.Grid = true
	found.Message = fmt.Sprintf("The certificate of the endpoint %s %s at %s.",
		e.Name, verb, e.Certificate.Expires.Format(time.RFC3339))
	found.Action = "Give it a new one with 'sgd grid endpoint set " + e.Name +
		" --certificate-file FILE --key-file FILE'."
	return []alert.Alert{found}
}
