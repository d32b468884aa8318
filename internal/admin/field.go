package admin

import (
	"context"
	"errors"
	"net/http"
	"runtime/pprof"
	"strings"

	"sgd/disk/hardware"
	"sgd/internal/drivebook"
	"sgd/internal/maintenance"
)

// In these patterns, {drive} may be any drive of the machine, and one that has left the node.
const (
	listCandidates   = "GET /api/v1/drive-candidates"
	startLocating    = "PUT /api/v1/drives/{drive}/locate"
	stopLocating     = "DELETE /api/v1/drives/{drive}/locate"
	getMaintenance   = "GET /api/v1/maintenance"
	startMaintenance = "PUT /api/v1/maintenance"
	stopMaintenance  = "DELETE /api/v1/maintenance"
	getGoroutines    = "GET /api/v1/goroutines"
)

// Field is what a technician at the machine needs from the node.
type Field interface {
	Candidates(ctx context.Context) ([]drivebook.Found, error)
	Locate(ctx context.Context, name string, on bool) (drivebook.Located, error)
	Maintenance() maintenance.Status
	SetMaintenance(ctx context.Context, on bool) error
}

type goroutines struct {
	Stacks string `json:"stacks"`
}

func (s *Services) fieldRoutes() []route {
	locate := func(pattern string, on bool) route {
		return handle(pattern, func(r *http.Request, _ none) (drivebook.Located, error) {
			located, err := s.Field.Locate(r.Context(), r.PathValue("drive"), on)
			switch {
			case errors.Is(err, drivebook.ErrUnknown):
				err = &Error{CodeNotFound, err.Error()}
			case errors.Is(err, hardware.ErrNoLight):
				err = &Error{CodeRefused, err.Error()}
			}
			return located, err
		})
	}
	setMaintenance := func(pattern string, on bool) route {
		return handle(pattern, func(r *http.Request, _ none) (maintenance.Status, error) {
			err := s.Field.SetMaintenance(r.Context(), on)
			return s.Field.Maintenance(), err
		})
	}
	return []route{
		handle(listCandidates, func(r *http.Request, _ none) (List[drivebook.Found], error) {
			found, err := s.Field.Candidates(r.Context())
			return listOf(found, func(f drivebook.Found) drivebook.Found { return f }), err
		}).about("List the machine's drives that could be added").forViewers().onNode(),
		locate(startLocating, true).about("Switch a drive's locate light on").onNode(),
		locate(stopLocating, false).about("Switch a drive's locate light off").onNode(),
		handle(getMaintenance, func(*http.Request, none) (maintenance.Status, error) { return s.Field.Maintenance(), nil }).
			about("Say whether the node is in maintenance mode").forViewers().onNode(),
		setMaintenance(startMaintenance, true).about("Enter maintenance mode").onNode(),
		setMaintenance(stopMaintenance, false).about("Leave maintenance mode").onNode(),
		handle(getGoroutines, func(*http.Request, none) (goroutines, error) {
			const withoutArguments = 1 // An argument may be part of a key.
			var stacks strings.Builder
			err := pprof.Lookup("goroutine").WriteTo(&stacks, withoutArguments)
			return goroutines{stacks.String()}, err
		}).about("Dump the stacks of the node's goroutines").onNode(),
	}
}

// DriveCandidates lists the drives of the machine that could be added, and what they hold.
func (c *Client) DriveCandidates(ctx context.Context) ([]drivebook.Found, error) {
	return callList[drivebook.Found](ctx, c, listCandidates)
}

// LocateDrive switches a drive's locate light. If it has none, the answer is CodeRefused.
func (c *Client) LocateDrive(ctx context.Context, name string, on bool) (drivebook.Located, error) {
	if on {
		return call[drivebook.Located](ctx, c, startLocating, none{}, name)
	}
	return call[drivebook.Located](ctx, c, stopLocating, none{}, name)
}

// Maintenance says whether the node is in maintenance mode.
func (c *Client) Maintenance(ctx context.Context) (maintenance.Status, error) {
	return call[maintenance.Status](ctx, c, getMaintenance, none{})
}

// SetMaintenance turns maintenance mode on or off. Drives may be pulled once the state is maintenance.StateOn.
func (c *Client) SetMaintenance(ctx context.Context, on bool) (maintenance.Status, error) {
	if on {
		return call[maintenance.Status](ctx, c, startMaintenance, none{})
	}
	return call[maintenance.Status](ctx, c, stopMaintenance, none{})
}

// Goroutines returns the stacks of the node's goroutines, as text.
func (c *Client) Goroutines(ctx context.Context) (string, error) {
	answer, err := call[goroutines](ctx, c, getGoroutines, none{})
	return answer.Stacks, err
}
