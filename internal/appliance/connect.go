package appliance

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"sgd/internal/config"
	"sgd/internal/network"
	"sgd/internal/node"
	"sgd/net/link"
)

// networkLock is held by whoever has given the machine a network before it is a node.
const networkLock = "network.lock"

// Connector gives a machine that is not yet a node a network, until disconnect is called. It may be slow to come up.
type Connector func(ctx context.Context, settings link.Settings) (disconnect func(), err error)

// connect outwaits the keeper, which gives its own network up once it sees that the drives are being set up.
func (m *Machine) connect(ctx context.Context, settings link.Settings) (disconnect func(), err error) {
	if m.options.Connect == nil {
		return func() {}, nil
	}
	unlock, err := m.awaitLock(ctx, networkLock)
	if err != nil {
		return nil, err
	}
	leave, err := m.options.Connect(ctx, settings)
	if err != nil {
		unlock()
		return nil, err
	}
	return func() {
		leave()
		unlock()
	}, nil
}

func dhcpOn(port string) link.Settings {
	return link.Settings{Grid: &link.Network{Interface: port, DHCP: true}}
}

// kernelConnector changes this machine's real interfaces.
func kernelConnector(env node.Env) Connector {
	return func(ctx context.Context, settings link.Settings) (disconnect func(), err error) {
		if settings.Grid.Interface == "" {
			return nil, errors.New("the machine has no network port")
		}
		if err := os.MkdirAll(config.DefaultRuntimeDir, 0o755); err != nil {
			return nil, err
		}
		links := link.New(link.Options{
			Now: env.Now, Log: env.Log, ResolvConf: filepath.Join(config.DefaultRuntimeDir, "resolv.conf"),
			NTPFile: filepath.Join(config.DefaultRuntimeDir, network.NTPFile),
		})
		running, stop := context.WithCancel(context.WithoutCancel(ctx))
		var runner sync.WaitGroup
		runner.Go(func() { links.Run(running) })
		disconnect = func() {
			if err := links.Apply(running, link.Settings{}); err != nil {
				env.Log.Warn("the set-up's address was not removed", "error", err)
			}
			stop()
			runner.Wait()
		}
		if err := links.Apply(ctx, settings); err != nil {
			disconnect()
			return nil, err
		}
		// The first request need not fail just because a link or a lease takes a moment.
		const linkPatience = 10 * time.Second
		waiting, cancel := context.WithTimeout(ctx, linkPatience)
		defer cancel()
		_, _ = links.WaitReady(waiting) // The request reports a network that is not there.
		return disconnect, nil
	}
}
