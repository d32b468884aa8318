package admin

import (
	"context"
	"errors"
	"math"
	"net/http"
	"time"

	"sgd/internal/network"
)

const (
	getNetwork      = "GET /api/v1/network"
	applyNetwork    = "PUT /api/v1/network/trial"
	confirmNetwork  = "POST /api/v1/network/trial/confirm"
	rollbackNetwork = "DELETE /api/v1/network/trial"
)

type networkTrial struct {
	Settings *network.Settings `json:"settings"`
	// TimeoutSeconds may be left out for the default.
	TimeoutSeconds *int32 `json:"timeoutSeconds,omitempty"`
}

func (s *Services) networkRoutes() []route {
	after := func(err error) (network.Status, error) {
		switch {
		case errors.Is(err, network.ErrInvalid):
			return network.Status{}, &Error{CodeInvalid, err.Error()}
		case errors.Is(err, network.ErrNoTrial):
			return network.Status{}, &Error{CodeRefused, err.Error()}
		case err != nil:
			return network.Status{}, err
		}
		return s.Network.Status(), nil
	}
	return []route{
		handle(getNetwork, func(*http.Request, none) (network.Status, error) { return after(nil) }).
			about("Show the node's networks and HA groups").forViewers().onNode(),
		handle(applyNetwork, func(_ *http.Request, trial networkTrial) (network.Status, error) {
			if trial.Settings == nil {
				return after(invalid("request: it has no settings"))
			}
			timeout := network.DefaultTimeout
			if trial.TimeoutSeconds != nil {
				timeout = time.Duration(*trial.TimeoutSeconds) * time.Second
			}
			return after(s.Network.Apply(*trial.Settings, timeout))
		}).about("Put network settings on trial").onNode(),
		handle(confirmNetwork, func(*http.Request, none) (network.Status, error) { return after(s.Network.Confirm()) }).
			about("Keep the network settings that are on trial").onNode(),
		handle(rollbackNetwork, func(*http.Request, none) (network.Status, error) { return after(s.Network.Rollback()) }).
			about("Roll back the network settings that are on trial").onNode(),
	}
}

// Network returns the node's networks and HA groups, and the settings in force.
func (c *Client) Network(ctx context.Context) (network.Status, error) {
	return call[network.Status](ctx, c, getNetwork, none{})
}

// ApplyNetwork puts settings on trial. They roll back unless ConfirmNetwork follows within the timeout.
func (c *Client) ApplyNetwork(
	ctx context.Context, settings network.Settings, timeout time.Duration,
) (network.Status, error) {
	seconds := int32(min(max(timeout.Seconds(), math.MinInt32), math.MaxInt32))
	return call[network.Status](ctx, c, applyNetwork, networkTrial{&settings, &seconds})
}

// ConfirmNetwork keeps the settings that are on trial.
func (c *Client) ConfirmNetwork(ctx context.Context) (network.Status, error) {
	return call[network.Status](ctx, c, confirmNetwork, none{})
}

// RollbackNetwork ends the trial now.
func (c *Client) RollbackNetwork(ctx context.Context) (network.Status, error) {
	return call[network.Status](ctx, c, rollbackNetwork, none{})
}
