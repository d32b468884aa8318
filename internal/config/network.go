package config

import (
	"cmp"
	"errors"
	"path/filepath"

	"sgd/internal/network"
	"sgd/internal/statedir"
)

// DefaultRuntimeDir is where a node that manages its network writes its DNS and time servers.
const DefaultRuntimeDir = "/run/sgd"

// ForNetwork returns what the node's network is run with.
func (c *Config) ForNetwork() network.Config {
	runtimeDir := cmp.Or(c.RuntimeDir, DefaultRuntimeDir)
	return network.Config{
		StateDir: statedir.Dir(c.StateDir), Declared: c.Network, Ports: Ports(c.S3.HTTPS, c.S3.HTTP),
		RuntimeDir: runtimeDir, ResolvConf: cmp.Or(c.ResolvConf, filepath.Join(runtimeDir, "resolv.conf")),
	}
}

// Ports returns the ports of the addresses that have one.
func Ports(addresses ...string) []uint16 {
	var ports []uint16
	for _, address := range addresses {
		if parsed, ok := parseEndpoint(address); ok && parsed.port != 0 {
			ports = append(ports, uint16(parsed.port))
		}
	}
	return ports
}

func (c *Config) checkNetwork() []problem {
	var checks []problem
	if c.RuntimeDir != "" {
		checks = append(checks, problem{"runtimeDir", checkPath(c.RuntimeDir)})
	}
	if c.ResolvConf != "" {
		checks = append(checks, problem{"resolvConf", checkPath(c.ResolvConf)})
	}
	if c.Network != nil {
		for _, mistake := range c.Network.Mistakes() {
			checks = append(checks, problem{"network." + mistake.Key, errors.New(mistake.Message)})
		}
	}
	return checks
}
