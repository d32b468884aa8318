package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"sgd/internal/bench"
	"sgd/internal/certs"
)

type server struct {
	name, endpoint       string
	accessKey, secretKey string
	trust                *tls.Config
	processes            []string
}

func parseServers(arguments []string) ([]server, error) {
	if len(arguments) == 0 {
		return nil, errors.New("name at least one server, as NAME=http://ACCESS-KEY:SECRET-KEY@HOST:PORT")
	}
	servers := make([]server, len(arguments))
	for i, argument := range arguments {
		name, text, _ := strings.Cut(argument, "=")
		u, err := url.Parse(text)
		if err != nil || u.User == nil {
			return nil, fmt.Errorf("server %d is not NAME=http://ACCESS-KEY:SECRET-KEY@HOST:PORT", i+1)
		}
		s := server{name: name, endpoint: u.Scheme + "://" + u.Host, processes: u.Query()["pid"]}
		s.accessKey = u.User.Username()
		s.secretKey, _ = u.User.Password()
		if authority := u.Query().Get("ca"); authority != "" {
			if s.trust, err = certs.ClientConfig(authority); err != nil {
				return nil, err
			}
		}
		servers[i] = s
	}
	return servers, nil
}

func (s *server) options(o bench.Options, l load) bench.Options {
	o.Endpoint, o.AccessKey, o.SecretKey, o.TLS = s.endpoint, s.accessKey, s.secretKey, s.trust
	o.ObjectSize, o.Connections, o.Phases = l.size, l.connections, l.phases
	return o
}

// peakMemory is the sum of the processes' highest resident sizes in KiB, or 0 if none was named.
func (s *server) peakMemory() (total int64, err error) {
	for _, process := range s.processes {
		status, err := os.ReadFile("/proc/" + process + "/status")
		if err != nil {
			return 0, err
		}
		var peak int64
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		if _, err := fmt.Sscan(rest, &peak); err != nil {
			return 0, fmt.Errorf("the peak memory of process %s: %w", process, err)
		}
		total += peak
	}
	return total, nil
}
