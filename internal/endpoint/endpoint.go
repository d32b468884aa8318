// Package endpoint is the grid's load-balancer endpoints: their records (table 'E' of the grid group), and each
// node's part in serving them. docs/endpoints.md describes them.
//
// Invariants:
//   - Stored endpoints are valid, and no two have the same name or port.
//   - A private key is stored wrapped, and leaves the store only for a listener.
//   - A request names its endpoint by ID, beside what the client has sent. The node that serves it reads the
//     endpoint's tenants from the grid group, so a change to them is in force when it is acknowledged.
//   - Whatever keeps a node from serving an endpoint is an alert, and is tried again.
package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"sgd/disk"
	"sgd/internal/roster"
	"sgd/internal/tenant"
)

// The limits.
const (
	MaxEndpoints = 64
	MaxTenants   = 1000
	MaxHAGroups  = 255

	maxGroupNameBytes = 255
)

// The kinds of refusal.
var (
	ErrInvalid  = errors.New("invalid endpoint")
	ErrNotFound = errors.New("no such endpoint")
	ErrTaken    = errors.New("is taken")
	ErrLimit    = fmt.Errorf("a grid has at most %d endpoints", MaxEndpoints)
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// ID tells an endpoint from an earlier one of the same name.
type ID string

// Protocol is what clients speak to an endpoint.
type Protocol string

// The protocols.
const (
	HTTP  Protocol = "http"
	HTTPS Protocol = "https"
)

// Endpoint is a port at which nodes take S3 requests for the whole grid.
type Endpoint struct {
	ID       ID       `json:"id"`
	Name     string   `json:"name"`
	Port     int      `json:"port"`
	Protocol Protocol `json:"protocol"`
	Access   Access   `json:"access"`
	Binding  Binding  `json:"binding"`
	// Certificate is nil if each node shows its own, from the grid's CA.
	Certificate *Certificate `json:"certificate,omitempty"`
}

// AccessMode says how an endpoint's list of tenants is meant.
type AccessMode string

// The modes.
const (
	AllTenants   AccessMode = "all"
	AllowTenants AccessMode = "allow"
	BlockTenants AccessMode = "block"
)

// Access says whom an endpoint serves.
type Access struct {
	Mode    AccessMode         `json:"mode"`
	Tenants []tenant.AccountID `json:"tenants,omitempty"`
}

func (a Access) serves(account tenant.AccountID) bool {
	listed := slices.Contains(a.Tenants, account)
	return a.Mode == AllTenants || a.Mode == AllowTenants && listed || a.Mode == BlockTenants && !listed
}

func (a Access) check() error {
	switch {
	case !slices.Contains([]AccessMode{AllTenants, AllowTenants, BlockTenants}, a.Mode):
		return invalid("the access mode is %.80q; allowed: %s, %s or %s", a.Mode, AllTenants, AllowTenants, BlockTenants)
	case a.Mode == AllTenants && len(a.Tenants) > 0:
		return invalid("the access mode %s takes no tenants", a.Mode)
	case a.Mode != AllTenants && (len(a.Tenants) == 0 || len(a.Tenants) > MaxTenants):
		return invalid("name 1 to %d tenants to %s", MaxTenants, a.Mode)
	}
	return nil
}

// BindingMode says which nodes listen for an endpoint.
type BindingMode string

// The modes.
const (
	OnAllNodes BindingMode = "all"
	OnGateways BindingMode = "gateways"
	OnNodes    BindingMode = "nodes"
	// OnHAGroups listens on the groups' virtual addresses alone.
	OnHAGroups BindingMode = "haGroups"
)

// Binding says where an endpoint answers.
type Binding struct {
	Mode     BindingMode   `json:"mode"`
	Nodes    []disk.NodeID `json:"nodes,omitempty"`
	HAGroups []string      `json:"haGroups,omitempty"`
}

// includes reports whether a node listens on its own address.
func (b Binding) includes(node disk.NodeID, gateway bool) bool {
	return b.Mode == OnAllNodes || b.Mode == OnGateways && gateway || slices.Contains(b.Nodes, node)
}

func (b Binding) check() error {
	switch {
	case !slices.Contains([]BindingMode{OnAllNodes, OnGateways, OnNodes, OnHAGroups}, b.Mode):
		return invalid("the binding is %.80q; allowed: %s, %s, %s or %s", b.Mode, OnAllNodes, OnGateways, OnNodes, OnHAGroups)
	case (b.Mode == OnNodes) != (len(b.Nodes) > 0) || len(b.Nodes) > roster.MaxNodes:
		return invalid("the binding %s, and no other, takes 1 to %d nodes", OnNodes, roster.MaxNodes)
	case (b.Mode == OnHAGroups) != (len(b.HAGroups) > 0) || len(b.HAGroups) > MaxHAGroups:
		return invalid("the binding %s, and no other, takes 1 to %d HA groups", OnHAGroups, MaxHAGroups)
	}
	for _, name := range b.HAGroups {
		if name == "" || len(name) > maxGroupNameBytes || strings.ContainsFunc(name, unicode.IsControl) {
			return invalid("%.80q is not the name of an HA group", name)
		}
	}
	return nil
}

func (e *Endpoint) normalize() {
	e.Protocol = cmp.Or(e.Protocol, HTTPS)
	e.Access.Tenants = slices.Compact(slices.Sorted(slices.Values(e.Access.Tenants)))
	e.Binding.HAGroups = slices.Compact(slices.Sorted(slices.Values(e.Binding.HAGroups)))
	e.Binding.Nodes = slices.Compact(slices.SortedFunc(slices.Values(e.Binding.Nodes), func(a, b disk.NodeID) int {
		return strings.Compare(a.String(), b.String())
	}))
}

func (e *Endpoint) check(others []Endpoint) error {
	switch {
	case !validName.MatchString(e.Name):
		return invalid("the name is %.80q; allowed: up to 63 letters, digits, '.', '_' and '-', "+
			"starting with a letter or a digit", e.Name)
	case e.Port < 1 || e.Port > math.MaxUint16:
		return invalid("the port is %d; allowed: 1 to %d", e.Port, math.MaxUint16)
	case e.Protocol != HTTP && e.Protocol != HTTPS:
		return invalid("the protocol is %.80q; allowed: %s or %s", e.Protocol, HTTP, HTTPS)
	case e.Protocol == HTTP && e.Certificate != nil:
		return invalid("one for HTTP has no certificate: use HTTPS, or remove the certificate")
	}
	for _, other := range others {
		switch {
		case other.ID == e.ID:
		case strings.EqualFold(other.Name, e.Name):
			return fmt.Errorf("the name %q %w by another endpoint", e.Name, ErrTaken)
		case other.Port == e.Port:
			return fmt.Errorf("port %d %w by the endpoint %s", e.Port, ErrTaken, other.Name)
		}
	}
	return cmp.Or(e.Access.check(), e.Binding.check())
}
