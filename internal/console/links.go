package console

import (
	"context"
	"log/slog"
	"time"

	"sgd/internal/network"
	"sgd/net/link"
)

// Links is the machine's network, reached without the node.
type Links interface {
	NICs() ([]link.NIC, error)
	Inspect(config network.Config) (network.Status, error)
	// Take runs the network in place of a stopped node, until release. That rolls back what is not confirmed.
	Take(config network.Config) (taken Network, release func() error, err error)
	Test(ctx context.Context, test network.Test, networks []link.NetworkStatus) (network.TestResult, error)
	// Guard sees to it that the trial under way rolls back even if both the node and the console are killed.
	Guard()
}

// KernelLinks are the Links of the machine that the console runs on.
type KernelLinks struct {
	Now        func() time.Time
	StartGuard func()
}

// NICs implements Links.
func (KernelLinks) NICs() ([]link.NIC, error) { return link.NICs() }

// Inspect implements Links.
func (k KernelLinks) Inspect(config network.Config) (network.Status, error) {
	return network.Inspect(config, k.Now())
}

// Take implements Links.
func (k KernelLinks) Take(config network.Config) (Network, func() error, error) {
	manager, err := network.OpenStopped(config, network.Env{Now: k.Now, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, nil, err
	}
	return takenNetwork{manager}, manager.Close, nil
}

// Test implements Links.
func (k KernelLinks) Test(
	ctx context.Context, test network.Test, networks []link.NetworkStatus,
) (network.TestResult, error) {
	return test.Run(ctx, networks, k.Now)
}

// Guard implements Links.
func (k KernelLinks) Guard() { k.StartGuard() }

// takenNetwork gives a manager of the console's own the face of the admin API.
type takenNetwork struct{ manager *network.Manager }

func (t takenNetwork) after(err error) (network.Status, error) { return t.manager.Status(), err }

func (t takenNetwork) Network(context.Context) (network.Status, error) { return t.after(nil) }

func (t takenNetwork) ApplyNetwork(
	_ context.Context, settings network.Settings, timeout time.Duration,
) (network.Status, error) {
	return t.after(t.manager.Apply(settings, timeout))
}

func (t takenNetwork) ConfirmNetwork(context.Context) (network.Status, error) {
	return t.after(t.manager.Confirm())
}

func (t takenNetwork) RollbackNetwork(context.Context) (network.Status, error) {
	return t.after(t.manager.Rollback())
}
